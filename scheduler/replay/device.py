"""A series as the device that would have sent it.

The device obeys each command at once, even while it has no value to send. An outage is left out:
the asset is paused, and the device updates of its own accord when it returns.
"""

from array import array
from collections import deque
from typing import NamedTuple

import numpy as np

from scheduler.fleet import (
    LARGEST_VALUE,
    Command,
    Confirmation,
    Fleet,
    Group,
    Measurement,
    Problem,
    Reason,
    Rules,
)
from scheduler.replay.decisions import Decisions
from scheduler.replay.opening import Opened
from scheduler.replay.recording import Recording
from scheduler.replay.series import Series
from scheduler.replay.slots import Floats, Integers
from scheduler.replay.traces.grid import slots_by_clock

RESUME, PAUSE = -1, -2
"""Steps that are not rows: a segment's first slot is next, or its last slot is over."""


class Steps(NamedTuple):
    """What a device does, in order."""

    seconds: Floats
    """Since the first row of the series. They never fall."""
    rows: Integers
    """The row to send, or RESUME or PAUSE."""
    values: Floats


def new_device(opened: Opened, rules: Rules) -> "Device":
    kind = PolledDevice if rules.polled else LateDevice if opened.lag else Device
    return kind(opened, rules)


def row_seconds(series: Series, rules: Rules, positions: Integers) -> Floats:
    """The time of these positions, where each has one row. Without times, a slot is a second."""
    if series.rows is not None and not rules.slot_seconds:
        return series.rows.seconds[positions]
    return positions.astype(np.float64) * (series.slot_seconds or 1.0)


class Device:
    """Sends each row as one message. From a recording, it sends the value for its own age."""

    def __init__(self, opened: Opened, rules: Rules) -> None:
        self.opened, self.rules = opened, rules
        self.name = opened.series.name
        self.start = 0.0
        """The fleet's time at the first row."""
        self.problems: list[Problem] = []
        """As the fleet saw them when the last segment ended."""
        self._recording = opened.trace if isinstance(opened.trace, Recording) else None
        self._seconds, self._positions, values = self._rows(opened.series, rules.slot_seconds)
        self._values = np.where(np.abs(values) > LARGEST_VALUE, np.nan, values)
        is_last = np.diff(self._positions, append=len(opened.series.values)) > 0
        self._complete = (self._positions - ~is_last).data
        """For each row, the last position that has had all its rows once it is sent."""
        self._row = 0
        self._segment = -1
        self._is_playing = False
        self._first_position = self._first_slot = self._last_slot = self._cycle_start = 0
        self._slots, self._ages, self._update_rows = array("q"), array("q"), array("q")
        self._times = array("d")
        self._reasons: list[Reason] = []

    def _rows(self, series: Series, slot: float | None) -> tuple[Floats, Integers, Floats]:
        if series.rows and series.timed and slot and type(self) is Device and not self._recording:
            seconds = series.rows.seconds
            return seconds, slots_by_clock(seconds, slot), series.rows.values
        positions = np.arange(len(series.values))
        return row_seconds(series, self.rules, positions), positions, series.values

    def steps(self) -> Steps:
        segments, slot = self.opened.trace.segments, self.rules.slot_seconds
        firsts, ends = segments.first_positions, segments.first_positions + segments.lengths
        references = firsts if self._recording else firsts - 1
        bounds = (np.searchsorted(self._positions, each) for each in (references, firsts, ends))
        rows: list[Integers] = []
        seconds: list[Floats] = []
        for first, end, first_reference, first_row, end_row in zip(
            firsts, ends, *bounds, strict=True
        ):
            before, played = np.arange(first_reference, first_row), np.arange(first_row, end_row)
            rows += [before, np.array([RESUME]), played, np.array([PAUSE])]
            # Where each row is a slot, these two steps follow the row before them at once.
            resume, pause = ((first - 0.5) * slot, (end - 0.5) * slot) if slot else (0.0, 0.0)
            seconds += [self._seconds[before], np.array([resume])]
            seconds += [self._seconds[played], np.array([pause])]
        all_rows, times = np.concatenate(rows), np.concatenate(seconds)
        if slot and not self._recording:
            times[0] = references[0] * slot  # The fleet centres its slots on the first message.
        return Steps(np.maximum.accumulate(times), all_rows, self._values[np.maximum(all_rows, 0)])

    def send(self, fleet: Fleet, group: Group, row: int, value: float) -> None:
        fleet.measure(group, Measurement(self.name, self._measure(row, value)))

    def _measure(self, row: int, value: float) -> float | None:
        self._row = row
        if self._recording:
            slot = row - self._first_position + self._first_slot
            return self._recording.value(slot, self._cycle_start)
        return value if value == value else None

    def resume(self, fleet: Fleet, group: Group) -> None:
        segments = self.opened.trace.segments
        self._segment += 1
        self._is_playing = True
        self._first_position = int(segments.first_positions[self._segment])
        self._cycle_start = self._first_slot = int(segments.first_slots[self._segment])
        self._last_slot = self._first_slot + int(segments.lengths[self._segment]) - 1
        asset = group.assets.get(self.name)
        if asset and asset.paused:
            self._update_unasked(fleet, group)
            fleet.pause(asset, paused=False)

    def _update_unasked(self, fleet: Fleet, group: Group) -> None:
        fleet.confirm(group, Confirmation(self.name))

    def pause(self, fleet: Fleet, group: Group) -> None:
        asset, self._is_playing = group.assets[self.name], False
        fleet.pause(asset, paused=True)
        self.problems = fleet.problems(asset)
        if not self.rules.slot_seconds and self._last_slot + 1 < self.opened.trace.slots:
            # Past max_interval, the learner takes nothing from the reading that ends the outage.
            for _ in range(self.rules.max_interval - asset.age):
                fleet.measure(group, Measurement(self.name, None))

    def obey(self, fleet: Fleet, group: Group, command: Command) -> None:
        asset, position = group.assets[self.name], self._complete[self._row]
        if asset.slot_end is not None and self.rules.slot_seconds:
            open_position = round((asset.slot_end - self.start) / self.rules.slot_seconds - 0.5)
            position = max(position, open_position - 1)
        slot = min(max(position - self._first_position, 0) + self._first_slot, self._last_slot)
        self._cycle_start = slot + 1
        self._slots.append(slot)
        self._ages.append(command.age)
        self._times.append(fleet.now - self.start)
        self._reasons.append(command.reason)
        self._update_rows.append(self._row)
        self._answer(fleet, group, command)

    def _answer(self, fleet: Fleet, group: Group, command: Command) -> None:
        if self.rules.confirm:
            fleet.confirm(group, Confirmation(self.name, command.id))
        elif group.assets[self.name].is_unresponsive:
            fleet.measure(group, Measurement(self.name, None, mentions_value=False))

    def decisions(self) -> Decisions:
        measured = np.flatnonzero(~np.isnan(self._values))
        latest = measured[np.searchsorted(measured, self._update_rows, side="right") - 1]
        slots, ages = np.array(self._slots, np.int64), np.array(self._ages, np.int64)
        return Decisions(slots, ages, np.array(self._times), self._reasons, self._values[latest])


