"""All assets: measurements, confirmations and time in, changes and commands out."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import islice

from scheduler.fleet.asset import HEARD, Asset
from scheduler.fleet.events import (
    Command,
    Confirmation,
    Measurement,
    Notice,
    Outcome,
    RefusedError,
)
from scheduler.fleet.group import Group, Totals
from scheduler.fleet.ledger import Ledger
from scheduler.fleet.orders import Orders, may_send
from scheduler.fleet.rules import GroupRules
from scheduler.fleet.sequence import Marks, is_duplicate
from scheduler.fleet.slots import Slots
from scheduler.learning.learner import Learner

_ALARMS_AT_ONCE = 256
_PEERS = 8
# After an outage, or a clock that leapt while the machine was off, devices get this long to speak.
_EXPIRY_GRACE = 3600.0


@dataclass(slots=True)
class Saved:
    """What the store kept."""

    assets: list[Asset] = field(default_factory=list)
    totals: dict[str, Totals] = field(default_factory=dict)
    marks: bytes = b""
    next_number: int = 1


class Fleet:
    """Times are seconds on a clock that never steps and that runs on across restarts."""

    def __init__(
        self,
        groups: Mapping[str, GroupRules],
        saved: Saved,
        *,
        now: float,
        new_id: Callable[[], str],
    ) -> None:
        self.ledger = Ledger(now)
        self.ledger.assets = {asset.number: asset for asset in saved.assets}
        self.marks = Marks(saved.marks)
        self.totals = saved.totals
        self.next_number = saved.next_number
        self.groups: dict[str, Group] = {}
        self._orders = Orders(self.ledger, new_id)
        self._slots = Slots(self.ledger)
        self.configure(groups)

    def configure(self, groups: Mapping[str, GroupRules]) -> None:
        """Follow these rules from now on. An asset that they leave out stays stored, untouched."""
        before = self.groups
        self.groups = {
            name: Group(name, rules, self.totals.setdefault(name, Totals()))
            for name, rules in groups.items()
        }
        for asset in self.ledger.assets.values():
            asset.tuned = False
            group = self.groups.get(asset.group)
            if group and group.rules.allows(asset.name):
                self._enlist(group, asset)
        for name in before.keys() & self.groups.keys():
            for waiter in sorted(before[name].waiting.values()):
                for asset in self.find(waiter[-1], name):
                    self._orders.consider(self.groups[name], asset, asset.degradation)
        self.untuned = [asset for group in self.groups.values() for asset in group.assets.values()]

    def _enlist(self, group: Group, asset: Asset) -> None:
        asset.rules = rules = group.rules.of(asset.name)
        group.assets[asset.name] = asset
        self._orders.adopt(group, asset)
        slot_end = rules.slot and min(asset.slot_end or math.inf, self.ledger.now + rules.slot)
        if slot_end != asset.slot_end:
            self.ledger.set(asset, slot_end=slot_end, slot_total=0.0, slot_count=0)
        if asset.command or asset.retry_at or rules.slot or rules.expire_after < math.inf:
            self.ledger.set_alarm(asset, self.ledger.now)

    def tune_some(self, count: int) -> bool:
        """Ready some learners before they are needed. Return whether any remain."""
        for _ in range(min(count, len(self.untuned))):
            learner = self.ledger.learner(asset := self.untuned.pop())
            group = self.groups[asset.group]
            # The queue for places in flight is not stored: its waiters are those that are due.
            if group.rules.max_in_flight and group.assets.get(asset.name) is asset:
                asset.due = asset.due or learner.age >= learner.interval
                self._orders.consider(group, asset, asset.degradation)
        return bool(self.untuned)

    def listen(self, *, listening: bool) -> None:
        """Say whether devices can be heard. Only then does their silence mean anything."""
        self._slots.listening_since = self.ledger.now if listening else None

    def advance(self, now: float, wall: float) -> None:
        """Move the clock. `wall`, in seconds since the epoch, only labels commands."""
        self.ledger.now, self.ledger.wall = max(now, self.ledger.now), wall
        for asset in self.ledger.ringing(_ALARMS_AT_ONCE):
            group = self.groups.get(asset.group)
            if group and asset.name in group.assets:
                self._attend(group, asset)

    def _attend(self, group: Group, asset: Asset) -> None:
        if self._expire(asset):
            return
        if asset.slot_end is not None:
            self._close_slots(group, asset)
            self.ledger.set_alarm(asset, asset.slot_end)
        self._orders.attend(group, asset)

    def _close_slots(self, group: Group, asset: Asset) -> None:
        if asset.rules.slot and asset.slot_end is not None and asset.slot_end <= self.ledger.now:
            self._slots.close(group, asset, asset.rules.slot)
            self._orders.consider(group, asset, asset.degradation)

    def _expire(self, asset: Asset) -> bool:
        if asset.paused:  # It would come back unpaused.
            return False
        lifetime, since = asset.rules.expire_after, self._slots.listening_since
        grace_end = (self.ledger.now if since is None else since) + min(lifetime, _EXPIRY_GRACE)
        expiry = max(asset.last_seen + lifetime, grace_end)
        if expiry > self.ledger.now:
            self.ledger.set_alarm(asset, expiry)
            return False
        self.ledger.changes.records.append(Notice(asset.group, asset.name, "asset expired"))
        self.forget(asset)
        return True

    def measure(self, group: Group, message: Measurement) -> Outcome:
        """Raise RefusedError if the asset may not be in the group."""
        asset = group.assets.get(message.asset)
        if asset is None:
            asset = self._discover(group, message.asset)
        elif not asset.tuned:
            self.ledger.learner(asset)
        seq, last, duration = message.seq, asset.seq, asset.rules.slot
        if is_duplicate(asset, message, self.marks):
            return Outcome.DUPLICATE
        if duration:
            self._close_slots(group, asset)
        if message.update_id is not None and group.by_command.get(message.update_id) is asset:
            self._orders.answered(group, asset, message.update_id)
        if seq is not None:
            self.marks.add(asset, message.checksum)
            if last is not None and seq > last + 1:
                self._slots.lose(group, asset, seq - last - 1)
            elif last is not None and seq <= last and not asset.seq_restarted:
                self.ledger.set(asset, seq_restarted=True)
        was_unanswered = asset.unanswered
        if duration:
            degradation = self._slots.gather(asset, message, duration)
        else:
            degradation = self._slots.count(group, asset, message)
        if asset.place_until is not None and asset.command is None:
            self._orders.free_place(group, asset)
        if asset.due or (degradation or 0.0) >= asset.rules.ceiling:
            self._orders.consider(group, asset, degradation)
        if was_unanswered:
            self._orders.attend(group, asset)
        return Outcome.MISSING if message.value is None else Outcome.USED

    def _discover(self, group: Group, name: str) -> Asset:
        if not group.rules.allows(name):
            raise RefusedError(f"the asset is not in groups.{group.name}.allow")
        if len(group.assets) >= group.rules.max_assets:
            raise RefusedError(
                f"the group has {len(group.assets)} assets; "
                f"raise groups.{group.name}.max_assets, or forget some"
            )
        rules = group.rules.of(name)
        learner = Learner(**rules.learner)
        if rules.warm_start:
            elders = sorted(islice(group.assets.values(), _PEERS**2), key=lambda a: -a.slots)
            learner.start_from([self.ledger.learner(peer) for peer in elders[:_PEERS]])
        asset = Asset(self.next_number, group.name, name, learner, rules.tuning)
        asset.rules, asset.tuned = rules, True
        self.next_number += 1
        group.assets[name] = self.ledger.assets[asset.number] = asset
        self.ledger.changes.rewritten.add(asset)
        self.ledger.set_alarm(asset, self.ledger.now + rules.expire_after)
        return asset

    def confirm(self, group: Group, message: Confirmation) -> Outcome:
        """Raise RefusedError if the group has no such asset."""
        named = group.assets.get(message.asset or "")
        if message.asset is not None and named is None:
            raise RefusedError("it confirms an update of an asset that has sent no measurement")
        asset = named if message.id is None else group.by_command.get(message.id)
        if asset is None or named not in (None, asset):
            return Outcome.DUPLICATE
        outstanding = asset.command is not None and message.id in (None, asset.command.id)
        if not message.successful and not outstanding:
            return Outcome.DUPLICATE
        if message.id is None:
            # With no slot since the last update, this is the device's word on that same update.
            again = asset.updates and not (asset.age or asset.slot_count or asset.command)
            if again or (message.redelivered and self.marks.has(asset, message.checksum)):
                return Outcome.DUPLICATE
            self.marks.add(asset, message.checksum)
        self.ledger.learner(asset)
        self._close_slots(group, asset)
        self.ledger.note(asset, (asset.number, HEARD, None, None))
        if message.successful:
            self._orders.answered(group, asset, message.id)
        else:
            self._orders.failed(group, asset)
        return Outcome.USED

    def _owner(self, command: Command) -> tuple[Group, Asset] | None:
        group = self.groups.get(command.group)
        asset = group.assets.get(command.asset) if group else None
        return (group, asset) if group and asset and asset.command == command else None

    def still_wants(self, command: Command) -> bool:
        """Ask just before publishing: the asset may have been updated or paused meanwhile."""
        if (owner := self._owner(command)) is None:
            return False
        group, asset = owner
        asset.sending = may_send(asset)
        if not asset.sending:
            self._orders.free_place(group, asset)
        return asset.sending

    def delivered(self, command: Command, *, accepted: bool = True) -> None:
        """The broker has answered the command's publication."""
        if owner := self._owner(command):
            self.ledger.learner(owner[1])
            self._orders.delivered(*owner, accepted=accepted)

    def ends_at_broker(self, command: Command) -> bool:
        """Whether the command's delivery is its update, with no confirmation to come."""
        owner = self._owner(command)
        return owner is not None and not owner[1].rules.confirm

    def was_sent(self, command_id: str) -> None:
        """The broker has had this command, whether or not its answer reached us."""
        for group in self.groups.values():
            asset = group.by_command.get(command_id)
            command = asset.command if asset and not asset.deliveries else None
            if command and command.id == command_id:
                self.delivered(command)

    def update(self, asset: Asset) -> Command:
        """Order an update now, or send the outstanding command again."""
        if asset.rules.shadow:
            raise RefusedError("the asset is in shadow mode, which sends no commands")
        if asset.paused and asset.command:
            raise RefusedError("the asset is paused with a command outstanding; resume it first")
        group = self.groups[asset.group]
        self.ledger.set(asset, unanswered=0, retry_at=None)
        if asset.command is None:
            self._orders.order(group, asset, "manual")
        self._orders.attend(group, asset)
        assert asset.command is not None
        return asset.command

    def pause(self, asset: Asset, *, paused: bool) -> None:
        """A paused asset goes on learning, and is sent nothing."""
        self.ledger.set(asset, paused=paused)
        self._orders.consider(self.groups[asset.group], asset, None)
        self._orders.attend(self.groups[asset.group], asset)
        self.ledger.set_alarm(asset, self.ledger.now + asset.rules.expire_after)

    def reset(self, asset: Asset) -> None:
        """Drop what was learned, and the reference. The age, the totals and any command stay."""
        self.ledger.set(asset, reference=None, value=None, slot_total=0.0, slot_count=0)
        self.ledger.start_afresh(asset)

    def forget(self, asset: Asset) -> None:
        group = self.groups[asset.group]
        del group.assets[asset.name], self.ledger.assets[asset.number]
        group.waiting.pop(asset.name, None)
        group.by_command.pop(asset.command.id if asset.command else "", None)
        group.by_command.pop(asset.unsettled_id or "", None)
        self._orders.free_place(group, asset)
        self.ledger.changes.forgotten.append(asset.number)

    def find(self, name: str, group: str | None = None) -> list[Asset]:
        """The assets of that name, in that group or in any."""
        groups = (g for g in self.groups.values() if group in (None, g.name))
        return [g.assets[name] for g in groups if name in g.assets]
