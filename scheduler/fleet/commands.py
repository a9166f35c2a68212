"""Moves each asset's command through the states in `states`."""

import math
from collections.abc import Callable

from scheduler.fleet.admission import admit
from scheduler.fleet.alarms import Alarms
from scheduler.fleet.asset import DELIVERED, MOST_UNANSWERED, ORDERED, UPDATED, Asset
from scheduler.fleet.changes import ChangeLog
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.events import Delivery, Reason, UpdateRecord
from scheduler.fleet.group import Group
from scheduler.fleet.request import Request, Wait
from scheduler.fleet.saving import cycle_saving
from scheduler.fleet.states import TRANSITIONS, Event, State
from scheduler.fleet.triggers import due_reason
from scheduler.fleet.waiting import Priority, Queue

_LONGEST_BACK_OFF = 3600.0


def _back_off(asset: Asset, tries: int) -> float:
    first = asset.rules.retry_after
    return min(first * 2.0 ** min(tries, 30), max(first, _LONGEST_BACK_OFF))


def _priority(asset: Asset, reason: Reason) -> Priority:
    """Over the ceiling first, then past max_interval, then by degradation."""
    degradation = asset.degradation
    if degradation is None:
        degradation = asset.cycle_cost / (asset.cycle_measured or 1)
    return (
        reason != "ceiling",
        asset.age < asset.rules.max_interval,
        -degradation,
        -asset.age,
        asset.number,
    )


