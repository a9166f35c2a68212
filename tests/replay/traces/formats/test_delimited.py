import pytest

from tests.support.trace_rows import EPOCH, VALUES, noted, slots, table

CLEAN = table()
SAVED = {
    "semicolons": table("time;value", "{t};{v}"),
    "decimal commas": [line.replace(".", ",") for line in table("time;value", "{t};{v}")],
    "quoted decimal commas": [line.replace(".", ",") for line in table(row='{t},"{v}"')],
    "tabs": table("time\tvalue", "{t}\t{v}"),
    "bars": table("time|value", "{t}|{v}"),
    "aligned with spaces": table("time                 value", "{t}  {v:>8}"),
    "markdown": ["| time | value |", "|---|---|", *table(None, "| {t} | {v} |")],
    "all quoted": table('"time","value"', '"{t}","{v}"'),
    "each row in one cell": [f'"{line}"' for line in CLEAN],
    "spaces after commas": table("time, value", "{t}, {v}"),
    "trailing separator": table("time,value,", "{t},{v},"),
    "value first": table("value,time", "{v},{t}"),
    "capitals": table("TIME ,VALUE "),
    "sep line": ["sep=;", *table("time;value", "{t};{v}")],
    "title": ["Boiler report,", ",", *CLEAN],
    "details": ["Exported,2024-02-02 10:00:00", "Rows,5", "", *CLEAN],
    "many details": [*(f"Setting {n}: {n}" for n in range(40)), *CLEAN],
    "comments": ["# made by a logger", *CLEAN[:3], "# restarted", *CLEAN[3:]],
    "commented header": ["# time,value", *CLEAN[1:]],
    "row of groups": ["Details,Values", *CLEAN],
    "row of units": [CLEAN[0], "UTC,°C", *CLEAN[1:]],
    "a logger's four rows": [
        "TOA5,site,model",
        "TIMESTAMP,RECORD,value",
        "TS,RN,Deg C",
        ",,Avg",
        *table(None, "{t},{n},{v}"),
    ],
    "totals": [*CLEAN, "Total,1058.5"],
    "empty rows": [*CLEAN[:2], "", "  ", ",", *CLEAN[2:], ",", ""],
    "code fence": ["```csv", *CLEAN, "```"],
    "joined by cat": [*CLEAN[:3], CLEAN[0], *CLEAN[3:]],
    "remarks": table("time,value,remark", '{t},{v},"checked, twice"'),
    "remark on two lines": table("time,value,remark", '{t},{v},"checked\ntwice"'),
    "one stray quote": ["time,value,remark", CLEAN[1] + ',"see the log', *CLEAN[2:]],
    "row names from R": table('"time","value"', '"{n}","{t}",{v}'),
    "row names and a trailing separator": table("time,value,", "{n},{t},{v},"),
    "index from pandas": table(",time,value", "{n},{t},{v}"),
    "numbered rows": table("id,time,value", "{n},{t},{v}"),
    "zeros from a power cut": [*CLEAN[:3], "\0" * 500 + CLEAN[3], *CLEAN[4:]],
    "a second column of time": table("timestamp,time,value", "{e},{t},{v}"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(read, way):
    series = read(SAVED[way])
    assert series.name.lower() == "value"
    assert (slots(series), series.slot_seconds, series.start) == (VALUES, 60, EPOCH)


@pytest.mark.parametrize(
    "row", ["{t},{v}", "{e},{v}", "{v};{e}", "{e} {v}", "{t} {v}", "[{t}] {v}"]
)
def test_a_table_without_a_header_loses_no_row(read, row):
    series = read(table(None, row))
    assert (slots(series), series.slot_seconds) == (VALUES, 60)


@pytest.mark.parametrize("header", [None, "level"])
def test_a_bare_column_is_a_row_a_slot(read, header):
    series = read(table(header, "{v}"))
    assert (slots(series), series.slot_seconds) == (VALUES, None)
    assert noted(series, "each row is a slot")


def test_one_name_over_commas_makes_them_decimal(read):
    assert slots(read(["level", "1,5", "2,25", "3"])) == [1.5, 2.25, 3]


def test_commas_under_no_header_need_the_user_to_say(read, refusal):
    lines = ["1,5", "2,25", "3,75"]
    assert "--decimal ," in refusal(lines)
    assert slots(read(lines, decimal=",")) == [1.5, 2.25, 3.75]
    assert slots(read(lines, columns=("2",))) == [5, 25, 75]


def test_decimal_commas_between_commas_are_refused(refusal):
    assert "decimal commas" in refusal([line.replace(".", ",") for line in CLEAN])


def test_a_bad_first_value_is_not_taken_for_the_header(read):
    series = read(["a,b", "#DIV/0!,1", "2,1", "3,1", "4,1"], columns=("a",))
    assert slots(series) == [None, 2, 3, 4]


def test_totals_are_left_out_where_no_time_gives_them_away(read):
    series = read(["shift,level", "early,1", "late,2", "night,3", "Total,6"])
    assert (slots(series), series.rows_skipped) == ([1, 2, 3], {"totals": 1})


def test_every_line_is_used_or_counted(read):
    series = read(["Report", *CLEAN, "", "soon,1", f"{CLEAN[1]},7,8", "2024-02-01 00:03:00,oops"])
    assert series.rows_used == 5
    assert series.rows_skipped == {
        "above the data": 1,
        "empty": 1,
        "no readable time": 1,
        "more cells than columns": 1,
        "not a number": 1,
    }


def test_rows_keep_their_cells_across_batches(read):
    rows = [f'{1_700_000_000 + n},{n},"two\r\nlines"' for n in range(30_000)]
    series = read("\r\n".join(["time,value,remark", *rows]))
    assert (slots(series), series.rows_skipped) == (list(range(30_000)), {})


@pytest.mark.parametrize("content", ["", "\n\n", "time,value\n", "Dear reader,\nhello.\n"])
def test_a_file_without_rows_is_refused_by_name(refusal, content):
    assert "trace-0" in refusal(content)
