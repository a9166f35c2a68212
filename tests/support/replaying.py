"""Short ways to run a replay, and signals to run it on."""

import csv
import json

import numpy as np

from scheduler.cli import main
from scheduler.replay.compare import compare_all
from scheduler.replay.plan import Length, Plan
from scheduler.replay.series import Series
from scheduler.replay.setup import Setup


def walk(slots, seed=0):
    return np.cumsum(np.random.default_rng(seed).normal(size=slots))


def replay(values, *costs, name="s", ages=None, slot=None, shortest=1, longest=20, timer=0, **plan):
    """The comparison of `values` at each update cost. `timer` is the user's, in slots."""
    ages = None if ages is None else np.array(ages)
    series = Series(name, np.array(values, dtype=float), slot, ages=ages, rows_used=len(values))
    setups = [Setup(update_cost=c, min_interval=shortest, max_interval=longest) for c in costs]
    baseline = Length("--baseline-interval", timer) if timer else None
    return compare(series, Plan(setups=tuple(setups), baseline=baseline, **plan))


def compare(series, plan):
    return compare_all([series], [plan])[0][0]


def write_trace(path, **columns):
    """A CSV file with a row a minute. NaN leaves a cell empty."""
    start, minute = np.datetime64("2026-01-05T00:00:00"), np.timedelta64(60, "s")
    lines = [",".join(["time", *columns])]
    for row, values in enumerate(zip(*columns.values(), strict=True)):
        cells = ("" if np.isnan(value) else repr(float(value)) for value in values)
        lines.append(",".join([f"{start + row * minute}Z", *cells]))
    path.write_text("\n".join(lines) + "\n")
    return path


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def replay_json(capsys, *arguments):
    status, out, err = run_replay(capsys, *arguments, "--json", "--jobs", 1)
    assert (status, err) == (0, "")
    return strict_json(out)


def read_decisions(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def run_replay(capsys, *arguments):
    """The status, standard output and standard error of `update-scheduler replay`."""
    status = main(["replay", *map(str, arguments)])
    return status, *capsys.readouterr()
