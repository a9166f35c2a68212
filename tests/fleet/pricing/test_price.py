import json
from random import Random

import pytest

from scheduler.fleet.pricing import Allowance, BudgetPrice, IntervalWorth, ReactiveWorth, poll_worth
from tests.fleet.pricing.playing import DAY, play, timer_degradation, walks

both = pytest.mark.parametrize("kind", [ReactiveWorth, IntervalWorth])
SLOTS = 144  # per day
MIXED = [0.2, 0.2, 0.5, 0.5, 1, 1, 2, 2, 5, 5]


@pytest.mark.parametrize(("kind", "share"), [(ReactiveWorth, 0.75), (IntervalWorth, 0.95)])
@pytest.mark.parametrize("scattered", [False, True])
@pytest.mark.parametrize("start", [0, 0.7 * DAY])
def test_the_budget_is_spent_and_beats_a_timer(kind, share, scattered, start):
    series = walks(MIXED, 10 * SLOTS)
    played = play(series, kind, 120, scattered=scattered, start=start)
    assert played.count() > 0.95 * 1200
    assert played.degradation < share * timer_degradation(series, 12)


@both
@pytest.mark.parametrize("costs", [[0.0] * 10, [0.0, 3.0] * 5])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_change_no_decision(kind, costs, scale):
    series = walks(MIXED, 4 * SLOTS)
    scaled = [[value * scale for value in values] for values in series]
    expected = play(series, kind, 100, costs=costs).commands
    assert play(scaled, kind, 100, costs=[cost * scale for cost in costs]).commands == expected


