"""Forecasts how fast the next cycle will degrade, from the cycles just before it.

Real assets have calm and busy periods: nights and shifts, weekends and storms. If one cycle's
surprise tells of the next one's, the forecast follows the period. Where it does not, the forecast
stays at exactly 1 and changes nothing.
"""

from array import array
from math import log2, sqrt
from typing import Any

from scheduler.learning.saved import real, whole

STEPS = range(-6, 9)
"""The forecast is one of these powers of the root of two: from an eighth to sixteen times."""

_SMOOTHING = 0.6
_SMALL = 0.05
"""Degradation below this share of the update cost is too little to have a pace."""
_LARGEST_RATIO = 32.0
_MEMORY = 1024
_DOUBTED_CYCLES = 32
# The correlation of neighbours understates how well the smoothed ratio forecasts.
_GAIN = 1.4
_MOST_TRUST = 0.85
_LEAST_CORRELATION = 0.1


def factor_of(step: int) -> float:
    return float(2 ** (step / 2))


class RateForecast:
    __slots__ = ("cycles", "factor", "moments", "step")

    def __init__(self) -> None:
        self.step = 0
        self.factor = 1.0
        self.cycles = 0
        # The smoothed ratio of seen to expected; then the last surprise, and the mean, variance
        # and covariance with its neighbour of all surprises.
        self.moments = array("d", [1.0, 0.0, 0.0, 0.0, 0.0])

    def add(self, seen: float, expected: float, update_cost: float) -> None:
        """Take in a cycle's degradation, and what was expected of it at a pace of 1."""
        small = _SMALL * update_cost
        if not expected + small:
            return
        ratio = min((seen + small) / (expected + small), _LARGEST_RATIO)
        recent, last, mean, variance, covariance = moments = self.moments
        self.cycles = cycles = min(self.cycles + 1, _MEMORY)
        # Squeezed into -1 to 1, so that one burst does not decide the correlation.
        surprise = (ratio - 1) / (ratio + 1) - mean
        moments[0] = recent = recent + _SMOOTHING * (ratio - recent)
        moments[1] = surprise
        moments[2] = mean + surprise / cycles
        moments[3] = variance = variance + (surprise * surprise - variance) / cycles
        moments[4] = covariance = covariance + (surprise * last - covariance) / cycles
        if variance > 1e-12 and covariance > variance * (_LEAST_CORRELATION + 2 / sqrt(cycles)):
            trust = min(_GAIN * covariance / variance, _MOST_TRUST)
            step = round(2 * log2(1 + trust * (recent - 1)))
            self.step = min(max(step, STEPS[0]), STEPS[-1])
            self.factor = factor_of(self.step)
        elif self.step:
            self.step, self.factor = 0, 1.0

    def rebase(self) -> None:
        """Call today's pace 1, and doubt the periods seen so far: the change itself was one."""
        self.cycles = min(self.cycles, _DOUBTED_CYCLES)
        self.step, self.factor = 0, 1.0
        self.moments[0], self.moments[1] = 1.0, 0.0

    def to_list(self) -> list[float]:
        return [self.step, self.cycles, *self.moments]

    def restore(self, saved: Any) -> None:
        step, cycles, recent, last, mean, variance, covariance = saved
        self.step = whole(step, STEPS[0], STEPS[-1])
        self.factor = factor_of(step) if step else 1.0
        self.cycles = whole(cycles, 0, _MEMORY)
        surprises = [real(value, -4, 4) for value in (last, mean, variance, covariance)]
        self.moments = array("d", [real(recent, 0, _LARGEST_RATIO), *surprises])
