import io
import sys
from datetime import timedelta

import pytest

from tests.support.trace_rows import EPOCH, MOMENTS, VALUES, noted, slots

pytest.importorskip("python_calamine")
openpyxl = pytest.importorskip("openpyxl")

ROWS = list(zip(MOMENTS, VALUES, strict=True))


def saved(hidden=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


SHEETS = {
    "plain": [("time", "level"), *ROWS],
    "no header": ROWS,
    "title and total": [("Boiler, March",), (), ("time", "level"), *ROWS, ("Total", 1058.5)],
    "moved": [(), (None, "time", "level"), *((None, *row) for row in ROWS)],
    "date and time": [("date", "time", "level"), *((t.date(), t.time(), v) for t, v in ROWS)],
    "text": [("time", "level"), *((str(t), str(v).replace(".", ",")) for t, v in ROWS)],
    "remarks": [("time", "level", "remark"), *((*row, '"6\tinch\npipe') for row in ROWS)],
    "pasted CSV": [("time,level",), *((f"{t},{v}",) for t, v in ROWS)],
}


@pytest.mark.parametrize("sheet", SHEETS)
def test_a_sheet_reads_like_a_csv_file(read, sheet):
    series = read(saved(data=SHEETS[sheet]))
    assert (slots(series), series.slot_seconds, series.start) == (VALUES, 60, EPOCH)


def test_a_number_in_a_cell_is_never_taken_for_thousands(read):
    values = [998, 1.002, 3.125]
    assert slots(read(saved(data=[("level",), *zip(values)]))) == values


def test_durations_are_elapsed_time(read):
    rows = [(timedelta(hours=12 * n), n) for n in range(5)]
    series = read(saved(data=[("time", "level"), *rows]))
    assert (slots(series), series.slot_seconds) == ([0, 1, 2, 3, 4], 43200)


def test_sheets_are_joined_like_files(read):
    header = [("time", "level")]
    series = read(saved(about=[("Made by hand",)], feb=header + ROWS[2:], jan=header + ROWS[:2]))
    assert (slots(series), noted(series, "about has no rows")) == (VALUES, True)


def test_sheets_for_the_same_time_are_series_unless_they_are_hidden(read_all):
    sheets = {name: [("time", "level"), *((t, v + ord(name)) for t, v in ROWS)] for name in "abc"}
    assert list(read_all(saved(hidden=["c"], **sheets))) == ["a level", "b level"]


def test_a_stray_cell_in_the_far_corner_is_refused(refusal):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file := io.BytesIO())
    assert "limit" in refusal(file.getvalue())


@pytest.mark.parametrize(
    "content", [saved(), b"\xd0\xcf\x11\xe0" + bytes(600)], ids=["empty", "torn"]
)
def test_a_workbook_without_a_table_is_refused_by_name(refusal, content):
    assert "trace-0" in refusal(content)


def test_a_workbook_without_its_extra_names_the_extra(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert "update-scheduler[excel]" in refusal(saved(data=ROWS))
