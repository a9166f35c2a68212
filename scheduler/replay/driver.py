"""Plays devices to a real `Fleet`, on a virtual clock. The broker accepts each command at once."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from scheduler.fleet import Fleet, GroupRules, Problem, StoredFleet
from scheduler.replay.device import PAUSE, Device
from scheduler.replay.parallel import advance

GROUP = "replay"
_BLOCK = 1 << 12
# A series without dates starts at 2024-01-01 in UTC, where a day, a week and a month all begin.
_MONDAY_THE_FIRST = 1_704_067_200.0


def play(devices: Sequence[Device], shared: GroupRules) -> list[Problem]:
    """Play the devices as one group, each under its own rules, and return the group's problems."""
    driver = _Driver(devices, shared)
    driver.run()
    return driver.problems


class _Driver:
    def __init__(self, devices: Sequence[Device], shared: GroupRules) -> None:
        self._devices = devices
        self.problems: list[Problem] = []
        self._by_name = {device.name: device for device in devices}
        self._steps = [device.steps() for device in devices]
        dates = [device.opened.series.start for device in devices]
        undated = min((date for date in dates if date is not None), default=_MONDAY_THE_FIRST)
        starts = [undated if date is None else date for date in dates]
        self._epoch = min(
            start + float(steps.seconds[0])
            for start, steps in zip(starts, self._steps, strict=True)
        )
        for device, start in zip(devices, starts, strict=True):
            device.start = start - self._epoch
        rules = replace(
            shared,
            default=devices[0].rules,
            overrides={device.name: device.rules for device in devices},
            allow=None,
            only_asset=None,
            max_assets=len(devices),
        )
        new_id = map(str, itertools.count()).__next__
        self.fleet = Fleet({GROUP: rules}, StoredFleet(), now=0.0, wall=self._epoch, new_id=new_id)
        self.fleet.listen(listening=True)
        self._group = self.fleet.groups[GROUP]
        for polled in self._group.assets.values():
            self.fleet.pause(polled, paused=True)  # Until its series begins.

    def run(self) -> None:
        fleet, group, clock = self.fleet, self._group, -1.0
        for block in self._blocks():
            for now, device, row, value in block:
                if now > clock:
                    clock = now
                    self._move_clock(now)
                if row >= 0:
                    device.send(fleet, group, row, value)
                else:
                    self._close_slot(device)
                    if row == PAUSE:  # Afterwards the budget does not count the asset.
                        self.problems = self.problems or fleet.group_problems(group)
                    (device.pause if row == PAUSE else device.resume)(fleet, group)
                if fleet.changes.commands:
                    self._deliver()
            fleet.take_changes()

    def _blocks(self) -> Iterator[Iterator[tuple[float, Device, int, float]]]:
        """All steps by time. Plain numbers are quicker than numpy's, but too large to hold all."""
        devices, each = self._devices, self._steps
        owners = np.repeat(np.arange(len(devices)), [len(steps.rows) for steps in each])
        seconds, rows, values = map(np.concatenate, zip(*each, strict=True))
        seconds += np.array([device.start for device in devices])[owners]
        each.clear()
        order = np.argsort(seconds, kind="stable")
        slots = sum(device.opened.trace.slots for device in devices)
        for first in range(0, len(order), _BLOCK):
            part = order[first : first + _BLOCK]
            yield zip(
                seconds[part].tolist(),
                map(devices.__getitem__, owners[part].tolist()),
                rows[part].tolist(),
                values[part].tolist(),
                strict=True,
            )
            advance(slots * len(part) // len(order))

    def _move_clock(self, now: float) -> None:
        fleet = self.fleet
        while True:
            until = max(min(fleet.next_alarm, now), fleet.now)
            fleet.advance(until, self._epoch + until)
            if fleet.changes.commands:
                self._deliver()
            if until >= now and fleet.next_alarm > now:
                return

    def _close_slot(self, device: Device) -> None:
        """The fleet adds up its slots' ends, so rounding can leave one just after the clock."""
        asset, slot = self._group.assets.get(device.name), device.rules.slot_seconds
        if asset and slot and asset.slot_end and asset.slot_end < self.fleet.now + slot / 4:
            self._move_clock(asset.slot_end)

    def _deliver(self) -> None:
        fleet = self.fleet
        while fleet.changes.commands:
            for command in fleet.take_changes().commands:
                if fleet.claim_for_sending(command):
                    fleet.delivered(command)
                    self._by_name[command.asset].obey(fleet, self._group, command)
