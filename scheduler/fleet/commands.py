"""Moves each asset's command through the states in `states`."""

import math
from collections.abc import Callable

from scheduler.fleet.admission import admit
from scheduler.fleet.alarms import Alarms
from scheduler.fleet.asset import MOST_UNANSWERED, Asset
from scheduler.fleet.changes import ChangeLog
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.events import Command, Delivery, UpdateRecord
from scheduler.fleet.facts import BEGAN, DELIVERED, ORDERED, POLLED, UPDATED, WAITED
from scheduler.fleet.group import Group
from scheduler.fleet.request import Request, Wait
from scheduler.fleet.saving import compare_cycle
from scheduler.fleet.states import TRANSITIONS, Event, State
from scheduler.fleet.triggers import Due, find_due
from scheduler.fleet.waiting import Queue, priority
from scheduler.learning.learner import polled_model

_LONGEST_BACK_OFF = 3600.0


def _back_off(group: Group, asset: Asset, tries: int) -> float:
    rules, factor, longest = asset.rules, 2.0, _LONGEST_BACK_OFF
    if rules.polled and group.budget:  # A dead device must not use up the budget.
        factor, longest = 4.0, max(longest, rules.max_interval * (rules.slot_seconds or 0.0))
    return min(rules.retry_after * factor ** min(tries, 30), max(rules.retry_after, longest))


