"""Learns the best threshold on the last degradation.

A cycle that ran until it crossed one threshold also shows where each lower one would have ended
it. So each level keeps what waiting for it added to waiting for the level below, in slots and in
degradation. The sums of those give the cost of every threshold.
"""

from array import array
from collections.abc import Sequence
from itertools import accumulate
from math import sqrt
from typing import Any, Self

from scheduler.learning.estimation.curve import cheapest
from scheduler.learning.saved import pack, real, unpack_sizes
from scheduler.learning.settings import LARGEST_COST, LONGEST_INTERVAL, Settings

LEVELS = 31
_MULTIPLES = tuple(2 ** ((level - 15.3) / 5) for level in range(LEVELS))
"""From 1/8 to 8, in steps of 15%. The offset avoids the round values that devices report."""
FIRST_LEVEL = 14
"""Just below the cost per slot, which is the best threshold if degradation only grows."""
_SMOOTHING = 0.15
"""The weight of the last cycle in the recent cost, which so follows periods of several cycles."""
_LARGEST_SHIFT = 16.0
"""The recent cost counts as within this factor of the centre, so no threshold becomes 0."""
_MEMORY = 400
"""In cycles. Enough to tell neighbouring levels apart, and old cycles still fade."""
_LEAST_CYCLES = 4
"""A level with fewer cycles could look best by luck."""
_OUTLIER_FACTOR = 16.0
"""A slot counts as at most this many update costs above the top level, to limit an outlier."""


class Thresholds:
    """A range of thresholds around `centre`, which is a cost per slot."""

    __slots__ = ("centre", "counts", "degradations", "recent_cost", "recent_slots", "slots")

    def __init__(self, centre: float) -> None:
        self.centre = centre
        self.recent_cost = self.recent_slots = 0.0
        self.counts, self.slots, self.degradations = (array("d", [0.0]) * LEVELS for _ in range(3))

    def at(self, level: int) -> float:
        return self._middle() * _MULTIPLES[level]

    def _middle(self) -> float:
        """An update is worth its cost when a slot costs more than the recent slots did.

        A busy or calm period may end at any time, so the thresholds follow it only half the way.
        """
        shift = self.cost_per_slot / self.centre
        return self.centre * sqrt(min(max(shift, 1 / _LARGEST_SHIFT), _LARGEST_SHIFT))

    @property
    def cost_per_slot(self) -> float:
        """In the recent cycles, under the best level."""
        return self.recent_cost / self.recent_slots if self.recent_slots else self.centre

    def follow(self, cost: float, slots: int) -> None:
        """Add what the last cycle cost under the best level."""
        self.recent_cost += _SMOOTHING * (cost - self.recent_cost)
        self.recent_slots += _SMOOTHING * (slots - self.recent_slots)

    def add(
        self, cycle: Sequence[float], top: int, delay: int, settings: Settings
    ) -> list[tuple[int, float]]:
        """Score the levels up to `top`, and return each one's slots and degradation.

        A cycle that ended for another reason also ends there for the levels that it had not
        crossed, as it would have under them.
        """
        totals = self.totals(cycle, settings)
        middle, outcomes = self._middle(), []
        age, length, slots, degradation = settings.min_interval, len(cycle), 0, 0.0
        for level in range(top + 1):
            threshold = middle * _MULTIPLES[level]
            while age < length and not cycle[age - 1] >= threshold:
                age += 1
            end = min(age + delay, length)
            self.counts[level] = count = min(self.counts[level] + 1, _MEMORY)
            self.slots[level] += (end - slots - self.slots[level]) / count
            added = totals[end - 1] - degradation
            self.degradations[level] += (added - self.degradations[level]) / count
            slots, degradation = end, totals[end - 1]
            outcomes.append((slots, degradation))
        return outcomes

    def totals(self, cycle: Sequence[float], settings: Settings) -> list[float]:
        """The degradation up to each age. A missing slot counts as equal to the one before."""
        ceiling = self.at(LEVELS - 1) + _OUTLIER_FACTOR * settings.largest_update_cost
        totals = []
        last = total = 0.0
        for value in cycle:
            if value == value:
                last = value if value < ceiling else ceiling
            total += last
            totals.append(total)
        return totals

    def best(self, settings: Settings) -> tuple[int, float] | None:
        """The cheapest level and its cost per slot, once there are enough cycles."""
        costs = []
        sums = zip(self.counts, accumulate(self.slots), accumulate(self.degradations), strict=True)
        for count, slots, degradation in sums:
            if count < _LEAST_CYCLES:
                break
            age = min(max(round(slots), 1), settings.max_interval)
            costs.append((degradation + settings.costs[age - 1]) / max(slots, 1.0))
        if not costs:
            return None
        level = cheapest(costs, 1) - 1
        return level, costs[level]

    def to_list(self) -> list[Any]:
        columns = map(pack, (self.counts, self.slots, self.degradations))
        return [self.centre, self.recent_cost, self.recent_slots, *columns]

    @classmethod
    def from_list(cls, saved: Any) -> Self:
        centre, recent_cost, recent_slots, counts, slots, degradations = saved
        self = cls(real(centre, 5e-324, 1e10 * LARGEST_COST))
        self.recent_cost, self.recent_slots = real(recent_cost, 0), real(recent_slots, 0)
        self.counts = unpack_sizes(counts, LEVELS, _MEMORY)
        self.slots = unpack_sizes(slots, LEVELS, LONGEST_INTERVAL)
        self.degradations = unpack_sizes(degradations, LEVELS, 1e10 * LARGEST_COST)
        return self
