"""Turns measurements and time into an asset's slots, by the rules in `signal`."""

from scheduler.fleet.alarms import Alarms
from scheduler.fleet.asset import Asset
from scheduler.fleet.changes import ChangeLog
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.events import GapRecord, Measurement, SlotRecord
from scheduler.fleet.facts import CLOSED, GAP, HEARD, SLOT
from scheduler.fleet.group import Group
from scheduler.fleet.signal import holds

# A counter that leaps further than this was set, not counted up.
_MOST_LOST = 100_000


class Slots:
    def __init__(self, clock: FleetClock, log: ChangeLog, alarms: Alarms) -> None:
        self._clock = clock
        self._log = log
        self._alarms = alarms

    def lose(self, group: Group, asset: Asset, lost: int, *, ages: bool = True) -> None:
        """So many messages never came. Unless they are of an earlier cycle, they age the asset."""
        lost = min(lost, _MOST_LOST)
        group.totals.lost_slots += lost
        if asset.rules.slot_seconds is not None or _lacks_reference(asset):
            return
        if not ages:
            self._log.set(asset, lost_slots=asset.lost_slots + lost)
            return
        self._log.add(asset, (asset.number, GAP, lost, asset.rules.max_interval, None))
        if self._log.recording:
            self._log.changes.records.append(GapRecord(asset.group, asset.name, lost, asset.age))

    def count(self, group: Group, asset: Asset, message: Measurement) -> float | None:
        """Take the message as one slot, and return its degradation."""
        log, value, seq = self._log, message.value, message.seq
        if asset.reference is None and _lacks_reference(asset):
            log.add(asset, (asset.number, HEARD, seq, value))
            self._take_reference(asset)
            return None
        degradation = None if value is None else _degradation(asset, value)
        if degradation == value:
            log.add(asset, (asset.number, SLOT, seq, value))
        else:
            log.add(asset, (asset.number, SLOT, seq, value, degradation))
        self._charge(group, asset, value)
        return degradation

    def gather(self, asset: Asset, message: Measurement, duration: float) -> float | None:
        """Add the message to the open timed slot, and return its own degradation."""
        log, value = self._log, message.value
        if asset.slot_end is None:
            # Centred, so that a device on the same period stays clear of the slot's edges.
            log.set(asset, slot_end=self._clock.now + duration / 2, slot_total=0.0, slot_count=0)
            self._alarms.set(asset, self._clock.now + duration / 2)
        log.add(asset, (asset.number, HEARD, message.seq, value))
        if value is None and message.mentions_value and asset.holding:
            log.set(asset, holding=False)
        return None if value is None or _lacks_reference(asset) else _degradation(asset, value)

    def close(self, group: Group, asset: Asset, duration: float) -> None:
        """Close each timed slot that has ended."""
        log = self._log
        while asset.slot_end is not None and asset.slot_end <= self._clock.now:
            value = self._slot_value(asset, asset.slot_end)
            next_end = asset.slot_end + duration
            if value is None:
                empty = int((self._clock.now - asset.slot_end) // duration) + 1
                log.add_silence(asset, empty, asset.slot_end + empty * duration)
                group.totals.slots += empty
            elif _lacks_reference(asset):
                log.set(asset, slot_end=next_end)
                self._take_reference(asset)
            else:
                log.add(asset, (asset.number, CLOSED, next_end, _degradation(asset, value)))
                self._charge(group, asset, value)

    def _slot_value(self, asset: Asset, slot_end: float) -> float | None:
        if asset.rules.polled:
            return None
        if asset.slot_count and asset.value is not None:
            return asset.rules.signal.merge(asset.slot_total, asset.slot_count, asset.value)
        # While we were not listening, silence says nothing about the value.
        since = self._clock.listening_since
        listened = since is not None and since <= slot_end
        held = (
            asset.rules.hold
            and asset.holding
            and holds(asset.empty_slots + 1, asset.rules.max_interval)
        )
        return asset.value if listened and held else None

    def _take_reference(self, asset: Asset) -> None:
        if asset.value is not None:
            self._log.set(asset, reference=asset.value, slot_total=0.0, slot_count=0)
            if self._log.recording:
                record = SlotRecord(asset.group, asset.name, 0, None, asset.value, asset.rules)
                self._log.changes.records.append(record)

    def _charge(self, group: Group, asset: Asset, value: float | None) -> None:
        group.totals.slots += 1
        if asset.degradation is not None:
            group.totals.degradation_cost += asset.degradation
        if self._log.recording:
            record = SlotRecord(
                asset.group, asset.name, asset.age, asset.degradation, value, asset.rules
            )
            self._log.changes.records.append(record)


def _lacks_reference(asset: Asset) -> bool:
    return asset.reference is None and asset.rules.signal.kind == "reading"


def _degradation(asset: Asset, value: float) -> float:
    # A value stored under another kind of signal, before a reload, may be negative.
    degradation = asset.rules.signal.degradation(value, asset.reference or 0.0)
    return degradation if degradation > 0.0 else 0.0
