import math
import random
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.fleet.signal import Signal, holds
from scheduler.replay.traces import grid
from tests.support.trace_rows import noted, slots, timed


def one_row_at_a_time(rows, slot, signal, max_interval):
    """The daemon's rules as it meets them."""
    arrived = [[]]
    for time, value in rows:
        while time - rows[0][0] >= (len(arrived) - 0.5) * slot:
            arrived.append([])
        arrived[-1].append(value)
    result, empty, last = [], 0, math.nan
    for values in arrived:
        empty = 0 if values else empty + 1
        last = values[-1] if values else last
        if values:
            result.append(signal.merge(sum(values), len(values), last))
        else:
            result.append(last if max_interval and holds(empty, max_interval) else math.nan)
    return result


@given(
    steps=st.lists(st.tuples(st.integers(-20, 60), st.integers(-9, 9)), min_size=1),
    slot=st.integers(1, 12),
    kind=st.sampled_from(["reading", "degradation", "score"]),
    max_interval=st.integers(0, 6),
)
def test_the_grid_agrees_with_the_daemons_rules(steps, slot, kind, max_interval):
    times = 1.7e9 + np.cumsum([step for step, _ in steps])
    values = np.array([value for _, value in steps], float)
    places = grid.place(times, slot, by_beat=False)[0]
    filled = grid.fill(places, values, Signal(kind))
    if max_interval:
        grid.hold(filled, places, values, max_interval)
    rows = list(zip(times, values, strict=True))
    np.testing.assert_allclose(filled, one_row_at_a_time(rows, slot, Signal(kind), max_interval))


TIMERS = {
    "keeps its phase": lambda rng: [60 * n + rng.choice([-1, 0, 1]) for n in range(500)],
    "is very loose": lambda rng: [60 * n + rng.uniform(-22, 22) for n in range(500)],
    "wanders": lambda rng: list(accumulate(rng.uniform(55, 65) for _ in range(500))),
    "runs slow": lambda rng: list(accumulate(rng.uniform(60.5, 61) for _ in range(500))),
    "runs fast": lambda rng: list(accumulate(rng.choice([59, 59, 60]) for _ in range(500))),
}


@pytest.mark.parametrize("timer", TIMERS)
def test_jitter_keeps_one_row_in_each_slot(read, timer):
    for seed in range(3):
        series = read(timed(TIMERS[timer](random.Random(seed))))
        assert (slots(series), series.slot_seconds) == (list(range(500)), 60)


def test_ten_rows_a_second_fill_ten_slots(read):
    lines = timed([n / 10 for n in range(600)])
    assert (slots(read(lines)), read(lines).slot_seconds) == (list(range(600)), 0.1)
    assert slots(read(lines, slot_seconds=0.2)) == [*range(0, 600, 2), 599]


def test_a_longer_slot_takes_the_last_reading_or_the_mean(read):
    lines = timed(range(14))
    assert slots(read(lines, slot_seconds=4)) == [1, 5, 9, 13]
    assert slots(read(lines, slot_seconds=4, signal=Signal("degradation"))) == [0.5, 3.5, 7.5, 11.5]


def test_the_rows_are_kept_unless_each_slot_has_one(read):
    assert read(timed([0, 61, 119, 180]), slot_seconds=60).rows is None
    rows = read(timed([0, 61, 70, 180]), slot_seconds=60).rows
    assert (rows.seconds.tolist(), rows.values.tolist()) == ([0, 61, 70, 180], [0, 1, 2, 3])


@pytest.mark.parametrize("third", [60, 0])
def test_a_repeated_stamp_or_a_step_backwards_joins_the_open_slot(read, third):
    series = read(timed([0, 60, third, 120, 180, 240]))
    assert (slots(series), series.rows_used) == ([0, 2, 3, 4, 5], 6)


def test_an_outage_is_missing_and_is_held_no_longer_than_the_longest_interval(read):
    lines = timed([0, 60, 120, 480, 540])
    assert slots(read(lines)) == [0, 1, 2, *[None] * 5, 3, 4]
    assert slots(read(lines, hold=True, max_interval=2)) == [0, 1, 2, 2, 2, *[None] * 3, 3, 4]


def test_reports_that_come_in_bursts_do_not_shrink_the_slot(read):
    series = read(timed([60 * n + late for n in range(50) for late in (0, 0.005, 0.01)]))
    assert (series.slot_seconds, len(series.values)) == (60, 50)


def test_a_step_that_changes_midway_takes_the_slot_that_every_part_fills(read):
    series = read(timed([*range(0, 6000, 60), *range(6000, 12000, 10)]))
    assert (series.slot_seconds, None in slots(series)) == (60, False)
    assert noted(series, "between 10s and 1m")


def test_time_can_be_ignored(read):
    series = read(timed([0, 0, 500, 20]), ignore_time=True, slot_seconds=5)
    assert (slots(series), series.slot_seconds) == ([0, 1, 2, 3], 5)


@pytest.mark.parametrize("years", [1, 100])
def test_rows_years_apart_at_a_short_slot_are_refused(refusal, years):
    assert "longer --slot" in refusal(timed([0, years * 365 * 86400]), slot_seconds=1)
