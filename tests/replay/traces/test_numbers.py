import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.replay.traces.numbers import parse_number
from tests.support.trace_rows import noted, slots


def column(*cells, separator="\t"):
    return [f"time{separator}value", *(f"{n}{separator}{cell}" for n, cell in enumerate(cells))]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "2,000", "7"], [1234.5, 2000, 7]),
        (["1.234,5", "2.000", "7"], [1234.5, 2000, 7]),
        (["1 234,5", "2\u202f000", "1'000"], [1234.5, 2000, 1000]),
        (["49,981", "50,02"], [49.981, 50.02]),
        (["49.981", "50.002"], [49.981, 50.002]),
        (["1,5E-3", "\u22122,5", "(3)"], [0.0015, -2.5, -3]),
        (["$5.50", "-$2"], [5.5, -2]),
        (["21.5 °C", "22°C", "23"], [21.5, 22, 23]),
        (["950 W", "980 W", "1.25 kW"], [950, 980, 1250]),
        (["512 MiB", "768 MiB", "1.50 GiB"], [512, 768, 1536]),
        (["900 ms", "950 ms", "1.5 s", "2 min"], [900, 950, 1500, 120_000]),
        (["800", "900", "1.25 K"], [800, 900, 1250]),
        (["1", "2", "3 apples", "1_0", "1e999", "about 4"], [1, 2, None, None, None, None]),
        (["1", "NaN", "null", "n/a", "?", "", "2"], [1, None, None, None, None, None, 2]),
    ],
)
def test_numbers_read_as_people_write_them(read, cells, values):
    assert slots(read(column(*cells))) == pytest.approx(values)


@pytest.mark.parametrize(
    ("cells", "mark", "values"),
    [(["1,234", "2,500"], ".", [1234, 2500]), (["998", "1.002"], ",", [998, 1002])],
)
def test_thousands_that_could_be_decimals_need_the_user_to_say(read, refusal, cells, mark, values):
    assert "--decimal" in refusal(column(*cells))
    assert slots(read(column(*cells), decimal=mark)) == values


def test_another_column_can_show_the_decimal_mark(read):
    assert slots(read(["a\tb", "1,234\t0,5", "2,500\t0,75"], columns=("a",))) == [1.234, 2.5]


def test_a_marker_for_missing_is_pointed_out_and_then_obeyed(read):
    lines = column("2,5", "-200", "3,5", "-200,0", "off", separator=";")
    assert noted(read(lines), "--missing -200")
    series = read(lines, missing=("-200", "OFF"))
    assert slots(series) == [2.5, None, 3.5, None, None]
    assert series.rows_skipped == {"marked as missing": 3}


def test_files_in_different_multiples_of_a_unit_are_brought_together(read):
    assert slots(read(["p", "900 W", "950 W"], ["p", "1.5 kW", "2 kW"])) == [900, 950, 1500, 2000]


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_digits_come_back_as_the_number(cents, marks):
    written = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(written) == (cents / 100, "")
