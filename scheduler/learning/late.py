"""Holds finished cycles until their late values have come, and then gives them to the policy."""

from array import array
from bisect import bisect_right
from dataclasses import dataclass
from math import isnan, nan, sqrt
from operator import attrgetter
from typing import Any

from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.oe_bcae import OeBcae
from scheduler.learning.policies.policy import Policy
from scheduler.learning.saved import pack, real, unpack, whole
from scheduler.learning.settings import LARGEST_COST, Settings

_FIRST_VALUES = 64
"""Until this many values have come, their order is not known, and a cycle waits in full."""
_RAMP = 2.0
"""Until a value comes, the interval is this many times the root of the slots so far. Short cycles
waste updates for the whole lag, and long ones may go far past the best interval."""
_NEAR = 1.2
"""The best interval may lie beyond the measured ages while it is within this factor of the last."""

_START = attrgetter("start")


@dataclass(slots=True)
class _Cycle:
    start: int  # the slots before it
    age: int
    due: int
    values: "array[float]"
    missing: int
    rate: float = 0.0  # the forecast under which it was learned

    @property
    def end(self) -> int:
        """The number of its last slot that can be learned. The first slot of all is number 1."""
        return self.start + len(self.values)


class LateValues:
    """Cycles are learned in their order: when complete, or when no more values are expected.

    A value is no longer expected after `max_lateness` slots, or once later slots have overtaken
    it by twice as much as any value was overtaken before. If it does come, it is still learned.
    """

    __slots__ = (
        "arrived",
        "cycles",
        "disorder",
        "extra",
        "learned",
        "newest",
        "ramp",
        "slots",
    )

    def __init__(self) -> None:
        self.slots = 0  # in finished cycles
        self.cycles: list[_Cycle] = []
        self.learned = 0  # how many of those, from the first, are kept only for their gaps
        self.extra: _Cycle | None = None  # values that came after their cycle was learned
        self.arrived = 0
        self.newest = 0  # the latest slot that has a value
        self.disorder = 0  # the most slots by which a value was overtaken
        self.ramp = 0  # the interval that was reached before any value came, while it is of use

    def end_cycle(self, values: "array[float]", due: int, age: int, policy: Policy) -> None:
        cycle = _Cycle(self.slots, age, due, values, sum(map(isnan, values)))
        self.cycles.append(cycle)
        self.slots += age
        if cycle.missing < len(values):
            self.arrived = min(self.arrived + len(values) - cycle.missing, _FIRST_VALUES)
            last = next(age for age in range(len(values), 0, -1) if not isnan(values[age - 1]))
            self.newest = cycle.start + last
        expired = self.slots - policy.settings.max_lateness - 1
        overtaken = self.newest - 2 * self.disorder if self.arrived == _FIRST_VALUES else 0
        self.release(policy, max(expired, overtaken))
        self._learn_extra(policy.statistics)
        gone = bisect_right(self.cycles, expired, 0, self.learned, key=attrgetter("end"))
        del self.cycles[:gone]
        self.learned -= gone

    def note_arrival(self, slot: int) -> None:
        """Hear that the value of a slot has come."""
        self.disorder = max(self.disorder, self.newest - slot)
        self.newest = max(self.newest, slot)

    def add(self, slot: int, value: float, policy: Policy) -> bool:
        """Give a slot of a finished cycle its value. False if it has one, or is not known."""
        index = bisect_right(self.cycles, slot - 1, key=_START) - 1
        if index < 0 or slot > self.cycles[index].end:
            return False
        cycle = self.cycles[index]
        if not isnan(cycle.values[slot - cycle.start - 1]):
            return False
        cycle.values[slot - cycle.start - 1] = value
        cycle.missing -= 1
        self.arrived = min(self.arrived + 1, _FIRST_VALUES)
        self.note_arrival(slot)
        if index >= self.learned:
            self.release(policy, 0)
            return True
        # Values of one cycle are learned together, so that they do not count as many cycles.
        if self.extra is None or self.extra.start != cycle.start:
            self._learn_extra(policy.statistics)
            empty = array("d", [nan]) * len(cycle.values)
            self.extra = _Cycle(cycle.start, cycle.age, 0, empty, 0, cycle.rate)
        self.extra.values[slot - cycle.start - 1] = value
        if not cycle.missing:
            self._learn_extra(policy.statistics)
            del self.cycles[index]
            self.learned -= 1
        return True

    def release(self, policy: Policy, last_slot: int) -> None:
        """Learn the next cycles, while they are complete or end by `last_slot`."""
        while self.learned < len(self.cycles):
            cycle = self.cycles[self.learned]
            if cycle.missing and cycle.end > last_slot:
                return
            cycle.rate = policy.statistics.forecast.factor
            policy.statistics.falls.add(cycle.values)
            policy.end_cycle(cycle.values, cycle.due, cycle.age)
            if cycle.missing:
                self.learned += 1
            else:
                del self.cycles[self.learned]

    def finish(self, policy: Policy) -> None:
        """Learn all that is held."""
        self.release(policy, self.slots)
        self._learn_extra(policy.statistics)

    def _learn_extra(self, statistics: Statistics) -> None:
        if self.extra is None:
            return
        # `Statistics.add` would count the cycle a second time.
        settings = statistics.settings
        for part in statistics.outliers.screen(self.extra.values, settings.largest_update_cost):
            statistics.profile.add(part[: settings.max_interval], self.extra.rate)
        statistics.reconfigure(settings)  # drops the answers that it keeps
        self.extra = None

    def plan(self, policy: OeBcae) -> int:
        """The interval to use, given that the policy has not yet seen the waiting cycles."""
        planned, statistics = policy.plan(len(self.cycles) - self.learned), policy.statistics
        reach, settings = statistics.profile.reach, statistics.settings
        if self.learned == len(self.cycles) or (planned <= reach and not self.ramp):
            return planned
        if not reach:
            self.ramp = min(round(_RAMP * sqrt(self.slots)), settings.max_interval)
            return max(planned, self.ramp)
        best = statistics.best_interval()
        if reach < self.ramp and (best is None or _NEAR * best > reach):
            return max(planned, self.ramp)
        self.ramp = 0
        # A waiting cycle already tries new ages, and they may be expensive.
        waiting = self.cycles[self.learned :]
        if best and planned > reach and any(len(cycle.values) > reach for cycle in waiting):
            return best
        return planned

    def reconfigure(self, settings: Settings) -> None:
        self.ramp = min(self.ramp, settings.max_interval)
        for cycle in filter(None, (*self.cycles, self.extra)):
            del cycle.values[settings.max_interval :]
            cycle.missing = sum(map(isnan, cycle.values))

    def to_dict(self) -> dict[str, Any]:
        numbers = ("slots", "learned", "arrived", "newest", "disorder", "ramp")
        return {name: getattr(self, name) for name in numbers} | {
            "cycles": list(map(_to_list, self.cycles)),
            "extra": _to_list(self.extra) if self.extra else None,
        }

    def restore(self, saved: dict[str, Any], settings: Settings) -> None:
        self.slots = whole(saved["slots"])
        self.cycles = [_from_list(each, settings) for each in saved["cycles"]]
        self.extra = None if saved["extra"] is None else _from_list(saved["extra"], settings)
        self.learned = whole(saved["learned"], 0, len(self.cycles))
        self.arrived = whole(saved["arrived"], 0, _FIRST_VALUES)
        self.newest, self.disorder = whole(saved["newest"]), whole(saved["disorder"])
        self.ramp = whole(saved["ramp"], 0, settings.max_interval)
        starts = [*map(_START, self.cycles), self.slots]
        if any(c.start + c.age > start for c, start in zip(self.cycles, starts[1:], strict=True)):
            raise ValueError("its waiting cycles overlap")
        if not all(
            cycle.rate for cycle in filter(None, (*self.cycles[: self.learned], self.extra))
        ):
            raise ValueError("a learned cycle has no rate")


def unpack_cycle(text: Any, length: int | None = None) -> "array[float]":
    """Read a saved cycle, in which NaN is a slot with no value."""
    values = unpack(text, length, gaps=True)
    if any(value < 0 or value > LARGEST_COST for value in values):
        raise ValueError("its cycle holds an impossible degradation")
    return values


def _to_list(cycle: _Cycle) -> list[Any]:
    return [cycle.start, cycle.age, cycle.due, cycle.rate, pack(cycle.values)]


def _from_list(saved: Any, settings: Settings) -> _Cycle:
    start, age, due, rate, text = saved
    values = unpack_cycle(text)
    whole(len(values), 1, min(whole(age), settings.max_interval))
    missing = sum(map(isnan, values))
    return _Cycle(whole(start), age, whole(due, 0, age), values, missing, real(rate, 0, 100))