@both
@pytest.mark.parametrize(("limit", "days"), [(5, 1), (3, 7), (1, 1), (40, 30)])
def test_one_asset_uses_a_small_budget_well(kind, limit, days):
    slots = 48
    series = walks([1], 60 * slots * max(limit // 5, 1))
    slots *= max(limit // 5, 1)
    played = play(series, kind, limit, period=days * DAY, step=days * DAY / slots)
    assert played.count() > 0.8 * 60 * limit
    assert played.degradation < 1.1 * timer_degradation(series, slots // limit)


@both
@pytest.mark.parametrize(
    ("limit", "period", "step"), [(400, DAY, 3600), (20, DAY, DAY), (3, 10, 60), (20, 3600, 600)]
)
def test_the_last_assets_of_each_burst_get_their_share(kind, limit, period, step):
    played = play(walks([1] * 100, 200), kind, limit, period=period, step=step)
    last = sum(asset >= 75 for _, asset in played.commands)
    assert played.count() > 0.85 * limit * 200 * step / period
    assert 0.2 < last / played.count() < 0.3


@both
@pytest.mark.parametrize(("before", "after"), [(0, 1), (1e-6, 1), (1e6, 1)])
def test_the_price_follows_a_fleet_that_changes_by_any_factor(kind, before, after):
    later = walks([after] * 10, 6 * SLOTS, seed=1)
    series = [
        [value - first[-1] for value in first] + second
        for first, second in zip(walks([before] * 10, 5 * SLOTS), later, strict=True)
    ]
    played = play(series, kind, 120)
    settled = (
        play(series, kind, 120).degradation
        - play([values[: 7 * SLOTS] for values in series], kind, 120).degradation
    )
    assert played.count(7 * DAY) > 0.9 * 4 * 120
    assert settled < 1.15 * timer_degradation([values[2 * SLOTS :] for values in later], 12)


@both
def test_assets_that_join_take_over_from_assets_that_leave(kind):
    absent = [None] * 3 * SLOTS
    leaving = [values + absent for values in walks([10] * 5, 3 * SLOTS)]
    joining = [absent + values for values in walks([1] * 20, 3 * SLOTS)]
    played = play(leaving + joining, kind, 120)
    assert played.count(4 * DAY) > 0.9 * 240
    assert all(played.count(4 * DAY, asset=asset) > 4 for asset in range(5, 25))


@both
def test_an_ample_budget_adds_nothing_to_the_update_cost(kind):
    series, costs = walks(MIXED, 5 * SLOTS), [10.0, 40.0] * 5
    free = play(series, kind, 10**6, costs=costs)
    capped = play(series, kind, int(1.3 * free.count() / 5), costs=costs)
    assert set(capped.additions) == {0.0}
    assert capped.commands == free.commands


@both
def test_a_tight_budget_adds_to_the_update_cost_until_the_fleet_is_calm(kind):
    series = [values + values[-1:] * 3 * SLOTS for values in walks(MIXED, 6 * SLOTS)]
    played = play(series, kind, 60, costs=[0.5, 2.0] * 5)
    assert min(played.additions[SLOTS : 6 * SLOTS : 7]) > 0
    assert played.count(DAY, 6 * DAY) > 0.9 * 5 * 60
    assert played.additions[-1] == 0.0


def test_a_group_without_a_cost_takes_what_an_expensive_group_leaves():
    played = play(walks([1] * 10, 6 * SLOTS), ReactiveWorth, 120, costs=[0.0, 2000.0] * 5)
    assert played.count() > 0.9 * 6 * 120
    assert sum(asset % 2 for _, asset in played.commands) < 40


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_assets_that_only_know_their_best_interval_find_the_price(scale):
    slopes = [scale * size for size in MIXED]
    ages, revealed, polls = [0] * 10, [0.0] * 10, [0] * 10
    price, allowance = BudgetPrice(), Allowance(0, DAY, 100, slot_seconds=600)
    for now in range(0, 5 * DAY, 600):
        if now >= allowance.end:
            allowance = Allowance(now, now + DAY, 100, slot_seconds=600)
        price.advance(now, allowance)
        for asset, slope in enumerate(slopes):
            ages[asset] += 1
            best = max(round((2 * price.price() / slope) ** 0.5), 1) if revealed[asset] else 2
            if ages[asset] >= best and allowance.next_command_at(now) == now:
                allowance.spent += 1
                worth = poll_worth(ages[asset], best, price.price(), revealed[asset])
                price.record(now, allowance, worth)
                revealed[asset], ages[asset] = slope * ages[asset], 0
                polls[asset] += 1
    assert sum(polls) > 475
    assert polls[-1] / polls[0] == pytest.approx(5, rel=0.3)


def busy_price():
    price, allowance = BudgetPrice(), Allowance(0, DAY, 100)
    for now in range(0, DAY // 2, 864):
        allowance.spent += 1
        price.record(now, allowance, 5.0)
    return price, allowance


def test_one_absurd_worth_moves_the_price_little():
    price, allowance = busy_price()
    before = price.price()
    allowance.spent += 1
    price.record(DAY // 2, allowance, 1e40)
    assert before < price.price() < 1.3 * before


def test_quiet_hours_are_not_taken_for_a_lack_of_demand():
    def price_next_day(open_seconds):
        price, _ = busy_price()
        price.advance(DAY, Allowance(DAY, 2 * DAY, 100, open_seconds=open_seconds))
        return price.price()

    def mornings(start, end):
        return sum(
            sign * (t // DAY * DAY / 2 + min(t % DAY, DAY / 2))
            for sign, t in ((1, end), (-1, start))
        )

    assert price_next_day(mornings) > 100 * price_next_day(lambda start, end: end - start)


def test_a_restored_price_is_the_same_after_a_long_stop():
    price, allowance = busy_price()
    price.advance(DAY // 2, allowance)
    restored = BudgetPrice.from_dict(json.loads(json.dumps(price.to_dict())))
    restored.advance(9.5 * DAY, Allowance(9 * DAY, 10 * DAY, 100, spent=allowance.spent))
    assert restored.price() == price.price() > 0


@pytest.mark.parametrize("seed", range(20))
def test_any_order_of_events_leaves_a_price_that_can_be_saved(seed):
    rng, price, now = Random(seed), BudgetPrice(), 1e9
    for _ in range(500):
        now += rng.choice([0, 1e-6, 1, 600, -600, 400 * DAY])
        period, limit = rng.choice([10, DAY]), rng.choice([1, 100, 10**9])
        start = now // period * period
        allowance = Allowance(start, start + period, limit, rng.choice([0, limit - 1, limit + 5]))
        if rng.random() < 0.1:
            allowance.open_seconds = lambda start, end: 0.0
        price.advance(now, allowance)
        if rng.random() < 0.5:
            worth = rng.choice([0, 10 ** rng.uniform(-100, 100)])
            cost = rng.choice([0, 1e-9, 1e9])
            price.record(now, allowance, worth, cost, forced=rng.random() < 0.2)
        assert BudgetPrice.from_dict(price.to_dict()).addition == price.addition


@pytest.mark.parametrize(
    "saved", [None, {}, *(BudgetPrice().to_dict() | {"demand": bad} for bad in (3, [[0, -1]]))]
)
def test_a_damaged_price_is_refused(saved):
    with pytest.raises(ValueError, match="is not a"):
        BudgetPrice.from_dict(saved)
