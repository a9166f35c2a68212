"""Confidence bounds on what each interval costs above the best one.

Two intervals share the ages up to the shorter one, and the noise at those ages almost cancels.
Only the ages between them remain. So these bounds are much tighter than two separate ones.
"""

from math import hypot, log

from scheduler.learning.estimation.curve import TIE, Curve
from scheduler.learning.estimation.profile import MEMORY

_LEAST_OPTIMISM = 0.5
"""In standard errors. So little is safe, because no elimination is final."""
_OPTIMISM_GROWTH = 0.28
_OPTIMISM_CYCLES = 150
"""Optimism grows with the logarithm of the cycles, to 1.7 standard errors, so that the ages
past the best keep getting samples. Without them the regret proxy of a long run is less exact."""
_MARGIN = 0.5
"""An interval is eliminated this many standard errors beyond the optimism, or the best one
would often be missing from the candidates."""


class Bounds:
    """Valid until the profile changes. The curve must reach `min_interval`."""

    __slots__ = ("best", "cost", "curve", "errors", "gaps", "optimism", "radii")

    cost: float
    gaps: list[float]
    radii: list[float]

    def __init__(self, curve: Curve) -> None:
        self.curve = curve
        cycles = min(curve.profile.cycles + 1, MEMORY)
        self.optimism = max(_OPTIMISM_GROWTH * log(cycles / _OPTIMISM_CYCLES), _LEAST_OPTIMISM)
        self.best = best = curve.best()
        self.cost = cost = curve.costs[best - 1]
        self.errors = errors = curve.errors(len(curve.costs))
        self.gaps = [each - cost for each in curve.costs]
        shorter = curve.errors_of_sums(errors[best - 1 : 0 : -1])
        stretches = [*reversed(shorter), 0.0, *curve.errors_of_sums(errors[best:])]
        shared = curve.error_of_sum(errors[:best]) / best
        self.radii = [hypot(error, (k - best) * shared) / k for k, error in enumerate(stretches, 1)]

    def candidates(self) -> list[int]:
        """The allowed intervals that may still be as good as the best."""
        gaps, radii, tie = self.gaps, self.radii, TIE * self.cost
        allowed = range(self.curve.settings.min_interval, len(gaps) + 1)
        width = self.optimism + _MARGIN
        return [k for k in allowed if gaps[k - 1] - width * radii[k - 1] <= tie]

    def most_promising(self, intervals: list[int]) -> int:
        """The one of `intervals` with the least lower bound. A tie goes to the longest."""
        lowers = [self.gaps[k - 1] - self.optimism * self.radii[k - 1] for k in intervals]
        ceiling = min(lowers) + TIE * self.cost
        return max(k for k, lower in zip(intervals, lowers, strict=True) if lower <= ceiling)

    def excess_cost(self, interval: int) -> float:
        """A high estimate of what one cycle of `interval` costs above the best interval."""
        return interval * (self.gaps[interval - 1] + self.radii[interval - 1])
