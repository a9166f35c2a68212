"""What the paper leaves out: gaps, early and late updates, restarts and new settings."""

import json
import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler import Learner
from scheduler.learning.policies.paper import POLICIES

ELIMINATING = ["oe-bcae-paper", "bcae", "elmi"]


def arguments(policy, **changes):
    """With a mean degradation of age / 10, the best interval is 6, at 0.65 per slot."""
    usual = {"update_cost": 1.8, "max_interval": 20, "max_cost": 0.5, "horizon": 10**4}
    return usual | {"policy": policy} | changes


def run(learner, slots, *, missing=lambda age, rng: False, early=lambda age, value: False, late=0):
    """Returns the planned interval of each cycle."""
    rng, planned, waited = random.Random(1), [], 0
    for _ in range(slots):
        age = learner.age + 1
        value = age / 10 * rng.uniform(0.5, 1.5)
        waited += learner.observe(None if missing(age, rng) else value)
        if waited > late or early(age, value):
            planned.append(learner.interval)
            learner.updated()
            waited = 0
    return planned


def favourite(planned):
    return Counter(planned[-200:]).most_common(1)[0][0]


DISTURBANCES = {
    "none": {},
    "gaps": {"missing": lambda age, rng: rng.random() < 0.3},
    "gaps at old ages": {"missing": lambda age, rng: age > 6 and rng.random() < 0.7},
    "late": {"late": 3},
    "late past K": {"late": 22},
    "early when things go badly": {"early": lambda age, value: value > 0.13 * age},
}


@pytest.mark.parametrize("disturbance", DISTURBANCES)
@pytest.mark.parametrize("policy", POLICIES)
def test_estimates_stay_true_whatever_happens_to_the_cycles(policy, disturbance):
    learner = Learner(**arguments(policy, max_interval=8, max_cost=50))
    run(learner, 25_000, **DISTURBANCES[disturbance])

    # The learner shows its own estimates; those that the policy acts on are not public.
    lowers, uppers = learner._policy.bounds(range(1, 9), cautious=True)
    estimates = [(lower + upper) / 2 for lower, upper in zip(lowers, uppers, strict=True)]
    assert estimates == pytest.approx([(k + 1) / 20 + 1.8 / k for k in range(1, 9)], abs=0.015)


@pytest.mark.parametrize("disturbance", DISTURBANCES)
@pytest.mark.parametrize("policy", ELIMINATING)
def test_elimination_goes_on_and_spares_the_best_interval(policy, disturbance):
    learner = Learner(**arguments(policy))
    run(learner, 30_000, **DISTURBANCES[disturbance])

    assert 6 in learner.candidates
    assert learner.candidates[0] > 1
    assert learner.candidates[-1] < 20


@pytest.mark.parametrize("policy", ELIMINATING)
def test_an_age_that_is_never_measured_does_not_stall_learning(policy):
    learner = Learner(**arguments(policy))
    run(learner, 30_000, missing=lambda age, rng: age in (1, 9))

    assert 6 in learner.candidates
    assert learner.candidates[-1] < 15


@pytest.mark.parametrize("policy", ELIMINATING)
def test_an_interval_that_no_cycle_has_reached_is_not_ruled_out(policy):
    learner = Learner(**arguments(policy))
    run(learner, 5000, early=lambda age, value: age == 3)

    assert learner.candidates == tuple(range(3, 21))


@pytest.mark.parametrize("policy", ["sa-lcb", "lcb"])
def test_a_device_that_updates_itself_first_does_not_trap_the_optimists(policy):
    learner = Learner(**arguments(policy))

    assert favourite(run(learner, 20_000, early=lambda age, value: age == 12)) in (5, 6, 7)


@pytest.mark.parametrize("policy", POLICIES)
def test_learning_goes_on_past_the_horizon(policy):
    learner = Learner(**arguments(policy, horizon=50))

    assert favourite(run(learner, 30_000)) in (5, 6, 7, 8)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_new_update_cost_is_acted_on_at_once(policy):
    learner = Learner(**arguments(policy))
    run(learner, 20_000)
    learner.reconfigure(**arguments(policy, update_cost=0.01))
    planned = run(learner, 60)

    assert Counter(planned).most_common(1)[0][0] <= 4


@pytest.mark.parametrize("policy", ELIMINATING)
def test_a_new_update_cost_brings_back_the_intervals_that_it_favours(policy):
    learner = Learner(**arguments(policy))
    run(learner, 20_000)
    assert 18 not in learner.candidates

    learner.reconfigure(**arguments(policy, update_cost=16.2))
    assert 18 in learner.candidates
    assert 6 not in learner.candidates


@pytest.mark.parametrize("max_interval", [16, 40])
@pytest.mark.parametrize("policy", ELIMINATING)
def test_a_new_max_interval_keeps_the_eliminations_and_adds_the_new_intervals(policy, max_interval):
    learner = Learner(**arguments(policy))
    run(learner, 20_000)
    learner.reconfigure(**arguments(policy, max_interval=max_interval))

    assert not {1, 2, 15, 16} & set(learner.candidates)
    assert {6, *range(21, max_interval + 1)} <= set(learner.candidates)


@pytest.mark.parametrize("policy", POLICIES)
def test_saved_state_does_not_grow_with_time(policy):
    learner = Learner(**arguments(policy))
    before = len(json.dumps(learner.to_dict()["policy"]))
    run(learner, 20_000, **DISTURBANCES["gaps"])

    assert len(json.dumps(learner.to_dict()["policy"])) <= before + 8


limits = st.tuples(st.integers(1, 24), st.integers(1, 24)).map(sorted)


@pytest.mark.parametrize("policy", POLICIES)
@settings(max_examples=20)
@given(st.lists(limits, min_size=1, max_size=3), st.sampled_from([0, 0.05]), st.integers(0, 99))
def test_a_learner_saved_at_every_slot_decides_alike_and_within_its_limits(
    policy, stages, mishaps, seed
):
    rng = random.Random(seed)
    steady, resumed = (Learner(**arguments(policy)) for _ in range(2))
    for shortest, longest in stages:
        changes = {"min_interval": shortest, "max_interval": longest, "max_cost": 0.1}
        for learner in (steady, resumed):
            learner.reconfigure(**arguments(policy, **changes))
        for _ in range(150):
            resumed = Learner.from_dict(json.loads(json.dumps(resumed.to_dict())))
            value = None if rng.random() < mishaps else rng.random() * (steady.age + 1) / 5
            due = steady.observe(value)
            assert resumed.observe(value) == due
            assert shortest <= steady.interval <= longest
            if due != (rng.random() < mishaps):
                steady.updated()
                resumed.updated()
    assert resumed.to_dict() == steady.to_dict()


@pytest.mark.parametrize("absent", ["max_cost", "horizon"])
@pytest.mark.parametrize("policy", POLICIES)
def test_max_cost_and_horizon_are_required(policy, absent):
    with pytest.raises(ValueError, match=f"needs.*{absent}"):
        Learner(**arguments(policy, **{absent: None}))


@pytest.mark.parametrize("damage", [{"left": "0" * 20}, {"left": "1"}, {"pulled": 21}])
def test_damaged_state_is_refused(damage):
    saved = Learner(**arguments("bcae")).to_dict()
    saved["policy"] |= damage

    with pytest.raises(ValueError, match="damaged"):
        Learner.from_dict(saved)
