"""Keeps wild values out of the means until they prove to be the asset's way.

One glitch of 1e9 would outweigh years of slots. But a rare, large loss may be just what updates
are for, so size alone cannot condemn a value. Recurrence decides: the wild slots of a cycle are
held back, and let in, with nothing lost, once three cycles have had some. Two are not enough,
since a wild reading spoils the cycle that it ends and the one whose reference it becomes.
"""

from array import array
from collections.abc import Sequence
from math import nan
from typing import Any

from scheduler.learning.saved import pack, real, unpack, whole
from scheduler.learning.settings import LARGEST_COST

_WILD = 8.0 * (1 + 1e-9)
"""Times the update cost, or the largest value that has recurred."""
WITNESSES = 3
_TERM = 1000
"""Cycles after which held slots are dropped, if no more wild ones have come."""


class Quarantine:
    __slots__ = ("held", "term", "trusted")

    def __init__(self) -> None:
        self.trusted = 0.0
        self.held: tuple[array[float], ...] = ()
        self.term = 0

    def screen(self, cycle: Sequence[float], update_cost: float) -> list[Sequence[float]]:
        """What to learn from now: `cycle` without its wild slots, then any that are let in."""
        limit = _WILD * (update_cost if update_cost > self.trusted else self.trusted)
        if self.held:
            self.term -= 1
            if self.term <= 0:
                self.held = ()
        # `max` passes over a NaN unless it comes first.
        if max(0.0, *cycle) <= limit or not limit:
            return [cycle]
        tame = [value if value <= limit else nan for value in cycle]
        self.held += (array("d", [value if value > limit else nan for value in cycle]),)
        self.term = _TERM
        if len(self.held) < WITNESSES:
            return [tame]
        self.trusted = min(max(0.0, *slots) for slots in self.held)
        limit = _WILD * self.trusted
        freed = [slots for slots in self.held if max(0.0, *slots) <= limit]
        self.held = tuple(slots for slots in self.held if max(0.0, *slots) > limit)
        return [tame, *freed]

    def to_dict(self) -> dict[str, Any]:
        return {"trusted": self.trusted, "held": list(map(pack, self.held)), "term": self.term}

    def restore(self, saved: dict[str, Any]) -> None:
        self.trusted = real(saved["trusted"], 0, LARGEST_COST)
        self.held = tuple(unpack(text, gaps=True) for text in saved["held"])
        self.term = whole(saved["term"], 0, _TERM)
        if any(value < 0 or value > LARGEST_COST for slots in self.held for value in slots):
            raise ValueError("a held slot has an impossible degradation")
