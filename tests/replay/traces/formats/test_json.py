import json

import pytest

from tests.support.trace_rows import EPOCH, VALUES, slots, table

TIMES = [int(EPOCH) + 60 * count for count in range(len(VALUES))]
PAIRS = [list(pair) for pair in zip(TIMES, VALUES, strict=True)]
RECORDS = [{"time": time, "value": value} for time, value in PAIRS]


@pytest.mark.parametrize(
    ("row", "name"),
    [
        ('{{"time": "{t}", "value": {v}, "seq": {n}}}', "value"),
        ('{{"ts": {e}000, "value": "{v}"}},', "value"),
        ('{{"meta": {{"createdAt": "{t}"}}, "data": [{{"t": {v}}}]}}', "data.0.t"),
        ('{{"time": {e}, "body": "{{\\"level\\": {v}}}"}}', "body.level"),
        ("[{e}, {v}]", "column 2"),
    ],
)
def test_json_lines_reach_any_key(read, row, name):
    series = read(table(None, row))
    assert (series.name, slots(series), series.start) == (name, VALUES, EPOCH)


def test_the_last_part_of_a_path_chooses_a_column(read, refusal):
    lines = table(None, '{{"time": {e}, "air": {{"temp": {v}, "rh": {n}}}}}')
    assert "'air.temp', 'air.rh'" in refusal(lines)
    assert slots(read(lines, columns=("temp",))) == VALUES


def test_torn_lines_at_both_ends_are_counted(read):
    series = read(['ue": 3}', *map(json.dumps, RECORDS), '{"time": 17'])
    assert (slots(series), series.rows_skipped) == (VALUES, {"not JSON": 2})


def test_a_key_that_first_appears_late_can_be_read(read):
    early = [json.dumps({"time": TIMES[0] - 9000 + n, "a": 1}) for n in range(9000)]
    series = read(early + table(None, '{{"time": {e}, "b": {v}}}'), columns=("b",))
    assert [value for value in slots(series) if value is not None] == VALUES


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        PAIRS,
        {"data": RECORDS, "pagination": {"total": 5}},
        {"latitude": 60.2, "hourly": {"time": TIMES, "value": VALUES}},
        {"columns": ["value"], "index": TIMES, "data": [[value] for value in VALUES]},
        {"value": dict(PAIRS)},
        dict(PAIRS),
        {"results": [{"series": [{"name": "m", "columns": ["time", "v"], "values": PAIRS}]}]},
    ],
)
def test_a_table_is_found_anywhere_in_a_document(read, document, indent):
    series = read(json.dumps(document, indent=indent))
    assert (slots(series), series.start) == (VALUES, EPOCH)


@pytest.mark.parametrize(
    "document",
    [
        {"a": RECORDS, "b": RECORDS},
        [{"target": name, "datapoints": [pair[::-1] for pair in PAIRS]} for name in "ab"],
    ],
)
def test_several_tables_in_a_document_are_several_series(read_all, document):
    found = read_all(json.dumps(document))
    assert {name: slots(series) for name, series in found.items()} == {"a": VALUES, "b": VALUES}


def test_a_list_of_numbers_is_a_row_a_slot(read):
    assert slots(read("[1, 2.5, null, 4,]")) == [1, 2.5, None, 4]


def test_a_broken_document_is_refused_with_the_place(refusal):
    assert "line 1" in refusal(json.dumps(RECORDS)[:-20])
    assert "too deep" in refusal("[" * 100_000)
