"""Spends a small share of the cost on cycles that are longer than any that the schedule pulls.

A cheaper interval may lie beyond some expensive ages, an elimination may have been bad luck, and
the asset may have changed at ages that are not seen any more. Each cycle earns a little credit,
and an exploration starts when the credit covers its likely extra cost.
"""

from collections.abc import Sequence
from math import sqrt
from typing import Any

from scheduler.learning.compact import Floats
from scheduler.learning.estimation.bounds import Bounds
from scheduler.learning.estimation.curve import TIE, Curve
from scheduler.learning.saved import real, whole

_FIRST_SHARE = 0.08
"""Cycle n earns this over the square root of n, so the total grows as a bandit's regret does."""
_LEAST_SHARE = 0.0007
"""No cycle earns less, so that a change is found even after years, for under 0.1% of the cost."""
_UNSEEN_DISCOUNT = 3.0
"""Ages that were never seen can teach the most, so they are explored this much sooner."""
_LEAST_PRICE = 0.02
"""An exploration that seems free still needs credit, or every cycle would be one."""
_OLDEST_PART = 8
"""The last 1/8 of the known ages predicts the unseen ones. One age alone is too noisy."""
_CONTRADICTIONS = 4
"""Explorations in a row that must be far cheaper than expected before old ages are forgotten."""
_FAR_CHEAPER_SHARE = 0.25
_FAR_CHEAPER_DEVIATIONS = 1.5
"""Far cheaper is below this share of the mean, and this many standard deviations below it."""


class Explorer(Floats):
    """Credit and price are in cycles of the best interval, and so have no units."""

    __slots__ = ("contradictions", "explorations", "longest_pull", "target")

    credit: float
    price: float
    least_expected: float  # degradation between `longest_pull` and `target`

    def __init__(self) -> None:
        self.explorations = 0
        self.longest_pull = 0
        self.target = 0  # the interval of the next exploration, or 0 if there is none
        self.contradictions = 0  # explorations in a row that had less than that

    def earn(self, cycles: int) -> None:
        if self.target:
            self.credit += max(_FIRST_SHARE / sqrt(cycles), _LEAST_SHARE)

    def explore(self) -> int:
        """Pay for an exploration if one is due, and return its interval. Otherwise return 0."""
        if self.contradictions:
            return self.target
        if not self.target or self.credit < self.price * (1 - TIE):
            return 0
        self.credit = max(self.credit - self.price, 0.0)
        self.explorations += 1
        return self.target

    def disproves(self, cycle: Sequence[float], rate: float) -> bool:
        """Add a cycle, and say whether the means past `longest_pull` have proved wrong."""
        if not self.longest_pull < self.target <= len(cycle):
            return False
        far_cheaper = sum(cycle[self.longest_pull : self.target]) < self.least_expected * rate
        self.contradictions = self.contradictions + 1 if far_cheaper else 0
        if self.contradictions < _CONTRADICTIONS:
            return False
        self.contradictions = 0
        return True

    def choose_target(self, bounds: Bounds, longest_pull: int, unseen: int) -> None:
        """Choose the next exploration. `unseen` is the next step past the measured ages."""
        if self.contradictions:
            return
        max_interval, reach = bounds.curve.settings.max_interval, len(bounds.curve.costs)
        cycle_cost = bounds.best * bounds.cost
        self.longest_pull, self.target, self.least_expected = longest_pull, 0, 0.0
        if longest_pull >= max_interval or longest_pull > reach or not cycle_cost:
            return
        hopeless = _first_hopeless_age(bounds, longest_pull)
        if not hopeless and reach < max_interval:
            self.target = _unseen_target(bounds, unseen)
            price = _unseen_cost(bounds, self.target) / _UNSEEN_DISCOUNT
        else:
            self.target = min(longest_pull + _depth(self.explorations + 1), hopeless or reach)
            price = bounds.excess_cost(self.target)
            self.least_expected = _least_expected(bounds, longest_pull, self.target)
        self.price = min(max(price / cycle_cost, _LEAST_PRICE), 1e300)  # finite, for JSON

    def to_list(self) -> list[float]:
        counts = [self.explorations, self.longest_pull, self.target, self.contradictions]
        return [*counts, self.credit, self.price, self.least_expected]

    def restore(self, saved: Any, max_interval: int) -> None:
        explorations, longest_pull, target, contradictions, *sizes = saved
        self.explorations = whole(explorations)
        self.longest_pull = whole(longest_pull, 0, max_interval)
        self.target = whole(target, 0, max_interval)
        self.contradictions = whole(contradictions, 0, _CONTRADICTIONS)
        self.credit, self.price, self.least_expected = (real(size, 0) for size in sizes)


def _depth(turn: int) -> int:
    """1, 2, 1, 4, 1, 2, 1, 8 and so on: each depth gets about the same share of the cost."""
    return turn & -turn


def _first_hopeless_age(bounds: Bounds, start: int) -> int:
    """The age from which even zero degradation could not give a cheaper interval, or 0."""
    settings, totals = bounds.curve.settings, bounds.curve.totals
    limit = settings.max_interval * bounds.cost * (1 - TIE) - min(settings.costs[start:])
    return next((k for k in range(start + 1, len(totals) + 1) if totals[k - 1] >= limit), 0)


def _oldest_degradation(curve: Curve) -> float:
    oldest = curve.means[-max(len(curve.means) // _OLDEST_PART, 1) :]
    return sum(oldest) / len(oldest)


def _unseen_target(bounds: Bounds, unseen: int) -> int:
    if _oldest_degradation(bounds.curve) < bounds.cost / 2:
        # The expensive ages are behind. Each exploration pays for them, so it should go far.
        return min(2 * unseen, bounds.curve.settings.max_interval)
    return unseen


def _unseen_cost(bounds: Bounds, target: int) -> float:
    """The likely extra cost of a cycle that goes past the measured ages, to `target`."""
    costs, reach = bounds.curve.settings.costs, len(bounds.curve.costs)
    onward = (target - reach) * max(_oldest_degradation(bounds.curve) - bounds.cost, 0.0)
    return bounds.excess_cost(reach) + onward + (costs[target - 1] - costs[reach - 1])


def _least_expected(bounds: Bounds, start: int, end: int) -> float:
    """The degradation between two ages, at a rate of 1, below which noise cannot explain it."""
    profile = bounds.curve.profile
    expected = sum(bounds.curve.means[start:end])
    deviation = sum(bounds.errors[i] * sqrt(bounds.curve.counts[i] or 1) for i in range(start, end))
    least = min(_FAR_CHEAPER_SHARE * expected, expected - _FAR_CHEAPER_DEVIATIONS * deviation)
    return max(least, 0.0) / profile.usual_rate
