"""The paper's lemmas, as properties of the running policies."""

import math
import random
from collections import Counter
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler import Learner


def pull(learner, degradation):
    while not learner.observe(degradation(learner.age + 1)):
        pass
    interval = learner.age
    learner.updated()
    return interval


def super_rounds(learner, degradation, count):
    """After each super-round, each candidate's samples since the opening pull."""
    pull(learner, degradation)
    samples = Counter()
    for _ in range(count):
        anchor, pulls, made = 2 ** math.ceil(math.log2(learner.candidates[-1])), 1, 0
        while True:
            samples.update(range(1, pull(learner, degradation) + 1))
            made += 1
            if made == pulls:
                anchor, pulls = anchor // 2, pulls * 2
            if anchor < max(2, learner.candidates[0]):
                break
        yield {i: samples[i] for i in learner.candidates}


def imbalance(samples):
    products = [i * m for i, m in samples.items()]
    return max(products) / min(products)


def noisy_ramp(seed, max_interval):
    rng = random.Random(seed)
    return lambda age: rng.random() * age / max_interval


@pytest.mark.parametrize(("policy", "factor"), [("bcae", 2), ("oe-bcae-paper", 4)])
@given(st.integers(2, 130), st.sampled_from([0.02, 0.2, 1]), st.floats(0, 20), st.integers(0, 99))
def test_super_rounds_give_all_candidates_like_numbers_of_slots(
    policy, factor, max_interval, max_cost, update_cost, seed
):
    learner = Learner(update_cost, max_interval, policy=policy, max_cost=max_cost, horizon=10**4)
    for samples in super_rounds(learner, noisy_ramp(seed, max_interval), 6):
        assert imbalance(samples) <= factor


def test_the_opening_pull_puts_the_balance_above_the_lemmas_factor_of_two():
    learner = Learner(20, 100, policy="bcae", max_cost=10**6, horizon=10**6)
    rounds = super_rounds(learner, lambda age: 1.0, 20)
    with_opening = [imbalance({i: m + 1 for i, m in samples.items()}) for samples in rounds]

    # Interval 100 has 2 samples after one super-round, and interval 1 has 1 + 64.
    assert with_opening[0] == 200 / 65
    assert with_opening == sorted(with_opening, reverse=True)
    assert 2 < with_opening[-1] < 2.05


def test_the_forward_window_puts_the_balance_above_two_without_the_opening_pull():
    learner = Learner(20, 100, policy="oe-bcae-paper", max_cost=10**6, horizon=10**6)
    rounds = super_rounds(learner, lambda age: 1.0, 5)

    assert max(map(imbalance, rounds)) > 2


@st.composite
def coin_worlds(draw):
    """Degradation of 0 or 1, the most that M = 1 allows, with any mean at each age."""
    means = draw(st.lists(st.floats(0, 1), min_size=2, max_size=24))
    update_cost = draw(st.floats(0, 4))
    costs = [(total + update_cost) / k for k, total in enumerate(accumulate(means), start=1)]
    rng = random.Random(draw(st.integers(0, 10**6)))
    return update_cost, costs, lambda age: float(rng.random() < means[age - 1])


@pytest.mark.parametrize("policy", ["bcae", "oe-bcae-paper", "elmi"])
@settings(max_examples=30)
@given(coin_worlds())
def test_the_best_interval_survives(policy, world):
    update_cost, costs, degradation = world
    learner = Learner(update_cost, len(costs), policy=policy, max_cost=1, horizon=4000)
    slots = 0
    while slots < 4000:
        slots += pull(learner, degradation)

    assert costs.index(min(costs)) + 1 in learner.candidates


@settings(max_examples=30)
@given(coin_worlds())
def test_a_worse_interval_goes_within_the_bound_on_its_samples(world):
    update_cost, costs, degradation = world
    learner = Learner(update_cost, len(costs), policy="bcae", max_cost=1, horizon=4000)
    slots, samples = 0, Counter()
    while slots < 4000:
        candidates = learner.candidates
        interval = pull(learner, degradation)
        samples.update(i for i in candidates if i <= interval)
        slots += interval

    logarithm = math.log(math.sqrt(len(costs)) * 4000)
    for i, count in samples.items():
        gap = costs[i - 1] - min(costs)
        assert (count - 2 * len(costs)) * i * gap**2 <= 36 * logarithm
