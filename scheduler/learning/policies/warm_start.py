"""A warm start: the interval of like assets, kept for as long as this one behaves like them.

The peers' data never enters this asset's statistics, so a wrong hint leaves nothing behind.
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
_TRUSTED_SLOTS = 1500
_TRUSTED_CYCLES = 24
_ALIKE = 1.3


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
        """The first cycle is short, so that a much faster asset is found out cheaply."""
        return len(self.means) if self.cycles else -(-len(self.means) // 3)

    def survives(self, cycle: Sequence[float], update_cost: float) -> bool:
        """Take in a cycle, and say whether to go on following the peers."""
        pairs = [pair for pair in zip(cycle, self.means, strict=False) if pair[0] == pair[0]]
        if not pairs:
            return True
        self.cycles += 1
        self.slots += len(cycle)
        self.seen += sum(value for value, _ in pairs)
        self.expected += sum(mean for _, mean in pairs)
        chance = (2 * self.expected + self.cycles * update_cost / 4) / sqrt(self.cycles)
        alike = self.expected / _ALIKE - chance <= self.seen <= self.expected * _ALIKE + chance
        return alike and (self.slots < _TRUSTED_SLOTS or self.cycles < _TRUSTED_CYCLES)

    def to_list(self) -> list[Any]:
        return [pack(self.means), self.cycles, self.slots, self.seen, self.expected]

    @classmethod
    def from_list(cls, saved: Any, settings: Settings) -> Self:
        means, cycles, slots, seen, expected = saved
        hint = cls(unpack(means))
        whole(len(hint.means), settings.min_interval, settings.max_interval)
        hint.cycles, hint.slots = whole(cycles), whole(slots)
        hint.seen, hint.expected = real(seen, 0), real(expected, 0)
        return hint
