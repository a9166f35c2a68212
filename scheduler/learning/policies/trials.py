"""Whether a threshold is cheaper than a timer, from cycles that tried both."""

from math import ceil, sqrt
from typing import Any

from scheduler.learning.saved import real, whole

_MEMORY = 256
"""In trials, so that the answer can change when the asset does."""
_LARGEST_GAIN = 4.0
"""The limit on one trial's result, so that one trial cannot decide, and its square is finite."""
_PRIOR_VARIANCE = 0.1
"""Added with the weight of one trial, because the first few may agree by chance."""
_FIRST_GAP = 4
_LONGEST_GAP = 512
"""In cycles. A trial costs more than either rule, so the gap grows with the root of the cycles."""
_GAP_PER_LOSS = 8.0
"""If the threshold surely loses, the gap also grows with that loss, which each trial pays."""
_STANDARD_ERRORS = 2.0
_LEAST_TRIALS = 3
"""A loss is sure as far as it is beyond these errors, after this many trials."""


class Trials:
    """A gain is what the threshold saved in one trial, as a share of the cost of one cycle."""

    __slots__ = ("count", "gain", "slots_left", "variance")

    def __init__(self) -> None:
        self.count = 0
        self.gain = self.variance = 0.0
        # Until the next trial. Counted in cycles, busy periods would get too many trials.
        self.slots_left = 0

    def add(self, gain: float) -> None:
        self.count += 1
        share = 1 / min(self.count, _MEMORY)
        surprise = max(min(gain, _LARGEST_GAIN), -_LARGEST_GAIN) - self.gain
        self.gain += share * surprise
        self.variance = (self.variance + share * surprise * surprise) * (1 - share)

    @property
    def error(self) -> float:
        """The standard error of `gain`."""
        count = max(self.count, 1)
        return sqrt((self.variance + _PRIOR_VARIANCE / count) / count)

    def schedule_next(self, cycles: int, interval: int) -> None:
        gap = min(_FIRST_GAP * sqrt(cycles), _LONGEST_GAP)
        sure_loss = -self.gain - _STANDARD_ERRORS * self.error if self.count >= _LEAST_TRIALS else 0
        self.slots_left = interval * ceil(gap * max(1.0, _GAP_PER_LOSS * sure_loss))

    def to_list(self) -> list[float]:
        return [self.count, self.slots_left, self.gain, self.variance]

    def restore(self, saved: Any) -> None:
        count, slots_left, gain, variance = saved
        self.count, self.slots_left = whole(count), whole(slots_left)
        self.gain = real(gain, -2 * _LARGEST_GAIN, 2 * _LARGEST_GAIN)
        self.variance = real(variance, 0)
