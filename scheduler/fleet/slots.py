"""Turns measurements and time into an asset's slots, by the rules in `signal`."""

from scheduler.fleet.asset import CLOSED, GAP, HEARD, SLOT, Asset
from scheduler.fleet.events import Gap, Measurement, Slot
from scheduler.fleet.group import Group
from scheduler.fleet.ledger import Ledger
from scheduler.fleet.signal import holds

# A counter that leaps further than this was set, not counted up.
_MOST_LOST = 100_000


class Slots:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.listening_since: float | None = None

    def lose(self, group: Group, asset: Asset, lost: int) -> None:
        """A jump in `seq` has shown that so many messages never came."""
        lost = min(lost, _MOST_LOST)
        group.totals.lost_slots += lost
        if asset.rules.slot is None and not _lacks_reference(asset):
            self._ledger.note(asset, (asset.number, GAP, lost, asset.rules.max_interval, None))
            if self._ledger.recording:
                self._ledger.changes.records.append(Gap(asset.group, asset.name, lost, asset.age))

    def count(self, group: Group, asset: Asset, message: Measurement) -> float | None:
        """Take the message as one slot, and return its degradation."""
        ledger, value, seq = self._ledger, message.value, message.seq
        if asset.reference is None and _lacks_reference(asset):
            ledger.note(asset, (asset.number, HEARD, seq, value))
            self._take_reference(asset)
            return None
        degradation = None if value is None else _degradation(asset, value)
        if degradation == value:
            ledger.note(asset, (asset.number, SLOT, seq, value))
        else:
            ledger.note(asset, (asset.number, SLOT, seq, value, degradation))
        self._charge(group, asset, value)
        return degradation

    def gather(self, asset: Asset, message: Measurement, duration: float) -> float | None:
        """Add the message to the open timed slot, and return its own degradation."""
        ledger, value = self._ledger, message.value
        if asset.slot_end is None:
            # Centred, so that a device on the same period stays clear of the slot's edges.
            ledger.set(asset, slot_end=ledger.now + duration / 2, slot_total=0.0, slot_count=0)
            ledger.set_alarm(asset, ledger.now + duration / 2)
        ledger.note(asset, (asset.number, HEARD, message.seq, value))
        if value is None and message.mentions_value and asset.holding:
            ledger.set(asset, holding=False)
        return None if value is None or _lacks_reference(asset) else _degradation(asset, value)

    def close(self, group: Group, asset: Asset, duration: float) -> None:
        """Close each timed slot that has ended."""
        ledger = self._ledger
        ledger.learner(asset)  # Awake, so that it can say when an update is due.
        while asset.slot_end is not None and asset.slot_end <= ledger.now:
            value = self._slot_value(asset, asset.slot_end)
            next_end = asset.slot_end + duration
            if value is None:
                empty = int((ledger.now - asset.slot_end) // duration) + 1
                ledger.note_silence(asset, empty, asset.slot_end + empty * duration)
                group.totals.slots += empty
            elif _lacks_reference(asset):
                ledger.set(asset, slot_end=next_end)
                self._take_reference(asset)
            else:
                ledger.note(asset, (asset.number, CLOSED, next_end, _degradation(asset, value)))
                self._charge(group, asset, value)

    def _slot_value(self, asset: Asset, slot_end: float) -> float | None:
        if asset.slot_count and asset.value is not None:
            return asset.rules.signal.merge(asset.slot_total, asset.slot_count, asset.value)
        # While we were not listening, silence says nothing about the value.
        listened = self.listening_since is not None and self.listening_since <= slot_end
        held = (
            asset.rules.hold
            and asset.holding
            and holds(asset.empty_slots + 1, asset.rules.max_interval)
        )
        return asset.value if listened and held else None

    def _take_reference(self, asset: Asset) -> None:
        if asset.value is not None:
            self._ledger.set(asset, reference=asset.value, slot_total=0.0, slot_count=0)
            if self._ledger.recording:
                record = Slot(asset.group, asset.name, 0, None, asset.value, asset.rules)
                self._ledger.changes.records.append(record)

    def _charge(self, group: Group, asset: Asset, value: float | None) -> None:
        group.totals.slots += 1
        if asset.degradation is not None:
            group.totals.degradation_cost += asset.degradation
        if self._ledger.recording:
            record = Slot(asset.group, asset.name, asset.age, asset.degradation, value, asset.rules)
            self._ledger.changes.records.append(record)


def _lacks_reference(asset: Asset) -> bool:
    return asset.reference is None and asset.rules.signal.kind == "reading"


def _degradation(asset: Asset, value: float) -> float:
    # A value stored under another kind of signal, before a reload, may be negative.
    return max(asset.rules.signal.degradation(value, asset.reference or 0.0), 0.0)
