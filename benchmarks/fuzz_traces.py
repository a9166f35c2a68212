"""Feed damaged traces to the readers: `python -m benchmarks.fuzz_traces --seconds 300`.

Each case is a good trace with a few random edits, read with random options. It must give sound
series or a one-line refusal, with no warning, and soon. A case that does not is saved, and
`--first N --cases 1` runs it again.
"""

import argparse
import gzip
import io
import json
import math
import random
import re
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import count, islice
from pathlib import Path

import numpy as np

from scheduler.errors import UsageError
from scheduler.fleet.signal import LARGEST_VALUE, Signal
from scheduler.replay.traces import ReadOptions, read_traces

SLOW_SECONDS = 5
TABLES = [
    ("time,value", "{t},{v}"),
    ("", "{v}"),
    ("", "{e} {v}"),
    ("Date;Time;a;b;;", "{t:%d/%m/%Y;%H.%M.%S};{n},5;-200;;"),
    ("date,time,value", "{t:%Y%m%d,%H%M},{v}"),
    ("Report\n\ntime\tvalue\n\tkW", "{t:%b %d, %Y %I:%M %p}\t{v} kW"),
    ('"date","a"', '"{n}","{t:%m/%d/%y %H:%M}",{v}'),
    ("t,pump,age,value", "{n},a,{n},{v}\n{n},b,{n},{v}"),
    ("time,unit,a,quality", "{e},7,{v},192\n{e},8,{n},0\n{e},9,{n},192"),
    ("day,hr,status,value", "{t:%Y-%m-%d},{n},ok,{v}"),
    ("day,hour,value", "{t:%Y-%m-%d} 00:00:00,{n} PM,{v}"),
    ("run,step,value", "a,{n},{v}\nb,{n},{n}"),
    ("time,address,status,value", "{e},1/2/10,0,{v}\n{e},1/2/11,{n},0"),
    ("day,period,value", "{t:%Y-%m-%d,%H:%M-%H:59},{v}"),
    ("", "{t} - wind is {v}\n{t} - lamp{n} is ON\n{t} - rain is {n}"),
    ("time,value", "{t:%H:%M:%S},{v}"),
    ("entity_id,state,last_changed", "sensor.a,{v},{t:%Y-%m-%dT%H:%M:%S}.000Z"),
    ("#default,x,,\n,result,table,_time,_value,_field", ",,0,{t}+02:00,{v},a"),
    ("name,tags,time,value", "cpu,host=a,{e}000000000,{v}"),
    ("", "air,room=a a={v},b={n}i {e}000000000"),
    ("# TYPE a gauge", 'a{{host="b"}} {v} {e}'),
    ("", '{e}.25 a/b {v}\n{e}.5 a/c {{"a":{v}}}'),
    ("", '{{"tst":"{t}Z+0200","topic":"a/b","retain":0,"payload":"{v}"}}'),
    ("", '{{"meta":{{"time":{e},"device":"a"}},"a":[{v}]}}'),
    (
        '{"format":"update-scheduler-recording","version":1}',
        '{{"time":{e},"group":"g","asset":"a","event":"slot","age":{n},"degradation":{v}}}\n'
        '{{"time":{e},"group":"g","asset":"b","event":"slot","age":{n},"reading":{v}}}\n'
        '{{"time":{e},"group":"g","asset":"a","event":"gap","slots":2,"age":{n}}}',
    ),
]
TOKENS = [
    *(bytes([byte]) for byte in b"\0\n\r\t \"',;|#{}[]:/-+.eE09\\\x1b\xff"),
    *b"null true [] {} NaN -inf 1e308 1e-320 -1 0 99999999999999999999 1,000 1.000 Total".split(),
    *b'0000-00-00 9999-12-31 0001-01-01 31/02/24 24:00 +99:99 time value sep=" \\ud800 ""'.split(),
    *"²,٣,\u2028,\ufeff,İ".encode().split(b","),
]
OPTIONS = {
    "columns": [("a",), ("*",), ("value",), ("",), ("[",), ("a", "b")],
    "slot_seconds": [1e-300, 1e-6, 1.0, 60.0, 1e300],
    "signal": [Signal("degradation")],
    "hold": [True, False],
    "ignore_time": [True],
    "missing": [("-200",), ("",), ("nan",)],
    "date_order": ["dmy", "mdy", "ymd"],
    "timezone": ["Europe/Helsinki", "Australia/Lord_Howe", "Europe"],
    "decimal": [".", ","],
    "encoding": ["utf-16", "utf-7", "cp932", "idna", "unicode_escape"],
    "time_column": ["time", "value"],
    "series_column": ["pump", "time", "none"],
    "quality_column": ["quality", "value", "none"],
    "age_column": ["age", "value"],
}


