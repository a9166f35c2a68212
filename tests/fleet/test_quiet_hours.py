from collections import Counter
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.fleet import QuietHours
from tests.support.rig import MIDNIGHT, Rig

BERLIN = ZoneInfo("Europe/Berlin")
HOUR = 3600
NIGHT = ["22:00-06:00"]
ENTRIES = {
    "22:00-06:00": lambda t: not 6 <= t.hour < 22,
    "sat, Sunday": lambda t: t.weekday() > 4,
    "mon-fri 12:00 - 13:30": lambda t: t.weekday() < 5 and 720 <= t.hour * 60 + t.minute < 810,
    "fri-mon 23:00-24:00": lambda t: t.weekday() in (4, 5, 6, 0) and t.hour == 23,
    "wed 20:00-01:00": lambda t: 2 * 24 + 20 <= t.weekday() * 24 + t.hour < 3 * 24 + 1,
    "2027-03-28": lambda t: (t.month, t.day) == (3, 28),
}


@given(st.sets(st.sampled_from(sorted(ENTRIES)), min_size=1), st.sampled_from([80, 297]))
def test_spans_agree_with_the_local_clock_across_summer_time(entries, first_day):
    quiet, start = QuietHours(entries, BERLIN), MIDNIGHT + first_day * 24 * HOUR
    open_seconds = 0
    for moment in range(int(start), int(start) + 8 * 24 * HOUR, 1800):
        is_quiet = any(ENTRIES[entry](datetime.fromtimestamp(moment, BERLIN)) for entry in entries)
        assert (quiet.span_after(moment).start <= moment) == is_quiet
        open_seconds += 1800 * (not is_quiet)
    assert quiet.open_seconds(start, start + 8 * 24 * HOUR) == open_seconds


def test_only_a_manual_command_goes_out_and_a_resend_waits():
    rig = Rig(wall=MIDNIGHT + 22 * HOUR - 2, quiet_hours=NIGHT, confirm=True, ceiling=50)
    rig.send(1, 1, 1)
    [command] = rig.commands()
    assert rig.wait(600) == []
    rig.send(99, to="b")
    assert rig.wait(60) == []
    manual = rig.fleet.update(rig["b"])
    assert rig.commands() == [manual]
    assert rig.wait(8 * HOUR - 720, 60) == []
    assert set(rig.wait(120)) == {command, manual}


def test_a_command_that_was_held_up_on_its_way_waits_too():
    rig = Rig(wall=MIDNIGHT + 22 * HOUR - 2, quiet_hours=NIGHT)
    rig.send(1, 1, 1)
    assert (len(rig.fleet.changes.commands), rig.wait(5, 5)) == (1, [])


def test_a_step_of_the_clock_out_of_quiet_hours_ends_the_wait():
    rig = Rig(quiet_hours=NIGHT)
    rig.send(1, 1, 1)
    rig.step_clock(12 * HOUR)
    assert len(rig.wait(900, 60)) == 1


def test_the_commands_that_waited_are_spread_out():
    rig = Rig(wall=MIDNIGHT + 5 * HOUR, quiet_hours=NIGHT, policy="fixed:30")
    rig.play([[1] * 59] * 200)
    commands = rig.wait(660)
    assert len(commands) == 200
    assert min(command.issued_at for command in commands) >= MIDNIGHT + 6 * HOUR
    assert max(Counter(command.issued_at // 30 for command in commands).values()) <= 22


def play_days(degradation, days, **keys):
    """Slots of five minutes. Return the cost of the last week, and its commands."""
    rig = Rig(quiet_hours=NIGHT, update_cost=288, max_interval=150, **keys)
    rig.send(degradation(1), to="a0")
    commands, asset = [], rig["a0"]
    for slot in range(1, days * 288):
        if slot == (days - 7) * 288:
            before, commands = asset.degradation_cost + asset.update_cost, []
        commands += rig.wait(300, 300)
        rig.send(degradation(asset.age + 1), to="a0")
        commands += rig.commands()
    return asset.degradation_cost + asset.update_cost - before, commands


@pytest.mark.parametrize("policy", ["oe-bcae", "reactive"])
@pytest.mark.parametrize("start", [0, 130])
def test_an_update_before_quiet_hours_comes_near_the_best_schedule(policy, start):
    # The best interval is 24 slots. The best day has a night of 97 slots and 8 equal cycles.
    best = 7 * (9 * 288 + 97 * 98 / 2 + 7 * 24 * 25 / 2 + 23 * 24 / 2)
    cost, commands = play_days(float, 21, policy=policy, wall=MIDNIGHT + start)
    assert cost < 1.05 * best
    # If the night were taken for a slow device, the day's updates would be ordered early.
    ages = sorted(command.age for command in commands if command.reason != "before_quiet")
    assert 21 <= ages[len(ages) // 3] <= 27


def test_no_update_is_made_before_quiet_hours_where_age_does_not_matter():
    _, commands = play_days(lambda _: 5.0, 10, policy="oe-bcae")
    assert commands
    assert "before_quiet" not in {command.reason for command in commands}
