"""The life of a command.

    due -> waiting for a place -> ordered -> delivered -> updated
                                     ^          |  \\
                                     | silence  |   failed -> (back-off) -> due
                                     +----------+
1. An asset has at most one command outstanding, and a command has one id.
2. Without `confirm`, delivery to the broker is the update. With it, the command is sent again,
   with back-off, until the device answers.
3. A failed command is over. The next try has a new id, since a device ignores one that it knows.
4. After MOST_UNANSWERED deliveries with no word from the device, nothing more is sent until it
   is heard again.
"""

import math
from collections.abc import Callable

from scheduler.fleet.asset import DELIVERED, ORDERED, UPDATED, Asset
from scheduler.fleet.events import Notice, Reason, Update
from scheduler.fleet.group import Group
from scheduler.fleet.ledger import Ledger
from scheduler.fleet.saving import cycle_saving

MOST_UNANSWERED = 5
_LONGEST_BACK_OFF = 3600.0


def may_send(asset: Asset) -> bool:
    if asset.rules.shadow:
        return False
    if asset.command and asset.command.reason == "manual" and not asset.deliveries:
        return True
    return not asset.paused and asset.unanswered < MOST_UNANSWERED


def _back_off(asset: Asset, tries: int) -> float:
    first = asset.rules.retry_after
    return min(first * 2.0 ** min(tries, 30), max(first, _LONGEST_BACK_OFF))


class Orders:
    def __init__(self, ledger: Ledger, new_id: Callable[[], str]) -> None:
        self._ledger = ledger
        self._new_id = new_id

    def consider(self, group: Group, asset: Asset, degradation: float | None) -> None:
        """Order an update if one is called for and nothing stands in its way."""
        if asset.command or not may_send(asset):
            return
        learner = self._ledger.learner(asset)
        reason: Reason
        if asset.retry_at is not None and asset.retry_at > self._ledger.now:
            return
        if (degradation or 0.0) >= asset.rules.ceiling and asset.age >= learner.min_interval:
            reason = "ceiling"
        elif asset.retry_at is not None:
            reason = "retry"
        elif asset.due:
            reason = "interval" if asset.age >= learner.interval else "threshold"
        else:
            return
        if group.has_room or asset.place_until is not None:
            self.order(group, asset, reason)
        else:
            group.wait(asset, reason, overdue=asset.age >= learner.max_interval)

    def order(self, group: Group, asset: Asset, reason: Reason) -> None:
        group.waiting.pop(asset.name, None)
        fact = (asset.number, ORDERED, self._new_id(), asset.age, reason, self._ledger.wall)
        self._ledger.note(asset, fact)
        assert asset.command is not None
        self._ledger.changes.records.append(asset.command)
        if asset.place_until is not None:  # It takes its place anew.
            asset.place_until = None
            group.in_flight -= 1
        self.adopt(group, asset)
        self._send(asset)

    def adopt(self, group: Group, asset: Asset) -> None:
        """Take up the asset's commands and place, after an order, a reload or a restart."""
        if asset.unsettled_id:
            group.by_command[asset.unsettled_id] = asset
        if asset.command:
            group.by_command[asset.command.id] = asset
        if group.rules.max_in_flight is None:
            asset.place_until = None
        elif asset.place_until is not None:
            group.in_flight += 1
        elif asset.command:
            group.in_flight += 1
            asset.place_until = math.inf
            if asset.deliveries:
                self._start_timeout(group, asset)

    def _start_timeout(self, group: Group, asset: Asset) -> None:
        asset.place_until = self._ledger.now + group.rules.update_timeout
        self._ledger.set_alarm(asset, asset.place_until)

    def _send(self, asset: Asset) -> None:
        assert asset.command is not None
        asset.sending = self._ledger.changes.urgent = True
        self._ledger.changes.commands.append(asset.command)

    def attend(self, group: Group, asset: Asset) -> None:
        """Do what the time calls for, and set the alarm for what comes next."""
        ledger = self._ledger
        if asset.place_until is not None:
            if asset.place_until <= ledger.now:
                self.free_place(group, asset)
            else:
                ledger.set_alarm(asset, asset.place_until)
        if asset.retry_at is not None and asset.retry_at > ledger.now:
            ledger.set_alarm(asset, asset.retry_at)
        elif asset.command is None:
            if asset.retry_at is not None:
                self.consider(group, asset, asset.degradation)
        elif not asset.sending and may_send(asset):
            self._send(asset)

    def delivered(self, group: Group, asset: Asset, *, accepted: bool) -> None:
        asset.sending = False
        retry_at = self._ledger.now + _back_off(asset, asset.deliveries)
        self._ledger.note(asset, (asset.number, DELIVERED, retry_at))
        if asset.unanswered == MOST_UNANSWERED:
            notice = Notice(
                group.name, asset.name, "asset silent; no more commands until it speaks"
            )
            self._ledger.changes.records.append(notice)
        if asset.place_until == math.inf:
            self._start_timeout(group, asset)
        if accepted and not asset.rules.confirm:
            # The place stays taken until the device's next message shows that it is done.
            self.updated(group, asset)
        else:
            self._ledger.set_alarm(asset, retry_at)

    def updated(self, group: Group, asset: Asset) -> None:
        """The asset is fresh: its cycle ends, and so does any command."""
        ledger = self._ledger
        learner = ledger.learner(asset)
        cost = learner.update_cost(asset.age)
        if ledger.recording:
            ledger.changes.records.append(Update(group.name, asset.name, asset.age, cost))
        if asset.command:
            group.by_command.pop(asset.command.id, None)
        group.waiting.pop(asset.name, None)
        saving = cycle_saving(asset, learner, cost)
        ledger.note(
            asset, (asset.number, UPDATED, cost, saving, asset.rules.signal.kind == "reading")
        )
        group.totals.updates += 1
        group.totals.update_cost += cost
        ledger.changes.urgent = True

    def answered(self, group: Group, asset: Asset, command_id: str | None) -> None:
        """The device has updated: for that command, or with None of its own accord."""
        if command_id is not None and command_id == asset.unsettled_id:
            self._set_unsettled(group, asset, None)
        if asset.command and asset.command.id != command_id:
            self._leave_unsettled(group, asset)
        self.updated(group, asset)
        self.free_place(group, asset)

    def failed(self, group: Group, asset: Asset) -> None:
        ledger = self._ledger
        self._leave_unsettled(group, asset)
        retry_at = ledger.now + _back_off(asset, asset.failures)
        ledger.set(asset, failures=asset.failures + 1, retry_at=retry_at)
        ledger.set_alarm(asset, retry_at)
        ledger.changes.records.append(Notice(group.name, asset.name, "update failed"))
        group.totals.failed_updates += 1
        self.free_place(group, asset)

    def _leave_unsettled(self, group: Group, asset: Asset) -> None:
        assert asset.command is not None
        self._set_unsettled(group, asset, asset.command.id)
        self._ledger.set(asset, command=None)
        asset.sending = False

    def _set_unsettled(self, group: Group, asset: Asset, command_id: str | None) -> None:
        group.by_command.pop(asset.unsettled_id or "", None)
        self._ledger.set(asset, unsettled_id=command_id)

    def free_place(self, group: Group, asset: Asset) -> None:
        if asset.place_until is not None:
            asset.place_until = None
            group.in_flight -= 1
            self.fill_places(group)

    def fill_places(self, group: Group) -> None:
        while group.has_room and (waiter := group.next_waiter()):
            if may_send(waiter[0]):
                self.order(group, *waiter)
