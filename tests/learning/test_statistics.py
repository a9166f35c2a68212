"""Estimates on cycles that are not the paper's."""

from random import Random

import pytest

from scheduler import Learner
from tests.support.learning import drive, ramp, ramp_cost, walk, walk_cost


@pytest.mark.parametrize("scale", [0.01, 1.0, 1e6])
@pytest.mark.parametrize("cycles", [1, 2, 3, 10])
def test_estimates_are_the_papers_formula_from_the_first_cycle(scale, cycles):
    learner = Learner(6, policy="fixed:4")
    drive(learner, lambda age: scale * age, 4 * cycles)
    found = learner.estimate(3)
    assert (found.samples, found.degradation) == (cycles, pytest.approx(3 * scale))
    assert found.cost == pytest.approx(2 * scale + 2)
    assert learner.estimate(5) is None


def test_the_regret_proxy_prices_each_cycle_against_the_best_interval():
    learner = Learner(20, policy="fixed:40")
    drive(learner, lambda age: age / 10, 400)
    assert learner.best_interval == 20
    assert learner.regret_proxy == pytest.approx(400 * (ramp_cost(40) - ramp_cost(20)))


def test_a_lone_measurement_judges_nothing():
    learner = Learner(20, policy="fixed:40")
    drive(learner, lambda age: 1.0 if age == 40 else None, 40)
    assert learner.estimates() == []


def test_an_age_that_is_never_measured_is_bridged_but_not_judged():
    learner = Learner(20)
    drive(learner, lambda age: None if age == 1 else age / 10, 3000)
    assert learner.estimate(1) is None
    assert learner.estimate(20).lower < ramp_cost(20) < learner.estimate(20).upper


def test_updates_at_random_ages_and_past_the_limit_bias_nothing():
    learner, rng = Learner(20, 30), Random(1)
    drive(learner, ramp(missing=0.3), 40_000, timer=lambda: rng.randint(1, 45))
    found = {each.interval: each.cost for each in learner.estimates()}
    assert found == pytest.approx({k: ramp_cost(k) for k in range(1, 31)}, rel=0.01)


def test_a_deadband_on_independent_noise_biases_nothing():
    learner = Learner(20, policy="deadband:3")
    drive(learner, ramp(), 40_000)
    assert learner.estimate(25).cost == pytest.approx(ramp_cost(25), rel=0.01)


@pytest.mark.parametrize(
    ("policy", "ceiling"), [("deadband:4", 1e9), ("fixed:60", 4), ("oe-bcae", 4)]
)
def test_a_threshold_on_a_random_walk_leaves_only_estimates_that_hold(policy, ceiling):
    """The cycles that last are the calm ones: their plain means would make K look best."""
    learner = Learner(30, policy=policy)
    drive(learner, walk(), 60_000, ceiling=ceiling)
    assert 8 <= len(learner.estimates()) < 30
    for each in learner.estimates():
        assert each.lower < walk_cost(each.interval, 30) < each.upper
        assert each.cost == pytest.approx(walk_cost(each.interval, 30), rel=0.03)


def test_bounds_allow_for_slots_that_err_together():
    covered = 0
    for seed in range(100):
        learner = Learner(30, policy="fixed:20")
        drive(learner, walk(seed), 600)
        found = learner.estimate(20)
        covered += found.lower < walk_cost(20, 30) < found.upper
        assert found.upper - found.lower < found.cost
    assert covered >= 95


def test_a_wild_reading_that_spoils_two_cycles_is_left_out():
    learner = Learner(20, policy="fixed:20")
    drive(learner, ramp(), 2019)
    drive(learner, lambda age: 1e12, 21)
    drive(learner, ramp(), 2000)
    assert learner.estimate(20).cost == pytest.approx(ramp_cost(20), rel=0.02)


def test_rare_large_losses_count_in_full_and_are_no_change():
    learner, rng, losses = Learner(1, policy="fixed:10"), Random(0), []
    drive(learner, lambda age: losses.append(500.0 * (rng.random() < 0.002)) or losses[-1], 50_000)
    assert learner.estimate(10).cost == pytest.approx(sum(losses) / 50_000 + 0.1, rel=0.01)
    assert learner.restarts == 0


@pytest.mark.parametrize("slope", [0.0, 0.02, 0.5])
def test_estimates_follow_a_lasting_change(slope):
    learner = Learner(20, policy="fixed:10")
    drive(learner, ramp(), 20_000)
    drive(learner, ramp(slope=slope), 10_000)
    assert learner.restarts == 1
    assert learner.estimate(10).degradation == pytest.approx(10 * slope, rel=0.05)


def test_counts_stop_at_the_memory_and_the_proxy_goes_on():
    learner = Learner(4, 2, policy="fixed:1")
    drive(learner, lambda age: 1.0, 2, timer=lambda: 2)
    drive(learner, lambda age: 1.0, 70_000)
    assert learner.estimate(1).samples == 65_535
    assert learner.regret_proxy == pytest.approx(70_000 * 2)
