"""Counts each value for the slot and the cycle in which it was true.

Slots close by the clock, so no decision waits. A value is charged when it comes. The learner takes
one value per slot, so it has a slot once the slot's other values and its reference are likely in.
"""

import math

from scheduler.fleet.alarms import Alarms
from scheduler.fleet.asset import Asset
from scheduler.fleet.changes import ChangeLog
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.events import Outcome
from scheduler.fleet.facts import BEGAN, CHARGED, DATED, TAUGHT
from scheduler.fleet.group import Group
from scheduler.fleet.timeline import Cycle, Timeline


class LateValues:
    def __init__(self, clock: FleetClock, log: ChangeLog, alarms: Alarms) -> None:
        self._clock = clock
        self._log = log
        self._alarms = alarms

    def start_slots(self, asset: Asset, time: float, duration: float) -> None:
        """The first value is in the middle of slot 1. A first reading is in the one before."""
        if asset.slot_end is None:
            slots = 1.5 if asset.rules.signal.kind == "reading" else 0.5
            self._log.set(asset, slot_end=time + slots * duration)
            self._alarms.set(asset, time + slots * duration)

    def take(self, group: Group, asset: Asset, value: float, time: float) -> float | Outcome | None:
        """Return the value's degradation if it is of the present cycle, or why it is not used."""
        rules, duration = asset.rules, asset.rules.slot_seconds
        assert duration is not None
        assert asset.slot_end is not None
        slot = asset.slots + 2 + math.floor((time - asset.slot_end) / duration)
        if asset.slots - slot > rules.max_lateness:
            return Outcome.TOO_LATE
        if asset.timeline is None:
            began = asset.slot_end - (asset.age + 1) * duration
            known = None if asset.reference is None else began
            cycle = asset.slots - asset.age, began, asset.reference, known
            self._log.add(asset, (asset.number, BEGAN, *cycle, asset.slots - rules.max_lateness))
        timeline = _timeline(asset)
        cycle_now = timeline.cycle_of(slot)
        is_reading = rules.signal.kind == "reading"
        referring = timeline.cycles_to_refer(time) if is_reading else []
        # In the slot of an update, a value from before it belongs to no whole slot of its cycle.
        counts = time > cycle_now.time or (slot <= cycle_now.after and not is_reading)
        self._log.add(asset, (asset.number, DATED, slot if counts else None, time, value))
        changed = [slot] if counts else []
        for each in referring:
            later = range(max(each.after + 1, timeline.first_kept), asset.slots + 1)
            changed += _slots_of(timeline, each, later)
        self._charge(group, asset, changed)
        if counts and asset.slots - slot == rules.max_lateness:
            self._teach(asset, [slot] if slot in timeline.untaught else [])
        if not counts or cycle_now is not timeline.cycles[-1]:
            return None
        return max(rules.signal.degradation(value, cycle_now.reference or 0.0), 0.0)

    def _charge(self, group: Group, asset: Asset, slots: list[int]) -> None:
        timeline = _timeline(asset)
        signal, charges = asset.rules.signal, []
        for slot in sorted(set(slots)):
            if slot <= asset.slots:
                values, reference = timeline.slots[slot], timeline.cycle_of(slot).reference
                value = signal.merge(values.total, values.count, values.last)
                degradation = max(signal.degradation(value, reference or 0.0), 0.0)
                if degradation != values.degradation:
                    charges.append((slot, degradation))
        if charges:
            before = asset.degradation_cost
            self._log.add(asset, (asset.number, CHARGED, charges))
            group.totals.degradation_cost += asset.degradation_cost - before

    def pass_slots(self, group: Group, asset: Asset, count: int, duration: float) -> None:
        """Close so many slots."""
        assert asset.slot_end is not None
        timeline, first = asset.timeline, asset.slots + 1
        # The open slot closes alone, so that its values are taught before they are too old.
        for part in (1, count - 1) if count > 1 else (1,):
            if timeline:
                oldest = asset.slots + part - asset.rules.max_lateness
                self._teach(asset, [slot for slot in timeline.untaught if slot < oldest])
            self._log.add_silence(asset, part, asset.slot_end + part * duration)
            group.totals.slots += part
            if timeline and first in timeline.slots:
                self._charge(group, asset, [first])
        if timeline:
            ready = [slot for slot in timeline.untaught if _is_ready(asset, slot, duration)]
            self._teach(asset, ready)

    def _teach(self, asset: Asset, slots: list[int]) -> None:
        if slots:
            first_kept = asset.slots - asset.rules.max_lateness
            self._log.add(asset, (asset.number, TAUGHT, sorted(slots), first_kept))


def _timeline(asset: Asset) -> Timeline:
    assert asset.timeline is not None
    return asset.timeline


def _slots_of(timeline: Timeline, cycle: Cycle, numbers: range) -> list[int]:
    found = []
    for slot in numbers:
        if timeline.cycle_of(slot) is not cycle:
            break
        if slot in timeline.slots:
            found.append(slot)
    return found


def _is_ready(asset: Asset, slot: int, duration: float) -> bool:
    timeline = _timeline(asset)
    cycle = timeline.cycle_of(slot)
    referred = cycle.reference_time is not None and cycle.time - cycle.reference_time <= duration
    complete = asset.slots >= timeline.slots[slot].first_came + timeline.spread
    return complete and (referred or asset.rules.signal.kind != "reading")
