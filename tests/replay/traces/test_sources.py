import bz2
import gzip
import io
import lzma
import sqlite3
import sys
import tarfile
import zipfile
from contextlib import closing

import pytest

from scheduler.errors import UsageError
from scheduler.replay.traces import limits, read_traces
from tests.support.trace_rows import VALUES, noted, slots, table

CLEAN = "\n".join(table()).encode()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(content):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        member = tarfile.TarInfo("./a.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


PACKED = {
    "plain": CLEAN,
    "gzip": gzip.compress(CLEAN),
    "bzip2": bz2.compress(CLEAN),
    "xz": lzma.compress(CLEAN),
    "tar": tarred(CLEAN),
    "zip": zipped({"a.csv.gz": gzip.compress(CLEAN), "__MACOSX/._a": b"\1", "README": b"Hello"}),
}


@pytest.mark.parametrize("packing", PACKED)
def test_a_packed_trace_reads_from_a_file_or_from_standard_input(read, monkeypatch, packing):
    assert slots(read(PACKED[packing])) == VALUES
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PACKED[packing])))
    assert slots(*read_traces(["-"])) == VALUES


def test_a_folder_is_read_in_natural_order_and_its_other_files_are_named(save, tmp_path):
    for number in (10, 2, 1):
        save(["value", f"{number}", f"{number}"], f"days/{number}.csv")
    save("Copyright 2024", "LICENSE")
    save("Taken at the north site.", "notes.txt")
    save(bytes(range(256)), "picture.png")
    save(["value", "0", "0"], ".cache/old.csv")
    (series,) = read_traces([str(tmp_path), str(tmp_path / "days" / "1.csv")])
    assert slots(series) == [1, 1, 2, 2, 10, 10]
    assert noted(series, "notes.txt")
    assert noted(series, "picture.png")


def test_a_path_with_nothing_there_is_refused(tmp_path):
    with pytest.raises(UsageError, match="no such file"):
        read_traces([str(tmp_path / "absent.csv")])
    with pytest.raises(UsageError, match="holds no files"):
        read_traces([str(tmp_path)])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Température"),
        ("utf-16", "温度"),
        ("utf-16-le", "Température"),
        ("utf-16-be", "Température"),
        ("utf-32", "温度"),
        ("cp1252", "Température °C"),
        ("cp1251", "Температура воздуха в помещении"),
    ],
)
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_the_encoding_and_the_line_ends_are_found(read, encoding, name, end):
    series = read(end.join(table(f"time,{name}")).encode(encoding))
    assert (series.name, slots(series)) == (name, VALUES)


def test_the_column_asked_for_or_a_flag_settles_a_code_page(read, refusal):
    content = "\n".join(table("time,温度,b", "{t},{v},1")).encode("gbk")
    assert slots(read(content, columns=("温度",))) == VALUES
    assert read(content, columns=("温*",), encoding="gbk").name == "温度"
    assert "not an encoding" in refusal(content, encoding="zip")


ENDLESS = b"1\n" * 100_000


@pytest.mark.parametrize(
    ("limit", "value", "content", "words"),
    [
        ("PACKING_GRACE", 10_000, gzip.compress(ENDLESS), "200 times its size"),
        ("PACKING_GRACE", 10_000, zipped({"a": ENDLESS * 5}), "200 times its size"),
        ("NESTING", 1, gzip.compress(gzip.compress(CLEAN)), "packed deeper"),
        ("FILE_BYTES", 100, CLEAN, "MiB per file"),
        ("FILES", 1, zipped({"a": CLEAN, "b": CLEAN}), "files"),
        ("LINE_CHARACTERS", 1000, b"1" * 2000, "has a line past"),
        ("DOCUMENT_CHARACTERS", 5, b"[1, 2, 3]", "JSON Lines"),
        ("COLUMNS", 1, CLEAN, "columns"),
        ("SERIES", 1, b"sensor,value\na,1\nb,2\na,1\nb,2", "series"),
        ("VALUES", 3, CLEAN, "values"),
        ("SLOTS", 3, CLEAN, "slots in all"),
    ],
    ids=lambda argument: argument if isinstance(argument, str) else "",
)
def test_each_limit_is_refused_by_name(refusal, monkeypatch, limit, value, content, words):
    monkeypatch.setattr(limits, limit, value)
    message = refusal(content)
    assert "limit" in message
    assert words in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(CLEAN)[:-20], "cannot read"),
        (zipped({"a": CLEAN})[:-20], "cannot read"),
        (zipped({"[Content_Types].xml": b"<Types/>"}), "save it as CSV"),
        (bytes(5000), "not text"),
    ],
    ids=["torn gzip", "torn zip", "spreadsheet", "zeros"],
)
def test_what_is_not_a_readable_trace_is_refused_with_the_cause(refusal, content, words):
    assert words in refusal(content)


def test_home_assistants_database_is_refused_with_a_query_that_exports_it(read, refusal, tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "copy.db")) as database:
        database.executescript(
            "CREATE TABLE states_meta (metadata_id INTEGER PRIMARY KEY, entity_id TEXT);"
            "CREATE TABLE states (entity_id TEXT, state TEXT, last_updated_ts REAL, metadata_id);"
            "INSERT INTO states_meta VALUES (1, 'sensor.co2');"
            "INSERT INTO states VALUES (NULL, '410', 1.7e9, 1), (NULL, '425', 1.7e9 + 60, 1);"
        )
        found = database.execute(refusal(path.read_bytes()).split('"')[1])
        rows = [[column[0] for column in found.description], *found]
    series = read([",".join(map(str, row)) for row in rows])
    assert (series.name, series.values.tolist(), series.held) == ("sensor.co2", [410, 425], True)
