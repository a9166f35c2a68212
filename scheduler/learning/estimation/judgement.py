"""Which intervals the data can judge, and the estimates that users see of them."""

from itertools import accumulate
from operator import sub

from scheduler.learning.estimate import Estimate
from scheduler.learning.estimation.curve import TIE, Curve

_STANDARD_ERRORS = 2.5
"""The width of the bounds on each side: about 99% for normal errors."""
_LARGEST_CORRECTION = 0.05
"""The correction for early updates rests on a model, so it is trusted up to this share only."""


def judged(curve: Curve) -> range | list[int]:
    """The allowed intervals whose cost rests on measurements, in rising order.

    An interval needs a measurement at its own age, and one for every two slots before it. The
    cycles that reached it must also be typical. From the age at which the correction for early
    updates is both large and significant, the curve would be a guess.
    """
    counts = curve.counts
    intervals = range(curve.settings.min_interval, _longest_unbiased(curve) + 1)
    if 0 not in counts:
        return intervals
    measurements = list(accumulate(counts))
    return [k for k in intervals if counts[k - 1] and 2 * measurements[k - 1] >= k]


def estimate_one(curve: Curve, interval: int) -> Estimate:
    error = curve.errors_of_sums(curve.errors(interval))[-1]
    return _estimate(curve, interval, error, _corrections(curve)[interval - 1])


def estimate_all(curve: Curve) -> list[Estimate]:
    errors = curve.errors_of_sums(curve.errors(len(curve.costs)))
    corrections = _corrections(curve)
    return [_estimate(curve, k, errors[k - 1], corrections[k - 1]) for k in judged(curve)]


def _estimate(curve: Curve, interval: int, error: float, correction: float) -> Estimate:
    i = interval - 1
    cost = curve.costs[i]
    # The correction may be wrong by its own size.
    radius = (_STANDARD_ERRORS * error + correction) / interval
    lower = max(cost - radius, curve.settings.costs[i] / interval)
    return Estimate(interval, cost, lower, cost + radius, curve.counts[i], curve.means[i])


def _corrections(curve: Curve) -> list[float]:
    """How far each interval's total degradation lies from the plain sum of what was measured."""
    return list(map(abs, map(sub, curve.totals, accumulate(curve.plain))))


def _longest_unbiased(curve: Curve) -> int:
    reach = len(curve.costs)
    if curve.means is curve.plain:
        return reach
    errors: list[float] = []
    for k, (correction, cost) in enumerate(zip(_corrections(curve), curve.costs, strict=True), 1):
        if correction > _LARGEST_CORRECTION * cost * k:
            errors = errors or curve.errors_of_sums(curve.errors(reach))
            if correction > _STANDARD_ERRORS * errors[k - 1] * (1 + TIE):
                return k - 1
    return reach
