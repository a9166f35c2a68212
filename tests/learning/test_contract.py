"""What every registered policy promises."""

import copy
import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler import Learner
from scheduler.learning.policies.registry import POLICIES
from tests.support.learning import drive, outlook, ramp, ramp_cost, reopened, walk

NAMES = [name.replace(":N", ":9").replace(":X", ":2.5") for name in POLICIES]
every_policy = pytest.mark.parametrize("policy", NAMES)


def arguments(policy, **changes):
    usual = {"update_cost": 20, "max_interval": 30, "max_cost": 6, "horizon": 10_000}
    return usual | {"policy": policy} | changes


values = st.one_of(st.none(), st.floats(0, 10), st.sampled_from([0.0, 5e-324, 1e9, 1e150, 1e300]))
costs = st.sampled_from([0, 1e-9, 3, 1e150, math.sqrt, lambda age: 50 / age])
events = st.one_of(
    st.tuples(st.just("obey"), st.lists(values, min_size=1, max_size=5), st.integers(1, 120)),
    st.tuples(st.just("ignore"), st.lists(values, min_size=1, max_size=5), st.integers(1, 40)),
    st.tuples(st.just("walk"), st.integers(0, 9), st.integers(100, 300)),
    st.tuples(st.just("update"), st.none(), st.none()),
    st.tuples(st.just("reconfigure"), costs, st.tuples(st.integers(1, 9), st.integers(9, 40))),
)


def undergo(learner, kind, what, amount):
    if kind == "obey":
        return drive(learner, lambda age: what[age % len(what)], amount)
    if kind == "ignore":
        return [learner.observe(what[slot % len(what)]) for slot in range(amount)]
    if kind == "walk":
        return drive(learner, walk(what), amount, late=what % 3)
    if kind == "update":
        return learner.updated()
    limits = {"min_interval": amount[0], "max_interval": amount[1]}
    return learner.reconfigure(**arguments(learner.policy, update_cost=what, **limits))


@every_policy
@settings(max_examples=25)
@given(history=st.lists(events, min_size=3, max_size=10))
def test_any_history_leaves_a_sound_learner_that_resumes_exactly(policy, history):
    learner = Learner(**arguments(policy))
    twin = reopened(learner)
    for event in history:
        assert undergo(learner, *event) == undergo(twin, *event)
        twin = reopened(twin)
        assert twin.to_dict() == learner.to_dict()
        assert outlook(twin) == outlook(learner)
        allowed = range(learner.min_interval, learner.max_interval + 1)
        assert learner.interval in allowed
        assert list(learner.candidates) == sorted(set(learner.candidates) & set(allowed)) != []
        assert 0 <= learner.regret_proxy < math.inf
        estimates = learner.estimates()
        assert learner.best_interval in ([each.interval for each in estimates] or [None])
        for each in estimates:
            assert each.interval in allowed
            assert 0 <= each.lower <= each.cost <= each.upper < math.inf
        assert not estimates or learner.estimate(estimates[-1].interval) == estimates[-1]


@every_policy
@pytest.mark.parametrize("scale", [0.0, 1.0, 1000.0])
def test_updates_come_within_the_limits(policy, scale):
    signal = walk()
    learner = Learner(**arguments(policy, min_interval=5, max_interval=12))
    assert set(drive(learner, lambda age: scale * signal(age), 2000)) <= set(range(5, 13))


@every_policy
def test_an_order_stands_until_the_update(policy):
    learner = Learner(**arguments(policy))
    answers = [learner.observe(3.0 if slot == 4 else 0.0) for slot in range(80)]
    assert answers == sorted(answers)
    assert answers[29]
    assert learner.age == 80
    learner.updated()
    once = learner.to_dict()
    learner.updated()
    assert learner.age == 0
    assert learner.to_dict() == once


@every_policy
def test_a_silent_device_gets_updates_and_no_estimates(policy):
    learner = Learner(**arguments(policy))
    assert drive(learner, lambda age: None, 1000)
    assert (learner.estimates(), learner.best_interval, learner.regret_proxy) == ([], None, 0)


@every_policy
def test_a_timer_in_shadow_mode_teaches_every_interval_up_to_it(policy):
    learner = Learner(**arguments(policy))
    drive(learner, ramp(missing=0.3), 10_000, timer=lambda: 26)
    found = {each.interval: each.cost for each in learner.estimates()}
    assert found == pytest.approx({k: ramp_cost(k) for k in range(1, 27)}, rel=0.02)
    assert 18 <= learner.best_interval <= 22


@every_policy
def test_state_does_not_grow_with_time(policy):
    learner, sizes = Learner(**arguments(policy)), []
    for slots in (2000, 20_000):
        drive(learner, walk(), slots)
        learner.updated()
        sizes.append(len(json.dumps(learner.to_dict())))
    assert sizes[1] < 1.3 * sizes[0] < 8000


@every_policy
def test_other_settings_keep_what_was_learned(policy):
    learner = Learner(**arguments(policy))
    drive(learner, ramp(), 1003, timer=lambda: 20)
    before = learner.estimate(10)
    learner.reconfigure(**arguments(policy, update_cost=50, max_interval=15, min_interval=2))
    learner.reconfigure(**arguments("oe-bcae", update_cost=50, max_interval=60))
    assert learner.age == 3
    assert learner.estimate(10).samples == before.samples == 50
    assert learner.estimate(10).cost == pytest.approx(before.cost + 3)


def damaged(node):
    """Every copy of `node` with one part of it removed or replaced."""
    for key in list(node) if isinstance(node, dict) else range(min(len(node), 8)):
        inner = damaged(node[key]) if isinstance(node[key], dict | list) else ()
        for value in (*inner, "x", -7, 10**30, math.nan, [[]]):
            changed = copy.copy(node)
            changed[key] = value
            yield changed
        changed = copy.copy(node)
        del changed[key]
        yield changed


@every_policy
def test_damage_is_refused_or_harmless(policy):
    learner = Learner(**arguments(policy))
    drive(learner, walk(), 500)
    refused = 0
    for saved in damaged(learner.to_dict()):
        try:
            restored = Learner.from_dict(saved)
        except ValueError:
            refused += 1
        else:
            assert drive(restored, walk(), 100)
            reopened(restored).estimates()
    assert refused > 200
