import json
from random import Random
from statistics import mean

import pytest

from scheduler.fleet.pricing import IntervalWorth, ReactiveWorth

both = pytest.mark.parametrize("kind", [ReactiveWorth, IntervalWorth])


def intervals(asset, degradation, price, cycles, longest=500):
    lengths = []
    for _ in range(cycles):
        for age in range(1, longest + 1):
            asset.observe(degradation(age))
            if asset.is_due(price):
                break
        asset.updated()
        lengths.append(age)
    return lengths


@both
@pytest.mark.parametrize("best", [5, 20, 100])
def test_a_ramp_is_updated_near_its_best_interval(kind, best):
    lengths = intervals(kind(), float, best**2 / 2, cycles=60)
    assert mean(lengths[30:]) == pytest.approx(best, rel=0.25)


@both
def test_a_floor_that_no_update_removes_changes_no_decision(kind):
    def lengths(floor):
        rng = Random(1)
        return intervals(kind(), lambda age: floor + age + rng.gauss(0, 2), 200, cycles=100)

    assert lengths(1000) == lengths(0)


@both
def test_a_constant_degradation_is_worth_nothing(kind):
    assert intervals(kind(), lambda age: 0.1, 0.0, cycles=5) == [500] * 5


@both
def test_noise_is_updated_far_less_than_a_ramp_of_the_same_size(kind):
    rng = Random(2)
    noise = intervals(kind(), lambda age: rng.uniform(0, 20), 200, cycles=200)
    ramp = intervals(kind(), float, 200, cycles=200)
    assert mean(noise[50:]) > 2 * mean(ramp[50:])


@both
def test_one_absurd_value_does_not_take_the_budget_or_stop_the_updates(kind):
    asset = kind()
    intervals(asset, float, 200, cycles=50)
    asset.observe(1.0)
    asset.observe(1e30)
    asset.updated()
    assert 10 < mean(intervals(asset, float, 200, cycles=20)) < 60


def test_only_reactive_answers_a_jump_in_the_present_cycle():
    def length(kind, jump):
        asset = kind()
        intervals(asset, float, 200, cycles=20)
        return intervals(asset, lambda age: age + jump * (age > 3), 200, cycles=1)[0]

    assert length(ReactiveWorth, 500) == 4
    assert length(IntervalWorth, 500) == length(IntervalWorth, 0)


@both
def test_a_restored_asset_goes_on_as_the_original_does(kind):
    rng, original, copy = Random(3), kind(), kind()
    for _ in range(3000):
        copy = kind.from_list(json.loads(json.dumps(copy.to_list())))
        if rng.random() < 0.2:
            original.updated()
            copy.updated()
        else:
            value = rng.choice([None, 0.0, rng.gauss(0, 1), 10 ** rng.uniform(-50, 100)])
            original.observe(value)
            copy.observe(value)
        assert copy.worth == original.worth >= 0


@both
def test_a_damaged_list_is_refused(kind):
    good = kind().to_list()
    for saved in (None, good[1:], ["1", *good[1:]], [-1, *good[1:]], [*good[1:], float("nan")]):
        with pytest.raises(ValueError, match="is not a"):
            kind.from_list(saved)
