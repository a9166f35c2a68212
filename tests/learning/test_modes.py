"""What a learner promises when it is polled or takes late values, and when that changes."""

import math
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler import Learner
from scheduler.daemon.config.schema import Config
from scheduler.learning.learner import polled_model
from tests.learning.test_contract import NAMES, arguments, costs, damaged, values
from tests.support.learning import drive, outlook, ramp, ramp_cost, reopened, walk
from tests.support.manual import blocks

POLLED, LATE = {"polled": True}, {"max_lateness": 12}
MODES = [{}, POLLED, LATE, {"max_lateness": 3}]
both_modes = pytest.mark.parametrize("mode", [POLLED, LATE], ids=["polled", "late"])


def live(learner, mode, degradation, slots, lags=(3,)):
    """Obey a learner of any mode, and return the ages of its updates."""
    ages, coming = [], []
    for slot in range(slots):
        value = degradation(learner.age + 1)
        due = learner.observe(None if mode else value)
        if lateness := mode.get("max_lateness"):
            coming.append((slot, min(lags[slot % len(lags)], lateness), value))
            for origin, lag, each in coming[-lateness - 1 :]:
                if origin + lag == slot:
                    learner.observe_late(each, lag)
        if due:
            ages.append(learner.age)
            learner.updated(value if mode.get("polled") else None)
    return ages


def assert_bounds_hold(estimate):
    true_cost = ramp_cost(estimate.interval)
    assert estimate.lower <= true_cost <= estimate.upper
    assert estimate.cost == pytest.approx(true_cost, rel=0.1)


patterns = st.lists(values, min_size=1, max_size=5)
lags = st.lists(st.integers(0, 12), min_size=1, max_size=7)
limits = st.tuples(st.integers(1, 9), st.integers(9, 40))
events = st.one_of(
    st.tuples(st.just("obey"), patterns, st.integers(1, 150), lags),
    st.tuples(st.just("walk"), st.integers(0, 9), st.integers(100, 300), lags),
    st.tuples(st.just("ignore"), patterns, st.integers(1, 60), st.none()),
    st.tuples(st.just("update"), values, st.none(), st.none()),
    st.tuples(st.just("reconfigure"), costs, limits, st.sampled_from(MODES)),
)


def undergo(learner, mode, kind, what, amount, how):
    if kind == "obey":
        return live(learner, mode, lambda age: what[age % len(what)], amount, how)
    if kind == "walk":
        return live(learner, mode, walk(what), amount, how)
    if kind == "ignore":
        return [learner.observe(what[slot % len(what)]) for slot in range(amount)]
    if kind == "update":
        return learner.updated(what if mode.get("polled") else None)
    return learner.reconfigure(
        what, amount[1], min_interval=amount[0], policy=learner.policy, **how
    )


@both_modes
@pytest.mark.parametrize("policy", ["oe-bcae", "reactive", "fixed:9"])
@settings(max_examples=25)
@given(history=st.lists(events, min_size=3, max_size=10))
def test_any_history_of_modes_leaves_a_sound_learner_that_resumes_exactly(policy, mode, history):
    learner = Learner(20, 30, policy=policy, **mode)
    twin = reopened(learner)
    for event in history:
        assert undergo(learner, mode, *event) == undergo(twin, mode, *event)
        mode = event[-1] if event[0] == "reconfigure" else mode
        twin = reopened(twin)
        assert twin.to_dict() == learner.to_dict()
        assert outlook(twin) == outlook(learner)
        allowed = range(learner.min_interval, learner.max_interval + 1)
        assert learner.interval in allowed
        assert list(learner.candidates) == sorted(set(learner.candidates) & set(allowed)) != []
        assert 0 <= learner.regret_proxy < math.inf
        estimates = learner.estimates()
        assert learner.best_interval in ([each.interval for each in estimates] or [None])
        assert all(0 <= each.lower <= each.cost <= each.upper < math.inf for each in estimates)
        if model := polled_model(learner):
            assert all(model.interval_at(price) in allowed for price in (0, 1e-300, 1, 1e150))
            assert 0 <= model.cycle_total(learner.age, None) < math.inf


