"""An asset's recent slots and commands, its pace, and the fleet's last day."""

import random

import pytest

from scheduler.daemon.web.last_day import LastDay
from scheduler.daemon.web.views import detail, summary
from scheduler.fleet import history
from tests.support.rig import Rig


def shown(rig, name="a"):
    return detail(rig.fleet, rig[name])["history"]


def test_it_has_each_slot_with_the_updates_marked_and_the_commands_newest_first():
    rig = Rig()
    for value in (0.1, None, 0.0, 1e-9, 1e30):
        rig.send(value)
        rig.commands()
    rig.fleet.update(rig["a"])
    rig.commands()
    kept = shown(rig)
    assert (kept["degradation"], kept["updates"]) == ([0.1, None, 0.0, 1e-9, 1e30], [2, 4])
    assert [(c["age"], c["reason"]) for c in kept["commands"]] == [(2, "manual"), (3, "interval")]
    assert kept["commands"][0]["issued_at"] == rig.fleet.wall


def test_only_the_latest_are_kept():
    rig = Rig()
    for value in range(1, 1001):
        rig.send(float(value))
        rig.commands()
    kept = shown(rig)
    assert kept["degradation"] == list(range(401, 1001))
    assert [kept["degradation"][place] for place in kept["updates"]] == list(range(402, 1000, 3))
    assert len(kept["commands"]) == 20


def test_assets_past_the_limit_have_none_until_another_is_forgotten(monkeypatch):
    monkeypatch.setattr(history, "MOST_ASSETS", 2)
    rig = Rig()
    for name in "abc":
        rig.send(1.0, to=name)
    rig.fleet.forget(rig["a"])
    rig.send(1.0, to="d")
    assert [shown(rig, name) is not None for name in "bcd"] == [True, False, True]


def test_a_polled_asset_shows_its_answers_and_nothing_between():
    rig = Rig(polled=True, signal="reading", slot="1m", allow=["a"])
    readings = iter([10.0, 12.0, 17.0])
    while "a" not in rig.group.assets or rig["a"].value != 17.0:
        if rig.wait(1):
            rig.send(next(readings))
    assert shown(rig)["degradation"] == [None, None, 2.0, None, None, 5.0]
    assert shown(rig)["updates"] == [2, 5]


def test_a_late_value_appears_in_the_slot_in_which_it_was_true():
    rig = Rig(policy="fixed:50", slot="1m", time_path="t", max_lateness=10)
    start = rig.fleet.wall
    rig.send(1.0, time=start)
    rig.wait(300)
    rig.send(7.0, time=start + 120)
    assert shown(rig)["degradation"] == [1.0, None, 7.0, None, None]


def test_a_slot_has_a_length_only_while_messages_come_at_a_steady_pace():
    rig, chance = Rig(), random.Random(0)

    def pace(gaps):
        for gap in gaps:
            rig.wait(gap, gap)
            rig.send(1.0)
        return summary(rig.fleet, rig["a"])["seconds_per_slot"]

    assert pace([60] * 5) is None
    assert pace(chance.uniform(55, 65) for _ in range(60)) == pytest.approx(60, rel=0.03)
    assert pace([3600, *[60] * 16]) == pytest.approx(60, rel=0.03)
    assert pace([1] * 10 + [5000] + [1] * 20 + [900]) is None
    assert pace([300] * 40) == pytest.approx(300, rel=0.03)


def test_the_last_day_covers_a_day_in_a_bounded_number_of_steps_and_loses_no_update():
    rig, day = Rig(policy="fixed:2"), LastDay()
    day.sample(rig.fleet)

    def live(minutes, value):
        for _ in range(minutes):
            rig.send(value)
            rig.wait(60, 60)
            day.sample(rig.fleet)
        return day.steps(rig.fleet, "g")

    steps = live(600, 1.0)
    assert len(steps) <= 96
    assert sum(step["seconds"] for step in steps) == pytest.approx(36000, abs=900)
    assert sum(step["updates"] for step in steps) == pytest.approx(300, abs=8)
    steps = live(3000, 4.0)
    assert [step["seconds"] for step in steps] == [900] * 96
    assert sum(step["updates"] for step in steps) == 720
    assert {step["mean_degradation"] for step in steps} == {4.0}
    assert steps[-1]["end"] == rig.fleet.wall
