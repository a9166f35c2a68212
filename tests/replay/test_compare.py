import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from scheduler import Learner
from scheduler.errors import UsageError
from scheduler.fleet import Signal
from scheduler.replay.compare import compare_all
from scheduler.replay.plan import Plan
from scheduler.replay.series import Series
from scheduler.replay.setup import Setup
from scheduler.replay.slots import degradations
from tests.support.replaying import compare, replay, walk

NAN = math.nan
readings = st.lists(st.floats(-100, 100) | st.just(NAN), min_size=2, max_size=120)
signals = st.builds(
    Signal, st.just("reading"), st.sampled_from(["absolute", "squared"]), st.sampled_from([1, 0.3])
)


def by_the_rule(values, learner, signal):
    """Degradation, update cost and updates, one slot at a time and with no numpy."""
    stale = paid = updates = 0
    reference = last = None
    for position, value in enumerate(values):
        if math.isnan(value):
            before, after = reversed(values[:position]), values[position:]
            silence = sum(
                next((n for n, v in enumerate([*side, 0]) if not math.isnan(v)), 0)
                for side in (before, after)
            )
            if silence > learner.max_interval:
                reference = None
        if reference is None:
            if not math.isnan(value):
                learner.updated()
                reference = last = value
            continue
        degradation = None
        if not math.isnan(value):
            last, degradation = value, signal.degradation(value, reference)
            stale += degradation
        if learner.observe(degradation):
            paid += learner.update_cost(learner.age)
            updates += 1
            learner.updated()
            reference = last
    return stale, paid, updates


@given(readings, signals, st.integers(1, 3), st.integers(3, 8), st.booleans())
def test_every_row_is_exactly_what_its_policy_totals(values, signal, shortest, longest, by_age):
    cost = [5 + 0.7 * age for age in range(longest)] if by_age else 7.3
    try:
        found = replay(values, cost, signal=signal, shortest=shortest, longest=longest)
    except UsageError:
        assume(False)

    def totals(policy):
        learner = Learner(cost, longest, min_interval=shortest, policy=policy)
        return by_the_rule(values, learner, signal)

    assert len(found.outcomes) == 4
    for row in found.outcomes:
        assert (row.degradation_cost, row.update_cost, row.updates) == totals(row.policy)
        assert row.regret == row.total_cost - found.best_fixed_cost
    timers = {k: sum(totals(f"fixed:{k}")[:2]) for k in range(shortest, longest + 1)}
    assert found.best_fixed_cost == timers[found.best_interval]
    assert found.best_fixed_cost == pytest.approx(min(timers.values()))
    assert found.curve == pytest.approx({k: total / found.slots for k, total in timers.items()})


@given(
    st.sampled_from(["reading", "score", "degradation"]), signals, st.floats(0, 9), st.floats(-9, 9)
)
def test_degradation_on_arrays_is_the_daemons_to_the_last_bit(kind, signal, value, other):
    signal = replace(signal, kind=kind, target=other)
    assert degradations(signal, np.array([value]), other)[0] == signal.degradation(value, other)


def test_a_ramp_has_the_interval_that_calculus_gives():
    found = replay(np.arange(2001), 50, longest=40, policies=())
    assert (found.slots, found.best_interval, found.best_fixed_cost) == (2000, 10, 200 * (55 + 50))


def test_an_outage_changes_no_figure_however_long_it_is_or_far_the_signal_moved():
    before, after = walk(600), walk(600, seed=1)
    brief = replay([*before, *[NAN] * 21, *after], 8)
    long = replay([*before, *[NAN] * 50_000, *after + 1024], 8)

    assert (long.source.outages, long.source.outage_slots, long.slots) == (1, 50_000, 1198)
    assert long.best_interval == brief.best_interval
    for one, other in zip(brief.outcomes, long.outcomes, strict=True):
        assert (one.updates, one.total_cost) == (other.updates, pytest.approx(other.total_cost))


def test_a_short_gap_ages_the_asset_and_is_charged_nothing():
    found = replay([0, 1, NAN, NAN, 5], 10, longest=3, policies=("fixed:3",))
    row = found.outcomes[0]
    assert (found.slots, found.source.missing_slots) == (4, 2)
    assert (row.degradation_cost, row.updates) == (1 + 4, 1)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("distance", ["absolute", "squared"])
def test_best_deadband_is_as_good_as_a_sweep_of_thresholds(scale, distance):
    values, signal = walk(3000, seed=2), Signal("reading", distance, scale)
    sweep = tuple(f"deadband:{scale * x}" for x in np.geomspace(0.2, 30, 40))
    found = replay(values, 12 * scale, signal=signal, longest=40, policies=sweep)
    cheapest = min(row.total_cost for row in found.outcomes if row.role == "policy")
    assert found.outcome("best_deadband").total_cost <= 1.01 * cheapest


def test_a_flat_signal_is_best_left_for_the_longest_interval():
    found = replay([3.0] * 201, 5)
    assert (found.best_interval, found.best_fixed_cost) == (20, 50)
    assert found.outcome("best_deadband").total_cost == 50


def test_the_present_timer_may_be_longer_than_the_longest_interval():
    row = replay(np.arange(101), 5, timer=50, policies=()).outcome("baseline")
    assert (row.policy, row.updates, row.total_cost) == ("fixed:50", 2, 2 * (1275 + 5))


def test_history_ends_at_the_totals_and_shows_the_interval():
    row = replay(walk(2000), 8, policies=("fixed:13",)).outcomes[0]
    assert (row.history.slots[-1], row.history.regret[-1]) == (1999, row.regret)
    assert set(row.history.intervals) == {13}


def test_a_published_policy_takes_its_horizon_from_the_trace_and_asks_for_its_bound():
    series = Series("ramp", np.arange(301.0))
    setup = Setup(update_cost=5, max_interval=10)
    with pytest.raises(UsageError, match=r"needs --max-cost.* about 10$"):
        compare(series, Plan(setups=(setup,), policies=("bcae",)))
    found = compare(series, Plan(setups=(replace(setup, max_cost=10),), policies=("bcae",)))
    assert found.outcomes[0].settings == {"max_cost": 10, "horizon": 300}


def test_series_give_the_same_results_in_parallel_and_one_empty_spoils_no_other():
    series = [Series(f"s{seed}", walk(400, seed)) for seed in range(3)]
    series.insert(1, Series("empty", np.full(50, NAN)))
    plan = Plan(setups=(Setup(update_cost=8, max_interval=20),))

    together, skipped = compare_all(series, [plan] * 4, workers=2)

    assert repr(together) == repr(compare_all(series, [plan] * 4, workers=1)[0])
    assert [found.name for found in together] == ["s0", "s1", "s2"]
    assert list(skipped) == ["empty"]


@pytest.mark.parametrize("values", [[], [1.0], [NAN] * 5, [1.0, NAN], [1.0, *[NAN] * 30, 2.0]])
def test_a_series_with_nothing_to_compare_is_refused(values):
    with pytest.raises(UsageError, match="no two values"):
        replay(values, 5)


def test_a_value_that_the_daemon_would_refuse_is_missing_and_said_to_be():
    found = replay([0, 1, 1e300, 3], 5, signal=Signal("reading", "squared"))
    assert found.source.missing_slots == 1
    assert "huge values taken as missing: 1" in found.notes