class LateDevice(Device):
    """Sends one message per slot, with the value of an earlier slot. A reference is not late."""

    def __init__(self, opened: Opened, rules: Rules) -> None:
        super().__init__(opened, rules)
        self._unsent: deque[Measurement] = deque()
        self._sends_times = "time_path" in opened.plan.group_keys

    def send(self, fleet: Fleet, group: Group, row: int, value: float) -> None:
        time = fleet.wall if self._sends_times else None
        message = Measurement(self.name, self._measure(row, value), time=time)
        if self._is_playing:
            self._unsent.append(message)
            is_due = len(self._unsent) > self.opened.lag
            message = self._unsent.popleft() if is_due else Measurement(self.name, None)
        fleet.measure(group, message)

    def pause(self, fleet: Fleet, group: Group) -> None:
        self._unsent.clear()
        super().pause(fleet, group)


class PolledDevice(Device):
    """Answers each poll with its latest value. Only a segment's reference comes unasked."""

    _latest = 0.0

    def send(self, fleet: Fleet, group: Group, row: int, value: float) -> None:
        if (measured := self._measure(row, value)) is not None:
            self._latest = measured

    def _update_unasked(self, fleet: Fleet, group: Group) -> None:
        fleet.measure(group, Measurement(self.name, self._latest))

    def resume(self, fleet: Fleet, group: Group) -> None:
        if self.name not in group.assets:  # The fleet knows a name beforehand unless it has a `*`.
            self._update_unasked(fleet, group)
        super().resume(fleet, group)

    def _answer(self, fleet: Fleet, group: Group, command: Command) -> None:
        fleet.measure(group, Measurement(self.name, self._latest))
