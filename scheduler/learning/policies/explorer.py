"""Spends a small share of the cost on cycles longer than any that the schedule pulls.

A cheaper interval may lie beyond a expensive stretch, an elimination may have been bad luck, and a
cliff may have moved. Each cycle earns a little credit, and a probe goes out when the credit covers
its likely excess cost. Unseen ages come first. After that the depths run 1, 2, 1, 4, 1, 2, 1, 8...
No probe goes past the age from which even a degradation of zero could not make up the loss.
"""

from collections.abc import Sequence
from math import sqrt
from typing import Any

from scheduler.learning.estimation.bounds import Bounds
from scheduler.learning.estimation.curve import TIE
from scheduler.learning.saved import real, whole

_FIRST_SHARE = 0.08
_LEAST_SHARE = 0.0007
"""The n-th cycle earns the first share over the root of n, and never less than the least."""
_UNSEEN_DISCOUNT = 3.0
_LEAST_PRICE = 0.02
_PROOFS = 4
"""Probes in a row that must be far cheaper than expected, before old ages are learned anew."""


class Explorer:
    """Credit and price are in cycles of the best interval, and so have no units."""

    __slots__ = ("bargain", "credit", "doubts", "edge", "price", "probes", "target")

    def __init__(self) -> None:
        self.credit = 0.0
        self.probes = 0
        self.edge = 0  # the longest pull
        self.target = 0  # the next probe's interval, or 0 if there is nothing to look at
        self.price = 0.0
        self.bargain = 0.0  # degradation from edge to target below this contradicts the data
        self.doubts = 0

    def earn(self, cycles: int) -> None:
        if self.target:
            self.credit += max(_FIRST_SHARE / sqrt(cycles), _LEAST_SHARE)

    def explore(self) -> int:
        """The interval of a probe that is due now, or 0."""
        if self.doubts:
            return self.target
        if not self.target or self.credit < self.price * (1 - TIE):
            return 0
        self.credit = max(self.credit - self.price, 0.0)
        self.probes += 1
        return self.target

    def disproves(self, cycle: Sequence[float], pace: float) -> bool:
        """Take in a cycle, and say whether what is known past `edge` no longer holds."""
        if not self.edge < self.target <= len(cycle):
            return False
        degradation = sum(cycle[self.edge : self.target])
        self.doubts = self.doubts + 1 if degradation < self.bargain * pace else 0
        if self.doubts < _PROOFS:
            return False
        self.doubts = 0
        return True

    def aim(self, bounds: Bounds, edge: int, unseen: int) -> None:
        """Choose the next probe. `unseen` is the next step past the ages that were measured."""
        if self.doubts:
            return
        curve, settings = bounds.curve, bounds.curve.settings
        reach, cycle_cost = len(curve.costs), bounds.best * bounds.cost
        self.edge, self.target, self.bargain = edge, 0, 0.0
        if edge >= settings.max_interval or edge > reach or not cycle_cost:
            return
        hopeless = settings.max_interval * bounds.cost * (1 - TIE) - min(settings.costs[edge:])
        last = next((k for k in range(edge + 1, reach + 1) if curve.totals[k - 1] >= hopeless), 0)
        if not last and reach < settings.max_interval:
            oldest = curve.means[-max(reach // 8, 1) :]
            rate = sum(oldest) / len(oldest) - bounds.cost
            if rate < -bounds.cost / 2:
                # Past the expensive stretch: each probe pays to cross it, so make the most of one.
                unseen = min(2 * unseen, settings.max_interval)
            self.target = unseen
            onward = (unseen - reach) * max(rate, 0.0)
            extra_update_cost = settings.costs[unseen - 1] - settings.costs[reach - 1]
            price = (bounds.excess_cost(reach) + onward + extra_update_cost) / _UNSEEN_DISCOUNT
        else:
            turn = self.probes + 1
            self.target = min(edge + (turn & -turn) * max(edge // 32, 1), last or reach)
            price = bounds.excess_cost(self.target)
            self.bargain = _bargain(bounds, edge, self.target)
        self.price = min(max(price / cycle_cost, _LEAST_PRICE), 1e300)

    def to_list(self) -> list[float]:
        counts = [self.probes, self.edge, self.target, self.doubts]
        return [*counts, self.credit, self.price, self.bargain]

    def restore(self, saved: Any, max_interval: int) -> None:
        probes, edge, target, doubts, credit, price, bargain = saved
        self.probes, self.doubts = whole(probes), whole(doubts, 0, _PROOFS)
        self.edge, self.target = whole(edge, 0, max_interval), whole(target, 0, max_interval)
        self.credit, self.price, self.bargain = real(credit, 0), real(price, 0), real(bargain, 0)


def _bargain(bounds: Bounds, edge: int, target: int) -> float:
    """A degradation between two ages, at a pace of 1, that is too low to be their usual noise."""
    profile = bounds.curve.profile
    expected = sum(bounds.curve.means[edge:target])
    spread = sum(bounds.errors[i] * sqrt(profile.counts[i] or 1) for i in range(edge, target))
    return max(min(expected / 4, expected - 1.5 * spread), 0.0) / profile.usual_rate
