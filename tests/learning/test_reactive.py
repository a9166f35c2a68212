from random import Random

import pytest

from benchmarks.learners import synthetic
from scheduler import Learner
from scheduler.replay.noise import CutNormal
from tests.support.learning import drive, walk, walk_cost


def cost_per_slot(learner, signal, slots, **how):
    seen = []
    ages = drive(learner, lambda age: seen.append(signal(age)) or seen[-1], slots, **how)
    return (sum(value or 0 for value in seen) + sum(map(learner.update_cost, ages))) / slots


@pytest.mark.parametrize("late", [0, 3])
def test_on_a_random_walk_it_comes_close_to_the_best_deadband(late):
    policies = ["reactive", "deadband:3", "deadband:4", "deadband:5"]
    ours, *theirs = (
        cost_per_slot(Learner(50, policy=p), walk(), 40_000, late=late) for p in policies
    )
    assert ours < 1.04 * min(theirs)
    assert ours < 0.87 * min(walk_cost(k, 50) for k in range(1, 101))


@pytest.mark.parametrize("name", ["paper", "errors", "log-normal", "cliff", "saturating"])
def test_independent_noise_does_not_mislead_it(name):
    assert synthetic.measure((synthetic.TARGETS[name][0], "reactive", 50_000, 0))[0] < 0.03


def test_trials_show_that_a_timer_is_better_at_a_cliff_though_the_noise_persists():
    cliff = synthetic.world(100, 20, CutNormal(0.3, 0.9), synthetic.cliff_at(37, 10))
    assert synthetic.measure((cliff, "reactive", 50_000, 0))[0] < 0.03


def test_an_outlier_does_not_move_the_threshold():
    learner = Learner(50, policy="reactive")
    usual = cost_per_slot(learner, walk(), 20_000)
    drive(learner, lambda age: 1e12, 2)
    assert cost_per_slot(learner, walk(1), 20_000) < 1.05 * usual


def test_missing_slots_cross_no_threshold():
    learner, signal, rng = Learner(50, policy="reactive"), walk(), Random(0)
    drive(learner, lambda age: [signal(age), None][rng.random() < 0.3], 5000)
    assert max(drive(learner, lambda age: None, 1000)) == 100


def test_its_own_thresholds_do_not_bias_its_estimates():
    learner = Learner(50, policy="reactive")
    drive(learner, walk(), 60_000)
    found = learner.estimate(learner.best_interval)
    assert found.lower < walk_cost(found.interval, 50) < found.upper


def test_under_a_timer_in_shadow_mode_it_goes_on_learning_intervals():
    learner = Learner(50, policy="reactive")
    drive(learner, walk(), 4000, timer=lambda: 40)
    assert learner.estimate(40).samples > 90
