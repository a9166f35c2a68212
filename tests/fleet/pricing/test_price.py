import json
from random import Random

import pytest

from scheduler.fleet.pricing import Allowance, BudgetPrice

DAY = 86_400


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
