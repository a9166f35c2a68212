"""Keeps outliers out of the means until they recur.

One faulty value of 1e9 would outweigh years of slots. But a rare, large loss may be exactly what
updates prevent, so size alone is no reason to drop a value. The outliers of a cycle are held
back. They are added, with nothing lost, once several cycles have had some.
"""

from array import array
from collections.abc import Sequence
from math import nan
from typing import Any

from scheduler.learning.saved import pack, real, unpack, whole
from scheduler.learning.settings import LARGEST_COST

_OUTLIER_FACTOR = 8.0 * (1 + 1e-9)
"""Times the update cost, or the largest value that has recurred. One smaller value does little
harm to a mean. The factor is just above 8, so that rounding does not decide for round values."""
RECURRENCES = 3
"""Two cycles are not enough: one faulty reading spoils the cycle that it ends, and the next."""
_HOLD_CYCLES = 1000
"""Held slots are dropped after this many cycles with no outlier, or rare faults would add up."""


class OutlierFilter:
    __slots__ = ("accepted", "cycles_left", "held")

    def __init__(self) -> None:
        self.accepted = 0.0  # the largest size that has recurred
        self.held: tuple[array[float], ...] = ()
        self.cycles_left = 0  # until the held slots are dropped

    def screen(self, cycle: Sequence[float], update_cost: float) -> list[Sequence[float]]:
        """What to learn from now: `cycle` without its outliers, then any that are released."""
        limit = _OUTLIER_FACTOR * (update_cost if update_cost > self.accepted else self.accepted)
        if self.held:
            self.cycles_left -= 1
            if self.cycles_left <= 0:
                self.held = ()
        # `max` ignores a NaN unless it comes first.
        if max(0.0, *cycle) <= limit or not limit:
            return [cycle]
        ordinary = [value if value <= limit else nan for value in cycle]
        self.held += (array("d", [value if value > limit else nan for value in cycle]),)
        self.cycles_left = _HOLD_CYCLES
        if len(self.held) < RECURRENCES:
            return [ordinary]
        self.accepted = min(max(0.0, *slots) for slots in self.held)
        limit = _OUTLIER_FACTOR * self.accepted
        released = [slots for slots in self.held if max(0.0, *slots) <= limit]
        self.held = tuple(slots for slots in self.held if max(0.0, *slots) > limit)
        return [ordinary, *released]

    def to_dict(self) -> dict[str, Any]:
        held = list(map(pack, self.held))
        return {"trusted": self.accepted, "held": held, "term": self.cycles_left}

    def restore(self, saved: dict[str, Any]) -> None:
        self.accepted = real(saved["trusted"], 0, LARGEST_COST)
        self.held = tuple(unpack(text, gaps=True) for text in saved["held"])
        self.cycles_left = whole(saved["term"], 0, _HOLD_CYCLES)
        if any(value < 0 or value > LARGEST_COST for slots in self.held for value in slots):
            raise ValueError("a held slot has an impossible degradation")
