"""A warm start: the interval of similar assets, used while this asset behaves like them.

The peers' data never enters this asset's statistics, so a wrong warm start has no lasting effect.
"""

from array import array
from collections.abc import Iterable, Sequence
from itertools import accumulate
from math import sqrt
from typing import Any, Self

from scheduler.learning.estimation.curve import Curve
from scheduler.learning.estimation.profile import Profile
from scheduler.learning.saved import pack, real, unpack, whole
from scheduler.learning.settings import Settings

_PEER_CYCLES = 16
"""A peer with fewer cycles is probably still growing its range of intervals."""
_LEAST_SLOTS = 1500
_LEAST_CYCLES = 24
"""A warm start ends after both. By then the asset's own means are good enough to use."""
_SIMILAR = 1.3
"""Degradation within this factor of the peers' has almost the same best interval."""
_NOISE = 2.0
_NOISE_OF_UPDATE_COST = 0.25
"""The noise allowed in one cycle, as multiples of its expected degradation and of the update
cost. The second is for peers that hardly degrade."""
_FIRST_CYCLE_PART = 3
"""The first cycle is 1/3 of the interval, so that a much faster asset is noticed at little cost."""


class WarmStart:
    __slots__ = ("cycles", "expected", "means", "seen", "slots")

    def __init__(self, means: "array[float]") -> None:
        self.means = means
        """The peers' degradation at each age up to their best interval."""
        self.cycles = self.slots = 0
        self.seen = self.expected = 0.0

    @classmethod
    def from_peers(cls, profiles: Iterable[Profile], settings: Settings) -> Self | None:
        """The median of the peers' best intervals at our costs, weighted by their experience."""
        found = []
        for profile in profiles:
            if profile.cycles >= _PEER_CYCLES and profile.reach >= settings.min_interval:
                curve = Curve(profile, settings)
                best = curve.best()
                # A peer that has never looked past its best does not know that it is one.
                if best < profile.reach or best == settings.max_interval:
                    found.append((best, profile.cycles, curve.means))
        found.sort(key=lambda peer: peer[0])
        experience = list(accumulate(cycles for _, cycles, _ in found))
        for (best, _, means), so_far in zip(found, experience, strict=True):
            if 2 * so_far >= experience[-1]:
                return cls(array("d", means[:best]))
        return None

    @property
    def interval(self) -> int:
        return len(self.means) if self.cycles else -(-len(self.means) // _FIRST_CYCLE_PART)

    def continues(self, cycle: Sequence[float], update_cost: float) -> bool:
        """Add a cycle, and say whether to keep following the peers."""
        pairs = [pair for pair in zip(cycle, self.means, strict=False) if pair[0] == pair[0]]
        if not pairs:
            return True
        self.cycles += 1
        self.slots += len(cycle)
        self.seen += sum(value for value, _ in pairs)
        self.expected += sum(mean for _, mean in pairs)
        noise = _NOISE * self.expected + _NOISE_OF_UPDATE_COST * self.cycles * update_cost
        chance = noise / sqrt(self.cycles)
        least, most = self.expected / _SIMILAR - chance, self.expected * _SIMILAR + chance
        similar = least <= self.seen <= most
        return similar and (self.slots < _LEAST_SLOTS or self.cycles < _LEAST_CYCLES)

    def to_list(self) -> list[Any]:
        return [pack(self.means), self.cycles, self.slots, self.seen, self.expected]

    @classmethod
    def from_list(cls, saved: Any, settings: Settings) -> Self:
        means, cycles, slots, seen, expected = saved
        start = cls(unpack(means))
        whole(len(start.means), settings.min_interval, settings.max_interval)
        start.cycles, start.slots = whole(cycles), whole(slots)
        start.seen, start.expected = real(seen, 0), real(expected, 0)
        return start
