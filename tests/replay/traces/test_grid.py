import random
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.fleet import Fleet, Measurement, Signal, SlotRecord, StoredFleet
from scheduler.replay.traces import grid
from tests.support.rig import rules
from tests.support.trace_rows import noted, slots, timed


def slots_of_a_fleet(seconds, values, count, slot, **keys):
    """The first `count` slots of an asset whose messages come at these `seconds`."""
    groups = rules(slot=f"{slot}s", **keys)
    fleet = Fleet(groups, StoredFleet(), now=0.0, new_id=lambda: "id", recording=True)
    fleet.listen(listening=True)
    for now, value in zip(seconds, values, strict=True):
        fleet.advance(now, 1.8e9 + now)
        fleet.measure(fleet.groups["g"], Measurement("a", value))
    fleet.advance((count - 0.5) * slot, 1.8e9 + (count - 0.5) * slot)
    # No command is ever sent, so the age counts the slots. The first reading has age 0.
    first_age = int(keys["signal"] != "reading")
    found = np.full(count, np.nan)
    for record in fleet.take_changes().records:
        if isinstance(record, SlotRecord):
            found[record.age - first_age] = record.value
    return found


@given(
    rows=st.lists(st.tuples(st.integers(-20, 60), st.none() | st.integers(0, 9))),
    slot=st.integers(1, 12),
    kind=st.sampled_from(["reading", "degradation"]),
    hold=st.booleans(),
    max_interval=st.integers(3, 8),
)
def test_the_grid_agrees_with_the_daemons_rules(rows, slot, kind, hold, max_interval):
    steps, values = zip((0, 5), *rows, strict=True)
    times, numbers = 1.7e9 + np.cumsum(steps), np.array(values, float)
    places = grid.place(times, slot, by_beat=False)[0]
    filled = grid.fill(places, numbers, Signal(kind))
    if hold:
        grid.hold(filled, places, numbers, max_interval)
    # A message with an older stamp still arrives after the one before it.
    arrivals = list(accumulate(accumulate(steps), max))
    keys = {"signal": kind, "max_interval": max_interval} | ({"empty_slot": "hold"} if hold else {})
    np.testing.assert_allclose(
        filled, slots_of_a_fleet(arrivals, values, len(filled), slot, **keys)
    )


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
