from random import Random
from statistics import geometric_mean

import pytest

from benchmarks.late import LateChannel
from benchmarks.learners import retraining
from scheduler import Learner
from scheduler.learning.estimation.forecast import RateForecast
from scheduler.replay import scenarios
from tests.support.learning import drive, outlook, ramp, reopened


def timer(**arguments):
    return Learner(20, policy="fixed:10", **arguments)


def deliver(learner, values, lags):
    """Each value comes after its lag, or never if that is None. Time stops at the last slot."""
    last = len(values) - 1
    arrivals = {}
    for slot, lag in enumerate(lags):
        if lag is not None:
            arrivals.setdefault(min(slot + lag, last), []).append(slot)
    for now in range(len(values)):
        if learner.observe(None):
            learner.updated()
        for slot in arrivals.get(now, ()):
            assert learner.observe_late(values[slot], now - slot)


def prompt_twin(values):
    learner, rest = timer(), iter(values)
    drive(learner, lambda age: next(rest), len(values))
    return learner


def ramp_values(seed, slots=600):
    signal = ramp(seed)
    return [signal(slot % 10 + 1) for slot in range(slots)]


@pytest.mark.parametrize("seed", range(10))
def test_values_in_any_order_teach_what_prompt_ones_do(seed):
    rng, values, learner = Random(seed), ramp_values(seed), timer(max_lateness=50)
    deliver(learner, values, [rng.randint(0, 50) for _ in values])
    assert outlook(learner) == outlook(prompt_twin(values))


def test_a_value_that_was_no_longer_expected_is_learned_at_its_age():
    values, learner = ramp_values(0), timer(max_lateness=100)
    deliver(learner, values, [100 if slot > 200 and slot % 7 == 0 else 0 for slot in range(600)])
    for own, prompt in zip(learner.estimates(), prompt_twin(values).estimates(), strict=True):
        assert (own.samples, own.degradation) == (60, pytest.approx(prompt.degradation))


def test_a_lost_value_does_not_hold_up_learning_for_the_whole_lateness():
    learner = timer(max_lateness=100_000)
    deliver(learner, ramp_values(0), [None if slot % 10 == 4 else 1 for slot in range(600)])
    assert learner.estimate(3).samples >= 58


def test_complete_cycles_are_not_kept():
    learner = timer(max_lateness=100_000)
    drive(learner, ramp(), 5000)
    assert learner.to_dict()["late"]["cycles"] == []


def test_a_slot_keeps_its_first_value():
    learner = Learner(20, 2, policy="fixed:2", max_lateness=9)
    for value in (1.0, None, None):
        learner.observe(value)
    assert [learner.observe_late(5, ago) for ago in (0, 2, 3)] == [False] * 3
    learner.updated()
    assert not learner.observe_late(None, 1)
    assert [learner.observe_late(2, ago) for ago in (0, 1, 1, 2)] == [False, True, False, False]
    assert [each.degradation for each in reopened(learner).estimates()] == [1, 2]


def test_a_deadband_acts_on_a_late_value_only_in_its_own_cycle():
    learner = Learner(20, policy="deadband:3", max_lateness=9)
    assert not any(learner.observe(None) for _ in range(5))
    learner.observe_late(3, 4)
    assert learner.observe(None)
    learner.updated()
    learner.observe_late(4, 1)
    assert not learner.observe(None)


def test_waiting_cycles_are_learned_when_max_lateness_is_removed():
    learner = timer(max_lateness=500)
    deliver(learner, ramp_values(0, 50), [None if slot % 10 == 9 else 0 for slot in range(50)])
    assert learner.estimate(3) is None
    learner.reconfigure(20, policy="fixed:10")
    assert learner.estimate(3).samples == 5


@pytest.mark.parametrize("lags", [(2, 2), (20, 20), (0, 200)])
def test_a_cliff_is_found_although_values_are_late_or_lost(lags):
    world = scenarios.cliff()
    learner = Learner(world.update_cost, max_lateness=200)
    [tally] = scenarios.play(LateChannel(learner, lags, lost=0.1), world, 30_000, seed=0)
    assert learner.best_interval in (36, 37)  # Each value of age 37 may have been lost.
    assert tally.excess < 0.08


def test_a_forecast_fades_with_the_cycles_that_wait():
    forecast = RateForecast()
    for cycle in range(200):
        forecast.add(4.0 if cycle // 5 % 2 else 0.25, 1.0, 1.0)
    steps = [forecast.step_after(waiting) for waiting in range(20)]
    assert steps == sorted(steps, reverse=True)
    assert steps[0] == forecast.step > steps[-1] == 0


def test_retraining_with_late_labels_meets_its_targets(traces):
    shares = []
    for case in retraining.cases(traces):
        learner = Learner(case.update_cost, retraining.MAX_INTERVAL, max_lateness=7)
        shares.append(case.play(LateChannel(learner, (7, 7))) / case.best_fixed())
    assert geometric_mean(shares) <= 1.06
    assert max(shares) <= 1.3