def good_traces() -> list[bytes]:
    moments = [datetime(2024, 10, 27, 2) + timedelta(minutes=5 * n) for n in range(30)]
    rows = [
        {"t": moment, "e": 1_730_000_000 + 300 * n, "n": n + 1, "v": round(20 + math.sin(n), 2)}
        for n, moment in enumerate(moments)
    ]
    texts = ["\n".join([head, *(row.format(**cells) for cells in rows)]) for head, row in TABLES]
    pairs = [[cells["e"], str(cells["v"])] for cells in rows]
    columns = {"time": [cells["e"] for cells in rows], "a": [cells["v"] for cells in rows]}
    documents = [
        {"data": {"resultType": "matrix", "result": [{"metric": {"a": "b"}, "values": pairs}]}},
        {"series": [{"name": name, "columns": ["time", "a"], "values": pairs} for name in "ab"]},
        {"hourly": columns},
        {"a": dict(pairs)},
        [{"time": time, "value": value} for time, value in pairs],
    ]
    traces = [text.encode() for text in (*texts, *map(json.dumps, documents))]
    with suppress(ImportError):
        import pyarrow.parquet

        pyarrow.parquet.write_table(pyarrow.table(columns), file := io.BytesIO())
        traces.append(file.getvalue())
    with suppress(ImportError):
        import openpyxl
        import python_calamine  # noqa: F401 (without it, a workbook is refused)

        book = openpyxl.Workbook()
        for row in [("time", "a"), *zip(moments, columns["a"], strict=True)]:
            book.active.append(row)
        book.save(file := io.BytesIO())
        traces.append(file.getvalue())
    return traces


def damage(data: bytes, other: bytes, rng: random.Random) -> bytes:
    start = rng.randrange(min(len(data), rng.choice([60, 10**6])) + 1)
    end = start + rng.choice([0, 1, 4, 40, 10**6])
    token = rng.choice(TOKENS)
    word = rng.choice(re.findall(rb"[\w.]+|\W", data) or [b"0"])
    lines = data.split(b"\n")
    return rng.choice(
        [
            lambda: data[:start] + token + data[end:],
            lambda: data[:start] + token * rng.choice([2, 50, 20_000]) + data[start:],
            lambda: data[:start] + rng.randbytes(2) + data[start + 2 :],
            lambda: data[:start] + other[rng.choice([0, start]) :],
            lambda: data[start:],
            lambda: data.replace(word, token, rng.choice([1, 1, 5, 100])),
            lambda: b"\n".join(lines[:1] + rng.sample(lines[1:], rng.randrange(len(lines)))),
            lambda: b"\n".join(lines[: rng.randrange(1, 5)]),
            lambda: data + b"\n" + other,
        ]
    )()


def pack(data: bytes, rng: random.Random) -> bytes:
    if rng.random() < 0.5:
        return gzip.compress(data, mtime=0)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("a"), data, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def make_case(seed: int, traces: list[bytes]) -> tuple[list[bytes], ReadOptions]:
    rng = random.Random(seed)
    original = rng.choice(traces)
    files = []
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        data = original if rng.random() < 0.8 else rng.choice(traces)
        for _ in range(rng.choice([1, 1, 2, 5])):
            data = damage(data, rng.choice(traces), rng)
        if rng.random() < 0.1:
            data = pack(data, rng)
            data = damage(data, data, rng) if rng.random() < 0.7 else data
        files.append(data)
    chosen = {name: rng.choice(values) for name, values in OPTIONS.items() if rng.random() < 0.07}
    return files, ReadOptions(**chosen)


def check(files: list[bytes], options: ReadOptions, folder: Path) -> str:
    """Return "read" or "refused". Anything else that happens is raised."""
    paths = [folder / f"trace-{number}" for number in range(len(files))]
    for path, data in zip(paths, files, strict=True):
        path.write_bytes(data)
    try:
        with warnings.catch_warnings(action="error"):
            found = read_traces(list(map(str, paths)), options)
    except UsageError as refusal:
        message = str(refusal)
    else:
        assert found
        for series in found:
            measured = series.values[~np.isnan(series.values)]
            assert series.values.dtype == np.float64
            assert len(measured)
            assert np.abs(measured).max() <= LARGEST_VALUE
            assert series.name
            assert "".join([series.name, *series.notes]).isprintable()
            assert series.slot_seconds is None or 0 < series.slot_seconds < math.inf
            assert series.start is None or math.isfinite(series.start)
            assert series.ages is None or len(series.ages) == len(series.values)
            assert series.ages is None or series.ages.min() >= 1
        return "read"
    assert message.isprintable()
    assert len(message) < 5000
    return "refused"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300, help="of CPU time")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first case")
    parser.add_argument("--cases", type=int, help="stop after this many")
    args = parser.parse_args()

    traces = good_traces()
    outcomes: Counter[str] = Counter()
    seen = set()
    slowest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for seed in islice(count(args.first), args.cases):
            if (began := time.process_time()) > args.seconds:
                break
            files, options = make_case(seed, traces)
            try:
                outcome = check(files, options, Path(folder))
                slowest = max(slowest, took := time.process_time() - began)
                assert took < SLOW_SECONDS, f"took {took:.0f} s"
            except Exception as error:
                outcome = "failed"
                place = traceback.extract_tb(error.__traceback__)[-1]
                if (place.filename, place.lineno) not in seen:
                    seen.add((place.filename, place.lineno))
                    kept = Path(tempfile.mkdtemp(prefix=f"fuzz-traces-{seed}-"))
                    for number, data in enumerate(files):
                        (kept / f"trace-{number}").write_bytes(data)
                    print(f"case {seed}, saved in {kept}: {options}")
                    print(traceback.format_exc(limit=-3), flush=True)
            outcomes[outcome] += 1
    counts = ", ".join(f"{outcomes[name]:,} {name}" for name in ("read", "refused", "failed"))
    print(f"{outcomes.total():,} cases: {counts}; the slowest took {slowest:.1f} s")
    return 1 if outcomes["failed"] else 0


if __name__ == "__main__":
    raise SystemExit(main())
