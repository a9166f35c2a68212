"""Learns the best threshold on the last degradation.

Thresholds nest as intervals do: a cycle that ran until it crossed one shows where each lower one
would have ended it. So each rung of a ladder keeps what waiting for it added, in slots and in
degradation, to waiting for the rung below. The sums of those give every threshold's cost.
"""

from array import array
from collections.abc import Sequence
from itertools import accumulate
from math import sqrt
from typing import Any, Self

from scheduler.learning.estimation.curve import cheapest
from scheduler.learning.saved import pack, real, unpack_sizes
from scheduler.learning.settings import LARGEST_COST, LONGEST_INTERVAL, Settings

RUNGS = 31
FIRST_RUNG = 14
# An octave has five rungs. The odd offset keeps them off the round values that devices report.
_HEIGHTS = tuple(2 ** ((rung - 15.3) / 5) for rung in range(RUNGS))
_SMOOTHING = 0.15
_MEMORY = 400
_LEAST_CYCLES = 4
_WILD = 16.0
"""A slot counts as at most this many update costs above the top rung."""


class Ladder:
    """Thresholds from an eighth of `centre` to eight times it, in a usual period."""

    __slots__ = ("centre", "counts", "degradations", "recent_cost", "recent_slots", "slots")

    def __init__(self, centre: float) -> None:
        self.centre = centre
        self.recent_cost = self.recent_slots = 0.0
        self.counts, self.slots, self.degradations = (array("d", [0.0]) * RUNGS for _ in range(3))

    def threshold(self, rung: int) -> float:
        return self._middle() * _HEIGHTS[rung]

    def _middle(self) -> float:
        """An update pays when a slot costs more than the going rate, and periods move that rate.

        A period may end at any time, so the ladder goes only half the way with it.
        """
        return self.centre * sqrt(min(max(self.going_rate / self.centre, 1 / 16), 16))

    @property
    def going_rate(self) -> float:
        """What a slot has cost lately under the best rung."""
        return self.recent_cost / self.recent_slots if self.recent_slots else self.centre

    def follow(self, cost: float, slots: int) -> None:
        """Take in what the best rung paid in the last cycle."""
        self.recent_cost += _SMOOTHING * (cost - self.recent_cost)
        self.recent_slots += _SMOOTHING * (slots - self.recent_slots)

    def add(
        self, cycle: Sequence[float], top: int, delay: int, settings: Settings
    ) -> list[tuple[int, float]]:
        """Score the rungs up to `top`, and return each one's slots and degradation.

        A cycle that ended for another reason ends there for the rungs that it had not crossed,
        as it would have under them.
        """
        totals = self.totals(cycle, settings)
        middle, outcomes = self._middle(), []
        age, length, slots, degradation = settings.min_interval, len(cycle), 0, 0.0
        for rung in range(top + 1):
            threshold = middle * _HEIGHTS[rung]
            while age < length and not cycle[age - 1] >= threshold:
                age += 1
            end = min(age + delay, length)
            self.counts[rung] = count = min(self.counts[rung] + 1, _MEMORY)
            self.slots[rung] += (end - slots - self.slots[rung]) / count
            added = totals[end - 1] - degradation
            self.degradations[rung] += (added - self.degradations[rung]) / count
            slots, degradation = end, totals[end - 1]
            outcomes.append((slots, degradation))
        return outcomes

    def totals(self, cycle: Sequence[float], settings: Settings) -> list[float]:
        """The degradation up to each age. A missing slot is taken to be like the one before."""
        ceiling = self.threshold(RUNGS - 1) + _WILD * settings.largest_update_cost
        totals = []
        last = total = 0.0
        for value in cycle:
            if value == value:
                last = value if value < ceiling else ceiling
            total += last
            totals.append(total)
        return totals

    def best(self, settings: Settings) -> tuple[int, float] | None:
        """The cheapest rung and its cost per slot, once there are a few cycles to go by."""
        costs = []
        rungs = zip(self.counts, accumulate(self.slots), accumulate(self.degradations), strict=True)
        for count, slots, degradation in rungs:
            if count < _LEAST_CYCLES:
                break
            age = min(max(round(slots), 1), settings.max_interval)
            costs.append((degradation + settings.costs[age - 1]) / max(slots, 1.0))
        if not costs:
            return None
        rung = cheapest(costs, 1) - 1
        return rung, costs[rung]

    def to_list(self) -> list[Any]:
        rungs = map(pack, (self.counts, self.slots, self.degradations))
        return [self.centre, self.recent_cost, self.recent_slots, *rungs]

    @classmethod
    def from_list(cls, saved: Any) -> Self:
        centre, recent_cost, recent_slots, counts, slots, degradations = saved
        ladder = cls(real(centre, 5e-324, 1e10 * LARGEST_COST))
        ladder.recent_cost, ladder.recent_slots = real(recent_cost, 0), real(recent_slots, 0)
        ladder.counts = unpack_sizes(counts, RUNGS, _MEMORY)
        ladder.slots = unpack_sizes(slots, RUNGS, LONGEST_INTERVAL)
        ladder.degradations = unpack_sizes(degradations, RUNGS, 1e10 * LARGEST_COST)
        return ladder
