"""Forecasts how fast the next cycle will degrade, from the cycles just before it.

Real assets have calm and busy periods, such as nights and working hours. If one cycle's surprise
predicts the next one's, the forecast follows those periods. If it does not, the forecast stays at
exactly 1 and changes nothing.
"""

from math import log2, sqrt
from typing import Any

from scheduler.learning.compact import Floats
from scheduler.learning.saved import real, whole

STEPS = range(-6, 9)
"""The forecast is one of these powers of the square root of 2, from 1/8 to 16. With few values,
a policy can work out the best interval for each of them in advance."""

_SMOOTHING = 0.6
"""The weight of the last cycle. It is high, because a busy period may last only a few cycles."""
_SMALL = 0.05
"""This share of the update cost is added to both sides of a ratio, which is else noise near 0."""
_LARGEST_RATIO = 32.0
"""Twice the largest forecast, so that one extreme cycle is soon forgotten."""
_MEMORY = 1024
"""In cycles. It gives the correlation to about 0.03."""
_GAIN = 1.4
"""The correlation of neighbours understates how well the smoothed ratio predicts."""
_LARGEST_WEIGHT = 0.85
"""Below 1, because any period may end in the next cycle."""
_LEAST_CORRELATION = 0.1
"""The correlation must be above this by two standard errors, or a forecast adds only noise."""


def factor_of(step: int) -> float:
    return float(2 ** (step / 2))


class RateForecast(Floats):
    """`factor` is the forecast, as a multiple of the means. It is `factor_of(step)`."""

    __slots__ = ("factor", "step")

    cycles: float
    recent: float  # the smoothed ratio of seen to expected degradation
    # Of the surprises: the last one, their mean and variance, and that between neighbours.
    last: float
    mean: float
    variance: float
    covariance: float

    def __init__(self) -> None:
        self.step, self.factor, self.recent = 0, 1.0, 1.0

    def add(self, seen: float, expected: float, update_cost: float) -> None:
        """Add a cycle's degradation, and what was expected of it at a rate of 1."""
        small = _SMALL * update_cost
        if not expected + small:
            return
        ratio = min((seen + small) / (expected + small), _LARGEST_RATIO)
        self.cycles = cycles = min(self.cycles + 1, _MEMORY)
        self.recent += _SMOOTHING * (ratio - self.recent)
        # Mapped to the range from -1 to 1, so that one extreme cycle cannot set the correlation.
        surprise = (ratio - 1) / (ratio + 1) - self.mean
        self.mean += surprise / cycles
        self.variance += (surprise * surprise - self.variance) / cycles
        self.covariance += (surprise * self.last - self.covariance) / cycles
        self.last = surprise
        variance, covariance = self.variance, self.covariance
        # A smaller variance is rounding error.
        if variance > 1e-12 and covariance > variance * (_LEAST_CORRELATION + 2 / sqrt(cycles)):
            weight = min(_GAIN * covariance / variance, _LARGEST_WEIGHT)
            step = round(2 * log2(1 + weight * (self.recent - 1)))
            self.step = min(max(step, STEPS[0]), STEPS[-1])
            self.factor = factor_of(self.step)
        elif self.step:
            self.step, self.factor = 0, 1.0

    def step_after(self, cycles: int) -> int:
        """The step for a cycle that comes so many after the next. It fades with the correlation."""
        if not 0 < self.covariance < self.variance:
            return self.step
        return round(self.step * (self.covariance / self.variance) ** cycles)

    def restart(self) -> None:
        """Take the current rate as the new rate of 1."""
        self.step, self.factor = 0, 1.0
        self.recent, self.last = 1.0, 0.0

    def to_list(self) -> list[float]:
        surprises = [self.last, self.mean, self.variance, self.covariance]
        return [self.step, int(self.cycles), self.recent, *surprises]

    def restore(self, saved: Any) -> None:
        step, cycles, recent, *surprises = saved
        self.step = whole(step, STEPS[0], STEPS[-1])
        self.factor = factor_of(step) if step else 1.0
        self.cycles = whole(cycles, 0, _MEMORY)
        self.recent = real(recent, 0, _LARGEST_RATIO)
        self.last, self.mean, self.variance, self.covariance = (real(x, -4, 4) for x in surprises)