@both_modes
@pytest.mark.parametrize("policy", NAMES)
def test_every_policy_works_or_names_those_that_do(policy, mode):
    works = ["oe-bcae", "reactive", "fixed:9", *(["deadband:2.5"] if mode is LATE else [])]
    if policy in works:
        learner = Learner(**arguments(policy), **mode)
        ages = live(learner, mode, ramp(), 3000)
        assert_bounds_hold(learner.estimate(9))
        assert max(ages) <= 30
        return
    learner = Learner(**arguments(policy))
    drive(learner, ramp(), 200)
    before = learner.to_dict()
    for make in (Learner, learner.reconfigure):
        with pytest.raises(ValueError, match=f"policy '{policy}' needs .* use 'oe-bcae'"):
            make(**arguments(policy), **mode)
    assert learner.to_dict() == before


@both_modes
@pytest.mark.parametrize("scale", [2.0**-300, 2.0**-20, 2.0**300])
def test_the_units_do_not_change_a_decision(mode, scale):
    distance = walk()
    scaled = live(Learner(20 * scale, **mode), mode, lambda age: scale * distance(age), 4000)
    assert scaled == live(Learner(20, **mode), mode, walk(), 4000)


@pytest.mark.parametrize("after", MODES[:3], ids=str)
@pytest.mark.parametrize("before", [{}, LATE], ids=str)
def test_another_mode_starts_from_what_was_measured(before, after):
    learner = Learner(20, **before)
    live(learner, before, ramp(), 3010)
    age = learner.age
    learner.reconfigure(20, **after)
    assert learner.age == age
    assert_bounds_hold(learner.estimate(15))
    assert 15 <= learner.best_interval <= 25


def test_a_learner_that_is_no_longer_polled_learns_from_its_slots():
    learner = Learner(20, polled=True)
    live(learner, POLLED, ramp(slope=10), 500)
    learner.reconfigure(20)
    drive(learner, ramp(), 5000)
    assert 17 <= learner.best_interval <= 23
    assert learner.to_dict()["format"] == 1


@both_modes
@pytest.mark.parametrize("missing", [0, 0.3, 1])
def test_state_does_not_grow_with_time(mode, missing):
    learner, signal, sizes = Learner(20, 30, **mode), ramp(missing=missing), []
    for slots in (2000, 20_000):
        live(learner, mode, signal, slots, lags=(0, 12, 5))
        sizes.append(len(str(learner.to_dict())))
    assert sizes[1] < sizes[0] + 1000


@both_modes
def test_damage_is_refused_or_harmless(mode):
    learner = Learner(20, 30, **mode)
    live(learner, mode, ramp(missing=0.1), 500, lags=(12, 1))
    part = "polled" if mode is POLLED else "late"
    saved, refused = learner.to_dict(), 0
    for changed in damaged(saved[part]):
        try:
            survivor = Learner.from_dict(saved | {part: changed})
        except ValueError:
            refused += 1
        else:
            assert live(survivor, mode, walk(), 100)
            reopened(survivor).estimates()
    assert refused > 50


@pytest.mark.parametrize(
    ("mode", "call", "message"),
    [
        (POLLED, lambda learner: learner.updated(-1), "degradation is -1"),
        (POLLED, lambda learner: learner.updated(math.inf), "degradation is inf"),
        (POLLED, lambda learner: learner.updated("1"), "degradation is '1'"),
        (POLLED, lambda learner: learner.observe_late(1, 0), "give it a max_lateness"),
        ({}, lambda learner: learner.observe_late(1, 0), "give it a max_lateness"),
        ({}, lambda learner: learner.updated(1), "set polled=True"),
        (LATE, lambda learner: learner.updated(1), "set polled=True"),
        (LATE, lambda learner: learner.observe_late(-1, 0), "degradation is -1"),
        (LATE, lambda learner: learner.observe_late(1, -1), "slots_ago is -1"),
        (LATE, lambda learner: learner.observe_late(1, 0.5), "slots_ago is 0.5"),
        (LATE, lambda learner: learner.observe_late(1, 13), r"above max_lateness \(12\)"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(mode, call, message):
    learner = Learner(20, **mode)
    live(learner, mode, ramp(), 200)
    learner.observe(None)
    before = learner.to_dict()
    with pytest.raises(ValueError, match=message):
        call(learner)
    assert learner.to_dict() == before


def test_the_manuals_examples_work():
    page = "docs/polling-and-late-values.md"
    groups = [
        group
        for text in blocks(page, "toml")
        for group in Config.model_validate(tomllib.loads(text)).groups.values()
    ]
    polled, late = (group.rules().of("bed-1").learner for group in groups)
    assert (polled["polled"], late["max_lateness"]) == (True, 72)
    for code in blocks(page, "python"):
        exec(code, {})
