"""What an asset means to do at the present price, for showing. Asking changes nothing."""

from typing import NamedTuple

from scheduler.fleet.asset import Asset
from scheduler.fleet.group import Group
from scheduler.fleet.triggers import best_interval_at
from scheduler.learning.learner import Learner


class Plan(NamedTuple):
    price: float
    """The user's update cost, plus what a budget adds."""
    interval: int
    best_interval: int | None


def plan_of(group: Group, asset: Asset, learner: Learner) -> Plan:
    cost = learner.update_cost(learner.interval)
    price = group.budget.price(cost) if group.budget else cost
    if not asset.rules.priced or price == cost != 0:
        return Plan(price, learner.interval, learner.best_interval)
    best = best_interval_at(learner, price)
    return Plan(price, best or learner.max_interval, best)