def _may_listen_now(asset: Asset, now: float) -> bool:
    """Some devices subscribe only while they speak, and would miss every try that is timed."""
    if asset.command is None or asset.sent_at is None or asset.last_seen < now:
        return False
    cycle_ends = not asset.rules.slot_seconds and not asset.age % max(asset.command.age, 1)
    return cycle_ends or now >= asset.sent_at + asset.rules.retry_after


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

    def adopt(self, group: Group) -> None:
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

    def resume_waiting(self, group: Group, before: Group) -> None:
        """After a reload the waiters keep their reasons, and ask again under the new rules."""
        for name, (_, reason) in before.waiting.items():
            if waiter := group.assets.get(name):
                request = Request(self._clock, group, waiter, reason)
                queue = group.budget.queue if group.budget else group.queue
                self._hold(request, Wait("max_in_flight", self._clock.now, queue))
        self.serve(group.queue, {group.name: group})

    def request_update(self, group: Group, asset: Asset, degradation: float | None) -> None:
        """Send the asset a command, or the same one again, if one is due and the gate allows it."""
        if asset.state is State.SENDING:
            return
        if asset.retry_at is not None and self._must_back_off(group, asset, asset.retry_at):
            return
        due: Due | None
        if asset.command:
            due = Due(asset.command.reason)
        elif (held := group.waiting.get(asset.name)) and held[1] == "ceiling":
            due = Due("ceiling")
        else:
            learner = self._log.prepare_learner(asset)
            due = find_due(group, asset, learner, degradation, self._clock.wall)
        if due is None:
            if asset.state is State.WAITING:
                self._move(group, asset, Event.WITHDRAW)
        elif wait := admit(request := Request(self._clock, group, asset, *due)):
            self._hold(request, wait)
        else:
            self._send(request)

    def _must_back_off(self, group: Group, asset: Asset, until: float) -> bool:
        """Once the wait is over, a poll with no answer has failed: each try is a new command."""
        now, since = self._clock.now, self._clock.listening_since
        unanswered_poll = asset.rules.polled and asset.state is State.SENT
        if unanswered_poll:  # The answer may be in the broker's backlog.
            until = max(until, (now if since is None else since) + asset.rules.retry_after)
        elif asset.delivery is Delivery.NO_SUBSCRIBER and _may_listen_now(asset, now):
            return False
        if until > now:
            self._alarms.set(asset, until)
        elif unanswered_poll:
            self._fail(group, asset, until)
        return until > now

    def force_update(self, group: Group, asset: Asset) -> None:
        """An operator's request, which the gate does not hold."""
        self._log.set(asset, unanswered=0, retry_at=None)
        asset.requested = True
        if asset.state is not State.SENDING:
            self._send(Request(self._clock, group, asset, "manual"))

    def claim_for_sending(self, group: Group, asset: Asset) -> bool:
        """Ask the gate again just before publishing, since the command may have waited."""
        assert asset.command is not None
        request = Request(self._clock, group, asset, asset.command.reason)
        if wait := admit(request):
            self._hold(request, wait)
            self.free_place(group, asset)
        return wait is None

    def _hold(self, request: Request, wait: Wait) -> None:
        group, asset = request.group, request.asset
        self._move(group, asset, Event.HOLD)
        if wait.queue is not None:
            overdue = asset.is_overdue(group.budget.stretch if group.budget else 1.0)
            wait.queue.put(asset, priority(asset, request.reason, request.worth, overdue=overdue))
            wait.queue.ask_again(wait.until)
        elif wait.until < math.inf:
            self._alarms.set(asset, wait.until)
        else:
            return
        group.waiting[asset.name] = wait, request.reason

    def _send(self, request: Request) -> None:
        group, asset = request.group, request.asset
        log, is_new = self._log, asset.command is None
        if group.is_regulated and asset.due and (is_new or asset.state is State.HELD):
            log.add(asset, (asset.number, WAITED))
        if is_new:
            if group.budget:
                group.budget.charge(request, log.prepare_learner(asset).update_cost(asset.age))
                log.changes.spent = True
            order = self._new_id(), asset.age, request.reason, self._clock.wall, asset.value
            log.add(asset, (asset.number, ORDERED, *order))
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
        tries = asset.failures if asset.rules.polled else asset.deliveries
        retry_at = self._clock.now + _back_off(group, asset, tries)
        self._log.add(asset, (asset.number, DELIVERED, retry_at))
        if asset.unanswered == MOST_UNANSWERED and not asset.rules.polled:
            self._log.notify(asset, "asset silent; no more commands until it speaks")
        if delivery is not Delivery.ACCEPTED:
            self.free_place(group, asset)  # No device has the command, so none is updating.
        elif asset.place_until == math.inf:
            self._start_timeout(group, asset)
        if delivery is Delivery.ACCEPTED and not asset.rules.awaits_answer:
            # The place stays taken until the device's next message shows that it is done.
            self._updated(group, asset, asset.command)
        else:
            self._alarms.set(asset, retry_at)

    def _updated(
        self, group: Group, asset: Asset, command: Command | None, *, free: bool = False
    ) -> None:
        """The asset is fresh, by that command if it is known. Its cycle and any command end."""
        log, rules = self._log, asset.rules
        learner = log.prepare_learner(asset)
        cost = 0.0 if free else learner.update_cost(asset.age)
        if log.recording:
            log.changes.records.append(UpdateRecord(group.name, asset.name, asset.age, cost))
        if asset.command:
            group.by_command.pop(asset.command.id, None)
        self._move(group, asset, Event.UPDATE)
        details = cost, compare_cycle(asset, learner, cost), rules.signal.kind == "reading"
        sent = command.value if command and rules.forwards else None
        log.add(asset, (asset.number, UPDATED, *details, *(() if sent is None else (sent,))))
        if asset.timeline:
            now = self._clock.now
            cycle = (
                asset.slots,
                now,
                asset.reference,
                asset.timeline.newest if sent is None else now,
            )
            log.add(asset, (asset.number, BEGAN, *cycle, asset.slots - rules.max_lateness))
        group.totals.updates += 1
        group.totals.update_cost += cost

    def answered(self, group: Group, asset: Asset, command_id: str | None) -> None:
        """The device has updated: for that command, or with None, maybe of its own accord."""
        command = asset.command if command_id is None or command_id != asset.unsettled_id else None
        if command_id is not None and command_id == asset.unsettled_id:
            self._set_unsettled(group, asset, None)
        if asset.command and asset.command.id != command_id:
            self._leave_unsettled(group, asset)
        asset.requested, self._log.changes.urgent = False, True
        self._updated(group, asset, command)
        self.free_place(group, asset)

    def polled(self, group: Group, asset: Asset, revealed: float | None) -> None:
        """A polled asset has given its value. If nobody asked for it, the update is free."""
        model = polled_model(self._log.prepare_learner(asset))
        total = model.cycle_total(asset.age, revealed) if model and revealed is not None else 0.0
        self._log.add(asset, (asset.number, POLLED, revealed, total))
        group.totals.degradation_cost += total
        asked = asset.command or asset.retry_at is not None or asset.rules.shadow
        asset.requested, self._log.changes.urgent = False, True
        self._updated(group, asset, None, free=not asked)
        self.free_place(group, asset)

    def failed(self, group: Group, asset: Asset) -> None:
        self._fail(group, asset, self._clock.now + _back_off(group, asset, asset.failures))

    def _fail(self, group: Group, asset: Asset, retry_at: float) -> None:
        self._leave_unsettled(group, asset)
        self._move(group, asset, Event.FAIL)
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
        if asset.due or asset.state is not State.IDLE or asset.rules.polled:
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
        queue.opens_at = math.inf
        while (asset := queue.first()) and (limit := limit - 1) >= 0:
            queue.discard(asset)
            self.request_update(groups[asset.group], asset, asset.degradation)
            if asset in queue:
                return
        queue.ask_again(self._clock.now)