class Commands:
    def __init__(
        self, clock: FleetClock, log: ChangeLog, alarms: Alarms, new_id: Callable[[], str]
    ) -> None:
        self._clock = clock
        self._log = log
        self._alarms = alarms
        self._new_id = new_id

    def _move(self, group: Group, asset: Asset, event: Event) -> None:
        asset.state = TRANSITIONS[asset.state][event]
        self._stop_waiting(group, asset)

    def _stop_waiting(self, group: Group, asset: Asset) -> None:
        if (held := group.waiting.pop(asset.name, None)) and held[0].queue is not None:
            held[0].queue.discard(asset)

    def adopt(self, group: Group, before: Group | None) -> None:
        """Take up the assets' commands and places, after a reload or a restart."""
        without_place = []
        for asset in group.assets.values():
            if asset.unsettled_id:
                group.by_command[asset.unsettled_id] = asset
            if group.rules.max_in_flight is None:
                asset.place_until = None
            group.in_flight += asset.place_until is not None
            if asset.command:
                group.by_command[asset.command.id] = asset
                if asset.state is State.IDLE:  # It comes from the store.
                    asset.state = State.SENT if asset.deliveries else State.HELD
                    asset.requested = asset.command.reason == "manual" and not asset.deliveries
                if asset.place_until is None:
                    without_place.append(asset)
            elif asset.retry_at is not None and asset.state is State.IDLE:
                asset.state = State.FAILED
            if asset.state is not State.IDLE:
                self._alarms.set(asset, self._clock.now)
        # Places are not stored. The devices that were sent a command last may still be updating.
        for asset in sorted(without_place, key=lambda asset: -(asset.sent_at or 0.0)):
            if group.has_room:
                self._take_place(group, asset)
                if asset.deliveries:
                    self._start_timeout(group, asset)
        # The waiters keep their reasons and their order, and ask again under the new rules.
        for name, (_, reason) in before.waiting.items() if before else ():
            if waiter := group.assets.get(name):
                self._hold(group, waiter, reason, Wait("max_in_flight", queue=group.queue))
        self.serve(group.queue, {group.name: group})

    def request_update(self, group: Group, asset: Asset, degradation: float | None) -> None:
        """Send the asset a command, or the same one again, if one is due and the gate allows it."""
        if asset.state is State.SENDING:
            return
        if asset.retry_at is not None and asset.retry_at > self._clock.now:
            self._alarms.set(asset, asset.retry_at)
            return
        reason: Reason | None
        if asset.command:
            reason = asset.command.reason
        elif (held := group.waiting.get(asset.name)) and held[1] == "ceiling":
            reason = "ceiling"
        else:
            reason = due_reason(asset, self._log.prepare_learner(asset), degradation)
        if reason is None:
            if asset.state is State.WAITING:
                self._move(group, asset, Event.WITHDRAW)
        elif wait := admit(Request(self._clock, group, asset, reason)):
            self._hold(group, asset, reason, wait)
        else:
            self._send(group, asset, reason)

    def force_update(self, group: Group, asset: Asset) -> None:
        """An operator's request, which the gate does not hold."""
        self._log.set(asset, unanswered=0, retry_at=None)
        asset.requested = True
        if asset.state is not State.SENDING:
            self._send(group, asset, "manual")

    def claim_for_sending(self, group: Group, asset: Asset) -> bool:
        """Ask the gate again just before publishing, since the command may have waited."""
        assert asset.command is not None
        reason = asset.command.reason
        if wait := admit(Request(self._clock, group, asset, reason)):
            self._hold(group, asset, reason, wait)
            self.free_place(group, asset)
        return wait is None

    def _hold(self, group: Group, asset: Asset, reason: Reason, wait: Wait) -> None:
        self._move(group, asset, Event.HOLD)
        if wait.queue is not None:
            wait.queue.put(asset, _priority(asset, reason))
            wait.queue.opens_at = wait.until
        elif wait.until < math.inf:
            self._alarms.set(asset, wait.until)
        else:
            return
        group.waiting[asset.name] = wait, reason

    def _send(self, group: Group, asset: Asset, reason: Reason) -> None:
        log, is_new = self._log, asset.command is None
        if is_new:
            fact = (asset.number, ORDERED, self._new_id(), asset.age, reason, self._clock.wall)
            log.add(asset, fact)
        assert asset.command is not None
        if is_new:
            log.changes.records.append(asset.command)
            group.by_command[asset.command.id] = asset
        if is_new or asset.place_until is None:
            self._take_place(group, asset)
        self._move(group, asset, Event.SEND)
        log.changes.urgent = True
        log.changes.commands.append(asset.command)

    def delivered(self, group: Group, asset: Asset, delivery: Delivery) -> None:
        self._move(group, asset, Event.DELIVER)
        asset.requested, asset.delivery = False, delivery
        retry_at = self._clock.now + _back_off(asset, asset.deliveries)
        self._log.add(asset, (asset.number, DELIVERED, retry_at))
        if asset.unanswered == MOST_UNANSWERED:
            self._log.notify(asset, "asset silent; no more commands until it speaks")
        if delivery is not Delivery.ACCEPTED:
            self.free_place(group, asset)  # No device has the command, so none is updating.
        elif asset.place_until == math.inf:
            self._start_timeout(group, asset)
        if delivery is Delivery.ACCEPTED and not asset.rules.confirm:
            # The place stays taken until the device's next message shows that it is done.
            self._updated(group, asset)
        else:
            self._alarms.set(asset, retry_at)

    def _updated(self, group: Group, asset: Asset) -> None:
        """The asset is fresh: its cycle ends, and so does any command."""
        log = self._log
        learner = log.prepare_learner(asset)
        cost = learner.update_cost(asset.age)
        if log.recording:
            log.changes.records.append(UpdateRecord(group.name, asset.name, asset.age, cost))
        if asset.command:
            group.by_command.pop(asset.command.id, None)
        self._move(group, asset, Event.UPDATE)
        saving = cycle_saving(asset, learner, cost)
        log.add(asset, (asset.number, UPDATED, cost, saving, asset.rules.signal.kind == "reading"))
        group.totals.updates += 1
        group.totals.update_cost += cost
        log.changes.urgent = True

    def answered(self, group: Group, asset: Asset, command_id: str | None) -> None:
        """The device has updated: for that command, or with None of its own accord."""
        if command_id is not None and command_id == asset.unsettled_id:
            self._set_unsettled(group, asset, None)
        if asset.command and asset.command.id != command_id:
            self._leave_unsettled(group, asset)
        asset.requested = False
        self._updated(group, asset)
        self.free_place(group, asset)

    def failed(self, group: Group, asset: Asset) -> None:
        self._leave_unsettled(group, asset)
        self._move(group, asset, Event.FAIL)
        retry_at = self._clock.now + _back_off(asset, asset.failures)
        self._log.set(asset, failures=asset.failures + 1, retry_at=retry_at)
        self._alarms.set(asset, retry_at)
        self._log.notify(asset, "update failed")
        group.totals.failed_updates += 1
        self.free_place(group, asset)

    def _leave_unsettled(self, group: Group, asset: Asset) -> None:
        assert asset.command is not None
        self._set_unsettled(group, asset, asset.command.id)
        self._log.set(asset, command=None)
        asset.requested = False

    def _set_unsettled(self, group: Group, asset: Asset, command_id: str | None) -> None:
        group.by_command.pop(asset.unsettled_id or "", None)
        self._log.set(asset, unsettled_id=command_id)

    def forget(self, group: Group, asset: Asset) -> None:
        self._stop_waiting(group, asset)
        group.by_command.pop(asset.command.id if asset.command else "", None)
        group.by_command.pop(asset.unsettled_id or "", None)
        self.free_place(group, asset)

    def run_timers(self, group: Group, asset: Asset) -> None:
        """Do what the time calls for, and set the alarm for what comes next."""
        if asset.place_until is not None:
            if asset.place_until <= self._clock.now:
                self.free_place(group, asset)
            else:
                self._alarms.set(asset, asset.place_until)
        if asset.due or asset.state is not State.IDLE:
            self.request_update(group, asset, asset.degradation)

    def _take_place(self, group: Group, asset: Asset) -> None:
        if group.rules.max_in_flight is not None:
            group.in_flight += asset.place_until is None
            asset.place_until = math.inf

    def _start_timeout(self, group: Group, asset: Asset) -> None:
        asset.place_until = self._clock.now + group.rules.update_timeout
        self._alarms.set(asset, asset.place_until)

    def free_place(self, group: Group, asset: Asset) -> None:
        if asset.place_until is not None:
            asset.place_until = None
            group.in_flight -= 1
            self.serve(group.queue, {group.name: group})

    def serve(self, queue: Queue, groups: dict[str, Group], limit: float = math.inf) -> None:
        """Let the waiters ask the gate in turn, until one of them must wait in the same queue."""
        while (asset := queue.first()) and (limit := limit - 1) >= 0:
            group = groups[asset.group]
            queue.discard(asset)
            self.request_update(group, asset, asset.degradation)
            if asset in queue:
                return
        if not queue:
            queue.opens_at = math.inf
