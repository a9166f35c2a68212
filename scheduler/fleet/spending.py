"""Counts a budget's commands, so that no period holds more than the limit whatever the clock does.

A period lasts until both clocks say that it is over: the wall clock, which may step, and the
fleet's, which never does. After a step two periods can last at once, and a command counts in both.
Periods that are over are remembered, in case the wall clock steps back into one.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from scheduler.fleet.clock import FleetClock
from scheduler.fleet.periods import Period

_REMEMBERED = 16


@dataclass(slots=True)
class Count:
    """The commands of one period."""

    period: str
    """The kind of period, which a reload can change."""
    start: float
    end: float
    lasts_until: float
    """The end on the fleet's clock."""
    spent: int = 0
    latest: float = 0.0
    """When the latest of them was ordered, on the fleet's clock."""

    def lasts(self, clock: FleetClock) -> bool:
        return self.start <= clock.wall < self.end or clock.now < self.lasts_until


@dataclass(slots=True)
class Spending:
    """What is stored of a budget."""

    groups: list[str] = field(default_factory=list)
    counts: list[Count] = field(default_factory=list)
    price: dict[str, Any] | None = None

    def open(self, period: Period, clock: FleetClock, unsent: int) -> Count:
        """The count of the present period. Commands that are still `unsent` go out in a new one."""
        kind, (start, end) = repr(period), period.around(clock.wall)
        for count in self.counts:
            if (count.period, count.start) == (kind, start):
                return count
        began = clock.now - (clock.wall - start)
        # Commands that were counted under other kinds of period may have been in this one.
        earlier: dict[str, int] = {}
        for count in self.counts:
            if count.period != kind and count.latest >= began:
                earlier[count.period] = earlier.get(count.period, 0) + count.spent
        if any(count.period == kind for count in self.counts[-1:]):
            earlier.clear()
        over = [count for count in self.counts if not count.lasts(clock)]
        kept = [count for count in over if count.spent][-_REMEMBERED:]
        lasting = sorted((c for c in self.counts if c.lasts(clock)), key=lambda c: c.spent)
        spent = max(unsent, *earlier.values(), 0)
        new = Count(kind, start, end, clock.now + end - clock.wall, spent, clock.now)
        self.counts = [*kept, *lasting[-_REMEMBERED:], new]
        return new

    def charge(self, clock: FleetClock) -> None:
        for count in self.counts:
            if count.lasts(clock):
                count.spent += 1
                count.latest = clock.now
            if count.start <= clock.wall < count.end:
                count.lasts_until = max(count.lasts_until, clock.now + count.end - clock.wall)

    def fullest(self, present: Count, clock: FleetClock) -> Count:
        """Of the periods that last, the one with the most commands."""
        for count in self.counts:
            if count.spent > present.spent and count.period == present.period:
                present = count if count.lasts(clock) else present
        return present

    def add(self, other: "Spending") -> None:
        """Take over what another budget has spent, as when it is renamed."""
        for count in other.counts:
            same = (c for c in self.counts if (c.period, c.start) == (count.period, count.start))
            if own := next(same, None):
                own.spent += count.spent
                own.latest = max(own.latest, count.latest)
            else:
                self.counts.append(replace(count))
        self.price = self.price or other.price
