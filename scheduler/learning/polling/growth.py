"""How degradation grows with age, whatever its level: the mean of the shapes that fit the polls."""

from array import array
from bisect import bisect_right
from collections.abc import Sequence
from math import ceil, exp, hypot, log, sqrt
from operator import mul
from typing import Any

from scheduler.learning.polling.shapes import KNOTS, nearest_knot, shapes
from scheduler.learning.saved import pack, real, unpack_sizes, whole

_MEMORY = 4000
"""In polls. A shape takes many polls to learn, and changes much less often than the level."""
_PRIOR_POLLS = 3.0
"""The noise starts as that of this many polls whose error is as large as their mean."""
_CAUTION = 1.5
"""Polls are not independent, so this many count as one."""
_LEAST_NOISE = 0.01
"""Even exact values are blurred, because each is moved to the nearest knot."""
_NEGLIGIBLE = 7.0
"""A shape is left out if its log probability is this far below the best one's."""
_REFIT_PART = 8
_LONGEST_REFIT_GAP = 32
"""A fit takes time. So it is made when the polls have grown by 1/8, and at least this often."""
_DOUBT_KNOTS = 4
"""Doubt is measured between the usual age and a quarter of it, which is this many knots below."""
_FIRST_DOUBT = 0.3
_MISFIT = 0.25
"""At an age with no polls, the true curve may differ by this share from all the shapes."""
_LARGEST = 1e100


