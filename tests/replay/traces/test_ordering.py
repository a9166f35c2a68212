import random

import pytest

from tests.support.trace_rows import noted, slots, timed

HEADER, *ROWS = timed(range(0, 6000, 60))
ALL = list(range(100))


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (ROWS[::-1], "read backwards"),
        (random.Random(1).sample(ROWS, 100), "sorted"),
        (ROWS[60:] + ROWS[:30] + ROWS[30:60], "sorted"),
        (ROWS[:20] + ROWS[50:] + ROWS[20:50], "sorted"),
    ],
)
def test_rows_saved_out_of_order_are_put_back(read, rows, note):
    series = read([HEADER, *rows])
    assert (slots(series), noted(series, note)) == (ALL, True)


@pytest.mark.parametrize("row", [0, 40, 99])
@pytest.mark.parametrize("stamp", ["1970-01-01 00:00:00", "2099-01-01 00:00:00"])
def test_one_wild_stamp_costs_one_row(read, row, stamp):
    series = read([HEADER, *ROWS[:row], f"{stamp},{row}", *ROWS[row + 1 :]])
    assert [value for value in slots(series) if value is not None] == ALL[:row] + ALL[row + 1 :]
    assert len(series.values) <= 100
    assert sum(series.rows_skipped.values()) == 1


def test_a_stamp_a_little_ahead_does_not_swallow_the_rows_after_it(read):
    series = read([HEADER, *ROWS[:40], ROWS[70], *ROWS[41:]])
    assert slots(series) == [*ALL[:40], None, *ALL[41:]]


def test_a_clock_that_is_set_back_joins_the_open_slot_until_it_catches_up(read):
    series = read(timed([*range(0, 3000, 60), *range(2280, 6000, 60)]))
    assert slots(series) == [*range(49), *range(61, 112)]


def test_files_go_by_their_times_and_not_their_names(read):
    assert (
        slots(read([HEADER, *ROWS[50:]], ["Time;VALUE", *(r.replace(",", ";") for r in ROWS[:50])]))
        == ALL
    )


@pytest.mark.parametrize(("second", "twice"), [(ROWS[55:], 5), (ROWS, 60)])
def test_rows_that_two_files_share_count_once(read, second, twice):
    series = read([HEADER, *ROWS[:60]], [HEADER, *second])
    assert (slots(series), series.rows_skipped) == (ALL, {"also in another file": twice})


def test_a_file_can_fill_a_gap_in_another(read):
    assert slots(read([HEADER, *ROWS[:30], *ROWS[60:]], [HEADER, *ROWS[30:60]])) == ALL


@pytest.mark.parametrize("offset", [0, 7])
def test_files_from_two_sensors_are_two_series(read_all, offset):
    found = read_all([HEADER, *ROWS], timed(range(offset, 6000, 60), [5] * 100))
    assert {name: slots(series) for name, series in found.items()} == {
        "trace-0 value": ALL,
        "trace-1 value": [5] * 100,
    }


def test_files_with_and_without_times_are_not_mixed(refusal):
    assert "--ignore-time" in refusal([HEADER, *ROWS], ["value", "1", "2"])
