"""An asset's recent slots and cycles, kept while late values may still come for them.

Slots have the numbers that `Asset.slots` counts. Times are seconds on the fleet's clock.
"""

from bisect import bisect_left, bisect_right
from dataclasses import astuple, dataclass, field
from operator import attrgetter
from typing import Any, Self


@dataclass(slots=True)
class Cycle:
    after: int
    """The last slot before it."""
    time: float
    """Of the update that began it."""
    reference: float | None
    reference_time: float | None
    """A reading that is newer than this, and not newer than the update, is a better reference."""


@dataclass(slots=True)
class Values:
    """Those of one slot."""

    first_came: int
    """The slot in which the first of them came."""
    time: float
    last: float
    """The newest, and its time."""
    total: float = 0.0
    count: int = 0
    degradation: float | None = None
    """What has been charged for them."""


@dataclass(slots=True)
class Timeline:
    cycles: list[Cycle] = field(default_factory=list)
    slots: dict[int, Values] = field(default_factory=dict)
    untaught: set[int] = field(default_factory=set)
    """Slots with values that the learner has not had."""
    newest: float | None = None
    """The time of the newest value."""
    spread: int = 0
    """The most slots that have passed between the first and the last value of one slot."""
    overcharged: float = 0.0
    """Totals never fall. Where a value lowers its slot's mean, later charges are this much less."""
    first_kept: int = 0

    def cycle_of(self, slot: int) -> Cycle:
        return self.cycles[max(bisect_left(self.cycles, slot, key=attrgetter("after")) - 1, 0)]

    def begin(self, cycle: Cycle, first_kept: int) -> None:
        # Values in the open slot were measured before the update: they are not of the new cycle.
        self.slots.pop(cycle.after + 1, None)
        self.untaught.discard(cycle.after + 1)
        if self.cycles and self.cycles[-1].after == cycle.after:
            self.cycles.pop()
        self.cycles.append(cycle)
        self.forget_before(first_kept)

    def take_untaught(
        self, slots: list[int], first_kept: int, /, *, latest: int
    ) -> list[tuple[float | None, int]]:
        """The degradation of each of these slots, and how many slots ago it was."""
        taken = [(self.slots[slot].degradation, latest - slot) for slot in slots]
        self.untaught.difference_update(slots)
        self.forget_before(first_kept)
        return taken

    def cycles_to_refer(self, time: float) -> list[Cycle]:
        """Those for which a reading of this time is a better reference."""
        first = bisect_left(self.cycles, time, key=attrgetter("time"))
        found = [cycle for cycle in self.cycles[:first][-1:] if cycle.reference is None]
        for cycle in self.cycles[first:]:
            if cycle.reference_time is not None and cycle.reference_time >= time:
                break
            found.append(cycle)
        return found

    def add(self, slot: int | None, time: float, value: float, now: int) -> None:
        """`slot` is None for a value that counts in no slot. `now` is the open slot."""
        self.newest = time if self.newest is None else max(self.newest, time)
        for cycle in self.cycles_to_refer(time):
            cycle.reference, cycle.reference_time = value, time if time <= cycle.time else None
        if slot is None:
            return
        if (values := self.slots.get(slot)) is None:
            values = self.slots[slot] = Values(now, time, value)
            self.untaught.add(slot)
        values.total += value
        values.count += 1
        if time >= values.time:
            values.time, values.last = time, value
        self.spread = max(self.spread, now - values.first_came)

    def charge(self, slot: int, degradation: float) -> float:
        """Give the slot its degradation, and return what that adds to the totals."""
        values = self.slots[slot]
        owed = degradation - (values.degradation or 0.0) - self.overcharged
        values.degradation, self.overcharged = degradation, max(-owed, 0.0)
        return max(owed, 0.0)

    def forget_before(self, first: int) -> None:
        many = first - self.first_kept > len(self.slots)
        for slot in [n for n in self.slots if n < first] if many else range(self.first_kept, first):
            self.slots.pop(slot, None)
            self.untaught.discard(slot)
        self.first_kept = first
        del self.cycles[: max(bisect_right(self.cycles, first - 1, key=attrgetter("after")) - 1, 0)]

    def to_list(self) -> list[Any]:
        return [
            [list(astuple(cycle)) for cycle in self.cycles],
            [[slot, *astuple(values)] for slot, values in self.slots.items()],
            sorted(self.untaught),
            *(self.newest, self.spread, self.overcharged, self.first_kept),
        ]

    @classmethod
    def from_list(cls, saved: list[Any]) -> Self:
        cycles, slots, untaught, *numbers = saved
        by_slot = {slot: Values(*values) for slot, *values in slots}
        return cls([Cycle(*cycle) for cycle in cycles], by_slot, set(untaught), *numbers)
