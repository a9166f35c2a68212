import random

import pytest

from tests.support.trace_rows import EPOCH, VALUES, noted, slots, table

WIDE = table("time,Temp (°C),temp_max,CO2", "{t},{v},{n},{n}")
LONG = table("time,sensor,t,rh", "{t},pump-1,{v},{n}\n{t},pump-2,{v},{n}\n{t},fan,{v},{n}")


def test_several_columns_of_numbers_are_refused_with_the_choices(refusal):
    assert "'Temp (°C)', 'temp_max', 'CO2'" in refusal(WIDE)
    assert "'Temp (°C)', 'temp_max', 'CO2'" in refusal(WIDE, columns=("pressure",))
    assert "'Temp (°C)', 'temp_max'" in refusal(WIDE, columns=("temp",))


def test_a_column_that_begins_late_is_still_a_choice(refusal):
    rows = [f"{n},1,{n if n > 39_000 else ''}" for n in range(40_000)]
    assert "'a', 'b'" in refusal(["time,a,b", *rows])


@pytest.mark.parametrize(
    ("lines", "columns", "names"),
    [
        (WIDE, ["co2"], ["CO2"]),
        (WIDE, ["°C", "Temp Max"], ["Temp (°C)", "temp_max"]),
        (WIDE, ["*"], ["Temp (°C)", "temp_max", "CO2"]),
        (LONG, ["t"], ["pump-1 t", "pump-2 t", "fan t"]),
        (LONG, ["fan"], ["fan t", "fan rh"]),
        (LONG, ["rh", "pump*"], ["pump-1 rh", "pump-2 rh"]),
        (LONG, ["pump-2 t"], ["pump-2 t"]),
    ],
)
def test_column_picks_columns_and_series(read_all, lines, columns, names):
    assert list(read_all(lines, columns=tuple(columns))) == names


def test_an_unknown_series_is_refused_with_the_known_ones(refusal):
    assert "'pump-1 t', 'pump-2 t', 'fan t'" in refusal(LONG, columns=("t", "boiler"))


def two_pumps(header, labels, lag=0, in_blocks=False):
    rows = [
        (label, f"{EPOCH + 60 * n + lag * at},{label},{100 * at + n % 3}")
        for n in range(30)
        for at, label in enumerate(labels)
    ]
    rows = sorted(rows) if in_blocks else rows
    return [f"time,{header},value", *(row for _, row in rows)]


@pytest.mark.parametrize("in_blocks", [False, True])
@pytest.mark.parametrize("lag", [0, 7])
@pytest.mark.parametrize(("header", "labels"), [("Pumpe", "AB"), ("sensor_id", "12"), ("id", "12")])
def test_a_long_table_is_split_whatever_its_column_of_names_is_called(
    read_all, header, labels, lag, in_blocks
):
    found = read_all(two_pumps(header, labels, lag, in_blocks))
    assert list(found) == list(labels)
    assert slots(found[labels[1]]) == [100, 101, 102] * 10


def test_a_column_of_statuses_does_not_split_a_series(read):
    rng = random.Random(1)
    rows = [f"{EPOCH + n},{rng.choice(['ok', 'warn'])},{rng.random()}" for n in range(100)]
    series = read(["time,status,value", *rows])
    assert (series.rows_used, noted(series, "--series-column")) == (100, True)


def test_the_user_can_name_the_column_of_names(read_all):
    assert list(read_all(two_pumps("line", "12"), series_column="line")) == ["1", "2"]


def test_a_name_typed_in_two_ways_is_one_series(read):
    lines = table("time,sensor,value", "{t},Pump 1,{v}")
    lines[2] = lines[2].replace("Pump 1", "pump\xa01")
    assert slots(read(lines)) == VALUES


def test_a_name_cannot_drive_the_terminal(read, refusal):
    assert read(table("time,\x1b[2Jlevel")).name == "\\x1b[2Jlevel"
    assert "\\x1b" in refusal(table("time,\x1b[2Ja,b", "{t},{v},{v}"))
