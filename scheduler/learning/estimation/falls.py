"""Whether degradation falls at an update. Means by age cannot show that: it takes two cycles."""

from collections.abc import Sequence
from math import sqrt
from typing import Any

from scheduler.learning.compact import Floats
from scheduler.learning.saved import real, whole

MEMORY = 32
"""In cycles. A mistake should show within 50, and go as soon after it is fixed."""
_PART = 3
"""The last third of a cycle is compared with as many slots from the start of the next."""


class Falls(Floats):
    """A fall is (before - after) / (before + after). It has no unit."""

    __slots__ = ("cycles", "slots")

    mean: float
    variance: float
    weight: float
    spread: float  # the sum of the squares of each fall's share in the mean
    before: float  # the mean of the last cycle's end

    def __init__(self) -> None:
        self.cycles = 0
        self.slots = 0  # of the last cycle's end

    def add(self, cycle: Sequence[float], *, by_threshold: bool = False) -> None:
        # A slot that passed a threshold is high by choice, and any other would be a fall from it.
        length = len(cycle) - (by_threshold and len(cycle) > 2)
        slots = min(self.slots, (length + 1) // 2)
        after = _mean(cycle[:slots])
        if after is not None and (level := after + self.before) > 0:
            self.cycles = min(self.cycles + 1, MEMORY)
            # More slots, and more errors among them, give a less noisy fall.
            weight = slots * sqrt(level)
            self.weight = self.weight * (1 - 1 / MEMORY) + weight
            share, miss = weight / self.weight, (self.before - after) / level - self.mean
            self.mean += share * miss
            self.variance = (self.variance + share * miss * miss) * (1 - share)
            self.spread = self.spread * (1 - share) ** 2 + share * share
        slots = (length + 1) // _PART or 1
        before = _mean(cycle[length - slots : length])
        self.before, self.slots = (0.0, 0) if before is None else (before, slots)

    @property
    def error(self) -> float:
        """The standard error of the mean. After one very large value it is not known."""
        return sqrt(self.variance * self.spread / (1 - self.spread)) if self.spread < 0.25 else 1.0

    def to_list(self) -> list[float]:
        rest = [self.spread, self.variance, self.weight]
        return [self.before, self.cycles, self.mean, self.slots, *rest]

    def restore(self, saved: Any) -> None:
        before, count, mean, slots, spread, variance, weight = saved
        self.cycles, self.slots = whole(count, 0, MEMORY), whole(slots)
        self.mean, self.variance = real(mean, -2, 2), real(variance, 0, 4)
        self.before, self.spread, self.weight = real(before, 0), real(spread, 0, 2), real(weight, 0)


def _mean(values: Sequence[float]) -> float | None:
    total = sum(values)
    if total != total:
        values = [value for value in values if value == value]
        total = sum(values)
    return total / len(values) if values else None
