"""Detects that an asset has begun to degrade faster or slower, and that the change lasts.

This is a two-sided CUSUM test (Page, 1954). Two sums collect how far each cycle's degradation is
above or below what was expected. Their unit is the expected degradation of one cycle.
"""

from typing import Any

from scheduler.learning.compact import Floats
from scheduler.learning.saved import real

_THRESHOLD = 160.0
"""High, because a restart discards all data and the forecast already follows short changes."""
_STEADY_THRESHOLD = 32.0
_STEADY_CYCLES = 256
"""After this many cycles a rise needs less evidence. If degradation jumps at some age, and that
age has become lower, every cycle until the restart is expensive."""
_STEADY_CAUTION = 4.0
"""The weight of temporary changes in that lower threshold: an asset that has them is not steady."""
_ALLOWANCE = 0.2
"""A change of less than this share hardly moves the best interval, and is ignored."""
_SMALL = 0.1
"""Degradation below this share of the update cost matters little, and so has less weight."""
_LARGEST_RISE = 2.0
"""The most that one cycle adds, so that a few bad cycles cannot cause a restart."""
_LARGEST_SURPRISE = 1e3
"""Keeps the square of a surprise finite."""
_NOISE_MARGIN = 35.0
"""Rare, large losses make most cycles look cheap, so a fall needs this many variances more."""
_NOISE_MEMORY = 1024
"""In cycles. Long enough to contain some of those rare losses."""
_CAUTION = 2.0
"""After a restart or a temporary change, such as a night, a restart needs this many times the
evidence that it gave. So a change that repeats every day stops causing restarts."""
_CAUTION_MEMORY = 4096
"""In cycles. Longer than a day of short cycles."""


class ChangeDetector(Floats):
    __slots__ = ()

    rise: float  # the two sums
    fall: float
    peak: float  # the highest that either has been in the current change
    caution: float  # the threshold that earlier changes ask for
    noise: float  # the variance of a surprise
    last_surprise: float

    def _reset(self, caution: float) -> None:
        self.rise = self.fall = self.peak = self.noise = self.last_surprise = 0.0
        self.caution = caution

    def sees_change(self, seen: float, expected: float, update_cost: float, cycles: int) -> bool:
        """Add one cycle, which is number `cycles` since learning began."""
        unit = expected + _SMALL * update_cost
        if not unit:
            return False
        surprise = min((seen - expected) / unit, _LARGEST_SURPRISE)
        # The difference between neighbours measures the noise, and a lasting shift is not in it.
        variance = (surprise - self.last_surprise) ** 2 / 2
        self.noise += (variance - self.noise) / min(cycles + 1, _NOISE_MEMORY)
        self.last_surprise = surprise
        allowance = _ALLOWANCE * (expected / unit + _SMALL)
        self.rise = rise = max(self.rise + min(surprise, _LARGEST_RISE) - allowance, 0.0)
        self.fall = fall = max(self.fall - surprise - allowance, 0.0)
        threshold = max(_THRESHOLD, self.caution)
        if (
            rise > threshold
            or fall > threshold + _NOISE_MARGIN * self.noise
            or (
                cycles > _STEADY_CYCLES
                and rise > _STEADY_THRESHOLD + _STEADY_CAUTION * self.caution
            )
        ):
            self._reset(caution=_CAUTION * threshold)
            return True
        evidence = rise if rise > fall else fall
        if evidence > self.peak:
            self.peak = evidence
        elif evidence < self.peak / 2:  # the change was temporary
            self.caution = max(self.caution, _CAUTION * min(self.peak, threshold))
            self.peak = evidence
        self.caution *= 1 - 1 / _CAUTION_MEMORY
        return False

    def to_list(self) -> list[float]:
        return [self.rise, self.fall, self.peak, self.caution, self.noise, self.last_surprise]

    def restore(self, saved: Any) -> None:
        *sizes, last_surprise = saved
        self.rise, self.fall, self.peak, self.caution, self.noise = (real(x, 0) for x in sizes)
        self.last_surprise = real(last_surprise, -2, _LARGEST_SURPRISE)
