from functools import partial
from statistics import fmean, median

import numpy as np
import pytest

from benchmarks import polled
from scheduler import Learner
from scheduler.learning.learner import polled_model
from tests.support.learning import ramp, ramp_cost, walk, walk_cost


def poll(learner, degradation, slots, price=None):
    """Return the ages of the polls. With a `price` it decides, as under a budget."""
    ages, model = [], polled_model(learner)
    for _ in range(slots):
        value, due = degradation(learner.age + 1), learner.observe(None)
        if due if price is None else learner.age >= model.interval_at(price):
            ages.append(learner.age)
            learner.updated(value)
    return ages


@pytest.mark.one_python
@pytest.mark.parametrize(
    ("make", "update_cost", "limit"),
    [
        (polled.walk, 20, 1.05),
        (partial(polled.ramp, 0.05), 50, 1.05),
        (polled.noise, 5, 1.04),
        (partial(polled.jumps, 200), 1, 1.12),
        (partial(polled.calm_and_busy, 5000, 0.05), 20, 0.97),
    ],
    ids=["walk", "ramp", "noise", "jumps", "calm and busy"],
)
def test_the_cost_is_near_that_of_the_best_timer(make, update_cost, limit):
    shares = []
    for seed in range(3):
        values = make(np.random.default_rng(seed))
        cost = polled.cost(values, polled.learner_polls(values, update_cost), update_cost)
        shares.append(cost / polled.best_fixed(values, update_cost))
    assert fmean(shares) <= limit


@pytest.mark.parametrize(
    ("signal", "true_cost"), [(ramp, ramp_cost), (walk, lambda age: walk_cost(age, 20))]
)
def test_the_ages_between_polls_are_inferred(signal, true_cost):
    learner = Learner(20, polled=True)
    poll(learner, signal(), 20_000)
    for each in learner.estimates():
        assert each.lower <= true_cost(each.interval) <= each.upper
        assert each.cost == pytest.approx(true_cost(each.interval), rel=0.06)
    assert true_cost(learner.best_interval) < 1.01 * min(map(true_cost, range(1, 101)))
    assert learner.best_interval in learner.candidates


def test_the_model_estimates_the_unseen_slots_and_asking_changes_nothing():
    learner = Learner(20, polled=True)
    poll(learner, ramp(), 20_000)
    model, before = polled_model(learner), learner.to_dict()
    assert model.expected(10) == pytest.approx(1, rel=0.1)
    assert model.cycle_total(20, None) == pytest.approx(21, rel=0.1)
    assert model.cycle_total(20, 4.0) == pytest.approx(42, rel=0.05)
    assert [model.best_at(price) for price in (0, 5, 20, 1e9)] == pytest.approx(
        [1, 10, 20, 100], rel=0.1
    )
    assert learner.to_dict() == before


def test_with_no_update_cost_a_price_gives_the_same_usual_interval():
    priced = poll(Learner(0, polled=True), walk(), 5000, price=20)
    own = poll(Learner(20, polled=True), walk(), 5000)
    assert median(priced) == pytest.approx(median(own), rel=0.15)


def test_an_update_cost_that_depends_on_the_age_is_followed():
    learner = Learner(lambda age: 5 if age == 12 else 50, polled=True)
    poll(learner, ramp(), 3000)
    assert learner.best_interval == 12


@pytest.mark.parametrize("value", [0.0, None])
def test_a_still_or_silent_asset_is_soon_polled_at_max_interval(value):
    ages = poll(Learner(1, polled=True), lambda age: value, 10_000)
    assert len(ages) < 115


def test_the_last_slots_value_stands_in_for_the_answer():
    told, observed = Learner(20, polled=True), Learner(20, polled=True)
    told.observe(None)
    told.updated(3)
    observed.observe(3)
    observed.updated()
    assert told.estimate(1).degradation == 3
    assert observed.to_dict() == told.to_dict()


@pytest.mark.parametrize("at", [0, 3, 300])
def test_one_faulty_answer_does_no_lasting_harm(at):
    learner = Learner(20, polled=True)
    poll(learner, ramp(), 20 * at)
    learner.observe(None)
    learner.updated(1e9)
    poll(learner, ramp(), 2000)
    assert fmean(poll(learner, ramp(), 2000)) == pytest.approx(20, rel=0.3)


@pytest.mark.parametrize(("slope", "best"), [(1.6, 5), (0.00625, 80)])
def test_a_lasting_change_is_followed(slope, best):
    learner = Learner(20, polled=True)
    poll(learner, ramp(), 10_000)
    poll(learner, ramp(slope=slope), 200 * best)
    assert fmean(poll(learner, ramp(slope=slope), 50 * best)) == pytest.approx(best, rel=0.3)
