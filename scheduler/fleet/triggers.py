"""Why an asset is due for an update. Asking changes nothing."""

import math
from typing import NamedTuple

from scheduler.fleet.asset import Asset
from scheduler.fleet.events import Reason
from scheduler.fleet.group import Group
from scheduler.fleet.pricing import ReactiveWorth
from scheduler.fleet.quiet_hours import QuietHours
from scheduler.learning.learner import Learner, polled_model

# A command needs some time to be committed and published before quiet hours begin.
_LEAD_SECONDS, _LEAD_SLOTS = 1.0, 0.25
# An interval that looks best only because no longer one was tried is stretched by this.
_EXPLORATION = 1.5
# Even while commands are free, one that gains nothing is not sent.
_LEAST_PRICE = 1e-200


class Due(NamedTuple):
    reason: Reason
    worth: float = 0.0
    """Under a budget, the highest price at which the update would pay."""


def may_be_due_early(group: Group, asset: Asset) -> bool:
    """A quick test for each message: whether a budget or quiet hours may go before the learner."""
    if group.rules.quiet_hours or not (asset.worth and group.budget):
        return True
    return asset.worth.worth > group.budget.least_price


def find_due(
    group: Group, asset: Asset, learner: Learner, degradation: float | None, wall: float
) -> Due | None:
    """`degradation` is the latest, which in a timed slot comes before the slot ends."""
    rules, budget = asset.rules, group.budget
    if (degradation or 0.0) >= rules.ceiling and asset.age >= learner.min_interval:
        return Due("ceiling")
    if asset.retry_at is not None:
        return Due("retry")
    if rules.polled and asset.value is None:
        return Due("interval")
    if not (asset.due or (group.is_regulated and asset.age >= learner.min_interval)):
        return None
    cost = learner.update_cost(asset.age)
    price = budget.price(cost) if budget else cost
    due = None
    if asset.due and (not rules.priced or price == cost != 0):
        worth = _worth(asset, learner) if rules.priced else 0.0
        due = Due("interval" if asset.age >= learner.interval else "threshold", worth)
    elif rules.priced and (asset.due or not cost):
        if _pays(asset, learner, price):
            reactive = isinstance(asset.worth, ReactiveWorth)
            due = Due("threshold" if reactive else "interval", _worth(asset, learner))
        elif budget and asset.is_overdue(budget.stretch):
            due = Due("interval", _worth(asset, learner))
    if due is None and (quiet := group.rules.quiet_hours) and rules.learns:
        gain = _gain_before_quiet(quiet, asset, learner, wall)
        due = Due("before_quiet", gain) if gain > price else None
    return due


def _pays(asset: Asset, learner: Learner, price: float) -> bool:
    if asset.worth:
        return asset.worth.worth > price
    # The asset is polled or its values are late, so it must also try other intervals.
    interval = _interval_at(learner, max(price, _LEAST_PRICE))
    return asset.age >= interval and interval < learner.max_interval


def _worth(asset: Asset, learner: Learner) -> float:
    """How far the degradation has risen above the cycle's mean, times the age."""
    if asset.worth:
        return asset.worth.worth
    if model := polled_model(learner):
        total = model.cycle_total(asset.age, None)
        return max(asset.age * model.expected(asset.age + 1) - total, 0.0)
    known = [each.degradation for each in learner.estimates() if each.interval <= asset.age]
    if not known:
        return 0.0
    # One age's mean is noisy. Under steady growth, that of the later half has risen half as far.
    later = known[len(known) // 2 :]
    return max(2 * asset.age * (sum(later) / len(later) - sum(known) / len(known)), 0.0)


def _interval_at(learner: Learner, price: float) -> int:
    if model := polled_model(learner):
        return model.interval_at(price)
    best = best_interval_at(learner, price)
    if best is None:
        return max(round(math.sqrt(learner.max_interval)), learner.min_interval)
    if learner.estimate(best + 1) is None:
        return min(math.ceil(best * _EXPLORATION), learner.max_interval)
    return best


def best_interval_at(learner: Learner, price: float) -> int | None:
    """The cheapest of the intervals that the data can judge, if an update costs `price`."""
    costs = (
        (each.cost + (price - learner.update_cost(each.interval)) / each.interval, each.interval)
        for each in learner.estimates()
    )
    return min(costs, default=(0.0, None))[1]


def _gain_before_quiet(quiet: QuietHours, asset: Asset, learner: Learner, wall: float) -> float:
    """In the last slot before quiet hours, the degradation that an update now would avoid."""
    span, slot = quiet.span_after(wall), asset.slot_seconds
    if not slot:
        return 0.0
    lead = min(_LEAD_SECONDS, _LEAD_SLOTS * slot)
    # A device's own messages do not come exactly on time.
    last = slot + (lead if asset.rules.slot_seconds else _LEAD_SLOTS * slot)
    if not lead < span.start - wall <= last:
        return 0.0
    totals = {
        each.interval: each.cost * each.interval - learner.update_cost(each.interval)
        for each in learner.estimates()
    }
    # Quiet hours last longer than most cycles, so the total of a cycle is taken as a power of its
    # length. The power is 1 if age does not matter, and 2 for degradation that grows steadily.
    long = max((age for age in totals if age <= max(2 * asset.age, learner.interval)), default=0)
    short = min((age for age in totals if 2 * age >= long), default=0)
    if short >= long or totals[short] <= 0:
        return 0.0
    power = min(math.log(max(totals[long] / totals[short], 1.0), long / short), 2.0)
    before, during = asset.age / long, (span.end - span.start) / slot / long
    return float(totals[long] * ((before + during) ** power - before**power - during**power))
