import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.fleet import Outcome
from tests.support.rig import MIDNIGHT, Rig

LATE = {"slot": 10, "time_path": "t", "max_lateness": 20}


def play(rig, messages, seconds):
    """`messages` are (arrival, time, value, seq), in seconds from the start."""
    commands, outcomes, waiting = [], [], sorted(messages, reverse=True)
    for second in range(seconds):
        while waiting and waiting[-1][0] <= second:
            _, time, value, seq = waiting.pop()
            outcomes.append(rig.send(value, seq=seq, time=MIDNIGHT + time))
        commands += rig.commands() + rig.wait(1)
    return commands, outcomes


@given(st.integers(0, 10**6), st.sampled_from(["degradation", "reading"]), st.sampled_from([1, 3]))
def test_late_values_in_any_order_count_as_prompt_ones_do(seed, signal, per_slot):
    rng = random.Random(seed)
    times = [0] + [10 * slot + part for slot in range(1, 40) for part in range(per_slot)]
    values = [(time, float(rng.randrange(100)), seq) for seq, time in enumerate(times, 1)]
    keys = {"signal": signal, "policy": "fixed:4", "silent_after": 9999}
    prompt, late = Rig(slot=10, **keys), Rig(**LATE, **keys)
    for second in range(620):
        for time, value, _ in values:
            if time == second:
                prompt.send(value)
        prompt.send(None, mentions_value=False)
        prompt.wait(1)
    arrivals = [(time and time + rng.randrange(180), time, *rest) for time, *rest in values]
    chatter = [(second, second, None, None) for second in range(1, 620)]
    _, outcomes = play(late, [*arrivals, *(m for m in chatter if m[0] % 10 == 7)], 620)
    assert outcomes.count(Outcome.USED) == len(values)
    assert late.group.totals.lost_slots == 0
    assert (late["a"].updates, late["a"].slots) == (prompt["a"].updates, prompt["a"].slots)
    charged = late.group.totals.degradation_cost - late["a"].timeline.overcharged
    assert charged == pytest.approx(prompt.group.totals.degradation_cost)


@pytest.mark.parametrize("lag", [2, 20])
def test_a_cliff_is_found_at_its_true_age(lag):
    rig = Rig(**LATE, policy="oe-bcae", update_cost=20, max_interval=60)
    ages = []
    for slot in range(6000):
        ages.append(rig["a"].age + 1 if slot > lag else slot + 1)
        if slot >= lag:
            rig.send(5.0 * (ages[slot - lag] > 37), time=rig.fleet.wall - 10 * lag)
        rig.commands()
        rig.wait(10, 5)
    assert rig.fleet.learner(rig["a"]).best_interval == 37
    assert len(rig["a"].timeline.slots) <= 22


@pytest.mark.parametrize(("error", "outcome"), [(-3600, Outcome.TOO_LATE), (3600, Outcome.FUTURE)])
def test_a_wrong_clock_is_counted_and_teaches_nothing(error, outcome):
    rig = Rig(**LATE)
    commands, outcomes = play(rig, [(t, t + error, 9.0, None) for t in range(0, 300, 10)], 300)
    assert (set(outcomes), len(commands)) == ({outcome}, 10)
    assert (rig["a"].degradation_cost, rig.fleet.learner(rig["a"]).estimates()) == (0, [])
    assert (rig["a"].lateness, rig["a"].misdated > 0.8) == (-error, True)


@pytest.mark.parametrize("keys", [LATE | {"max_lateness": 300}, {"time_path": "t"}])
def test_a_devices_own_backlog_gives_one_command(keys):
    rig, commands = Rig(policy="fixed:10", **keys), []
    for sample in range(200):
        rig.send(1.0, seq=sample, time=MIDNIGHT - 2000 + 10 * sample)
        commands += rig.wait(0.01, 0.01)
    assert len(commands) == 1


def test_a_clock_that_is_behind_does_not_stop_an_asset_whose_messages_are_its_slots():
    commands, outcomes = play(Rig(time_path="t"), [(t, t - 3600, 1.0, t) for t in range(30)], 30)
    assert (len(commands), set(outcomes)) == (10, {Outcome.USED})


def test_a_late_message_is_no_duplicate_and_one_that_never_comes_is_lost():
    rig = Rig(**LATE)
    messages = [(0, 0, 1.0, 1), (30, 30, 1.0, 4), (90, 10, 1.0, 2), (95, 10, 1.0, 2)]
    restarted = [(100, 100, 2.0, 5), (110, 110, 2.0, 6)]
    _, outcomes = play(rig, messages + restarted, 220)
    assert (outcomes[2:4], rig.group.totals.lost_slots) == ([Outcome.USED, Outcome.DUPLICATE], 0)
    rig.wait(20)
    assert rig.group.totals.lost_slots == 1


def test_a_budget_is_spent_on_assets_with_late_values():
    keys = LATE | {"slot": 600, "update_cost": None, "policy": "oe-bcae", "budget": "24/day"}
    rig, ages = Rig(**keys), {"a": [], "b": []}
    for slot in range(10 * 144 - 1):
        for name, slope in (("a", 1.0), ("b", 9.0)):
            ages[name].append(rig[name].age + 1 if slot > 5 else slot + 1)
            if slot >= 5:
                rig.send(slope * ages[name][-6], to=name, time=rig.fleet.wall - 3000)
        rig.wait(600, 300)
    assert 210 < rig["a"].updates + rig["b"].updates <= 240
    assert 2 < rig["b"].updates / rig["a"].updates < 4