class Growth:
    """`values` has the curve at each knot. Its scale is arbitrary, and a fit keeps it."""

    __slots__ = (
        "counts",
        "doubt",
        "errors",
        "noise_weight",
        "squares",
        "sums",
        "until_fit",
        "values",
        "weights",
    )

    def __init__(self, knots: int) -> None:
        self.values = array("d", map(sqrt, KNOTS[:knots]))
        self.errors = self.values[:]  # the standard error of each value
        self.counts = array("d", [0.0]) * knots  # of the polls nearest to each knot
        self.weights = self.counts[:]
        self.sums = self.counts[:]  # of the weighted values that those polls suggest
        self.squares = self.noise_weight = _PRIOR_POLLS
        self.doubt = _FIRST_DOUBT
        """How unsure the curve is of the share of the degradation that an earlier poll avoids."""
        self.until_fit = 0

    @property
    def noise(self) -> float:
        """The variance of one poll, relative to the square of its mean."""
        return self.squares / self.noise_weight

    def add(self, age: int, ratio: float, weight: float) -> None:
        """Add a poll that revealed `ratio` times what was expected."""
        knot = nearest_knot(age, len(self.values))
        self.counts[knot] += 1
        self.weights[knot] += weight
        self.sums[knot] += weight * ratio * self.values[knot]
        self.squares += (weight * (ratio - 1)) ** 2 - self.squares / _MEMORY
        self.noise_weight += weight - self.noise_weight / _MEMORY
        self.until_fit = max(self.until_fit - 1, 0)

    def fit(self, usual_age: float) -> None:
        """Weigh each shape by its quasi-Poisson likelihood, which copes with many zeros."""
        knots, total = len(self.values), sum(self.sums)
        if total < 1 / _LARGEST:
            return
        dispersion = (_CAUTION * self.noise + _LEAST_NOISE) * total / sum(self.weights)
        fits = []
        for log_prior, values, logs, is_straight in shapes(knots):
            if is_straight:
                # Very noisy polls are the sign of rare jumps, and their curve is straight.
                log_prior += log(max(self.noise, 1))
            scale = total / sum(map(mul, self.weights, values))
            likelihood = total * log(scale) + sum(map(mul, self.sums, logs))
            fits.append((log_prior + likelihood / dispersion, scale, values))
        top = max(fit[0] for fit in fits)
        likely = [fit for fit in fits if fit[0] > top - _NEGLIGIBLE]
        odds = [exp(score - top) for score, _, _ in likely]
        curves = [[scale * value for value in values] for _, scale, values in likely]
        moments = [_mean_and_error(column, odds) for column in zip(*curves, strict=True)]
        high = max(nearest_knot(usual_age, knots), 2)
        low = max(high - _DOUBT_KNOTS, 0)
        self.doubt = _mean_and_error([curve[low] / curve[high] for curve in curves], odds)[1]

        # The level is learned against this curve, so the two would drift if the scale moved.
        moves = (log(old / new) for old, (new, _) in zip(self.values, moments, strict=True))
        scale = exp(sum(map(mul, self.counts, moves)) / sum(self.counts))
        self.values = array("d", [scale * mean for mean, _ in moments])
        misfits = (_MISFIT / sqrt(1 + count) for count in self.counts)
        errors = zip(moments, misfits, strict=True)
        self.errors = array("d", [scale * hypot(e, mean * misfit) for (mean, e), misfit in errors])
        self.until_fit = min(1 + int(sum(self.counts)) // _REFIT_PART, _LONGEST_REFIT_GAP)
        kept = 1 - self.until_fit / _MEMORY
        self.counts, self.weights, self.sums = (
            array("d", [kept * number for number in numbers])
            for numbers in (self.counts, self.weights, self.sums)
        )

    def best_at(self, price: float) -> int:
        """The cheapest interval at a level of 1, or the last knot if it lies beyond.

        One more slot pays if it costs less than the cycle's mean. So it pays to wait until age n
        if the price is above the sum of how far each earlier age's value lies below that of n.
        """
        values = self.values
        for knot in range(1, len(values)):
            low, high = KNOTS[knot - 1], KNOTS[knot]
            step = (values[knot] - values[knot - 1]) * (low + high - 1) / 2
            if price < step:
                # Where the curve is straight, that sum grows in step with n * (n - 1).
                product = low * (low - 1) + price / step * (high - low) * (high + low - 1)
                return ceil(sqrt(0.25 + product) - 0.5)
            price -= step
        return KNOTS[len(values) - 1]

    def resize(self, knots: int) -> None:
        """Drop the last knots, or add some that continue the curve."""
        added = [value_at(self.values, age) for age in KNOTS[len(self.values) : knots]]
        self.values, self.errors = (
            numbers[:knots] + array("d", added) for numbers in (self.values, self.errors)
        )
        self.counts, self.weights, self.sums = (
            numbers[:knots] + array("d", [0.0]) * len(added)
            for numbers in (self.counts, self.weights, self.sums)
        )

    def to_dict(self) -> dict[str, Any]:
        arrays = ("values", "errors", "counts", "weights", "sums")
        numbers = ("squares", "noise_weight", "doubt", "until_fit")
        return {name: pack(getattr(self, name)) for name in arrays} | {
            name: getattr(self, name) for name in numbers
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.values, self.errors, self.counts, self.weights, self.sums = (
            unpack_sizes(saved[name], len(self.values), _LARGEST)
            for name in ("values", "errors", "counts", "weights", "sums")
        )
        self.squares = real(saved["squares"], 0, _LARGEST)
        self.noise_weight = real(saved["noise_weight"], 1 / _LARGEST, _LARGEST)
        self.doubt = real(saved["doubt"], 0, 1)
        self.until_fit = whole(saved["until_fit"], 0, _LONGEST_REFIT_GAP)
        if self.values[0] < 1 / _LARGEST or self.values.tolist() != sorted(self.values):
            raise ValueError("its degradation falls with age")
        if any(self.sums) and not (any(self.counts) and sum(self.weights) > 1 / _LARGEST):
            raise ValueError("it has values without polls")


def value_at(values: Sequence[float], age: int) -> float:
    """A curve's value at an age. Past the last knot it goes on straight."""
    high = bisect_right(KNOTS, age, 1, len(values) - 1)
    start, first = KNOTS[high - 1], values[high - 1]
    return first + (values[high] - first) * (age - start) / (KNOTS[high] - start)


def total_to(values: Sequence[float], age: int) -> float:
    """The sum of a curve's values from age 1 to `age`."""
    low = bisect_right(KNOTS, age, 1, len(values)) - 1
    last = value_at(values, age)
    doubled = values[0] + last + (values[low] + last) * (age - KNOTS[low])
    for knot in range(low):
        doubled += (values[knot] + values[knot + 1]) * (KNOTS[knot + 1] - KNOTS[knot])
    return doubled / 2


def _mean_and_error(values: Sequence[float], odds: Sequence[float]) -> tuple[float, float]:
    total = sum(odds)
    mean = sum(map(mul, values, odds)) / total
    return mean, sqrt(sum(map(mul, [(value - mean) ** 2 for value in values], odds)) / total)
