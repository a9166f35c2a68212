"""All assets: measurements, confirmations and time in, changes and commands out."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from scheduler.fleet import backlog
from scheduler.fleet.alarms import Alarms
from scheduler.fleet.asset import Asset
from scheduler.fleet.budget import Budget, next_opening, open_budgets
from scheduler.fleet.changes import ChangeLog, Changes
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.commands import Commands
from scheduler.fleet.events import (
    Command,
    Confirmation,
    Delivery,
    Measurement,
    Outcome,
    RefusedError,
)
from scheduler.fleet.group import Group, Totals
from scheduler.fleet.history import History
from scheduler.fleet.learners import fit_worth, new_learner, read_learner
from scheduler.fleet.messages import Messages
from scheduler.fleet.plan import Plan, plan_of
from scheduler.fleet.problems import Problem, asset_problems, group_problems
from scheduler.fleet.rules import GroupRules
from scheduler.fleet.sequence import Marks
from scheduler.fleet.spending import Spending

_ALARMS_AT_ONCE = 256
_WAITERS_AT_ONCE = 64
# After an outage, or a clock that leapt while the machine was off, devices get this long to speak.
_EXPIRY_GRACE = 3600.0


@dataclass(slots=True)
class StoredFleet:
    assets: list[Asset] = field(default_factory=list)
    totals: dict[str, Totals] = field(default_factory=dict)
    spending: dict[str, Spending] = field(default_factory=dict)
    marks: bytes = b""
    next_number: int = 1
    stored_at: float | None = None
    """The time of the last commit."""


class Fleet:
    """Times are seconds on a clock that never steps and that runs on across restarts."""

    def __init__(
        self,
        groups: Mapping[str, GroupRules],
        stored: StoredFleet,
        *,
        now: float,
        wall: float = 0.0,
        new_id: Callable[[], str],
        recording: bool = False,
        history: bool = False,
    ) -> None:
        self.assets = {asset.number: asset for asset in stored.assets}
        """By number, with those that the rules leave out."""
        self.marks = Marks(stored.marks)
        self.totals = stored.totals
        self.next_number = stored.next_number
        self.groups: dict[str, Group] = {}
        self.budgets: dict[str, Budget] = {}
        self._spending = stored.spending
        self._clock = clock = FleetClock(now, wall)
        self._log = log = ChangeLog(clock, recording=recording)
        self._alarms = alarms = Alarms(self.assets)
        self._commands = Commands(clock, log, alarms, new_id)
        self._messages = Messages(clock, log, alarms, self._commands, self.marks)
        self._deaf_since = stored.stored_at
        self._histories = 0 if history else None
        self.configure(groups)

    # Questions. They change nothing.

    @property
    def now(self) -> float:
        return self._clock.now

    @property
    def wall(self) -> float:
        return self._clock.wall

    @property
    def changes(self) -> Changes:
        """What `take_changes` will give."""
        return self._log.changes

    @property
    def next_alarm(self) -> float:
        """When `advance` next has something to do."""
        return (
            min(self._alarms.next, next_opening(self.budgets))
            if self.budgets
            else self._alarms.next
        )

    @property
    def unprepared(self) -> int:
        return len(self._unprepared)

    def spending(self) -> dict[str, Spending]:
        """What there is to store of the budgets."""
        return self._spending | {name: budget.stored() for name, budget in self.budgets.items()}

    learner = staticmethod(read_learner)

    def plan(self, asset: Asset) -> Plan:
        return plan_of(self.groups[asset.group], asset, read_learner(asset))

    def problems(self, asset: Asset) -> list[Problem]:
        return asset_problems(self.groups[asset.group], asset, read_learner(asset), self._clock)

    def group_problems(self, group: Group) -> list[Problem]:
        return group_problems(group, self._clock)

    def find(self, name: str, group: str | None = None) -> list[Asset]:
        """The assets of that name, in that group or in any."""
        groups = (g for g in self.groups.values() if group in (None, g.name))
        return [g.assets[name] for g in groups if name in g.assets]

    def ends_at_broker(self, command: Command) -> bool:
        """Whether the command's delivery is its update, with no confirmation to come."""
        owner = self._owner(command)
        return owner is not None and not owner[1].rules.awaits_answer

    def _owner(self, command: Command) -> tuple[Group, Asset] | None:
        group = self.groups.get(command.group)
        asset = group.assets.get(command.asset) if group else None
        return (group, asset) if group and asset and asset.command == command else None

    # Rules and time.

    def take_changes(self) -> Changes:
        return self._log.take_changes()

    def configure(self, groups: Mapping[str, GroupRules]) -> None:
        """Follow these rules from now on. An asset that they leave out stays stored, untouched."""
        before, self._spending = self.groups, self.spending()
        self.groups = {
            name: Group(name, rules, self.totals.setdefault(name, Totals()), self.now)
            for name, rules in groups.items()
        }
        for asset in self.assets.values():
            asset.prepared = False
            group = self.groups.get(asset.group)
            if group and group.rules.allows(asset.name):
                self._add_to_group(group, asset)
        for group in self.groups.values():
            self._commands.adopt(group)
        self.budgets = open_budgets(self.groups, self._spending, self._clock)
        self._log.changes.spent = True
        for group in self.groups.values():
            if group.name in before:
                self._commands.resume_waiting(group, before[group.name])
            for name in group.rules.named if group.rules.default.polled else ():
                if name not in group.assets and len(group.assets) < group.rules.max_assets:
                    self._alarms.set(self._discover(group, name), self.now)
        # In the order of loading, so that the memory of packed learners is freed in one piece.
        self._unprepared = deque(self.assets.values())

    def _add_to_group(self, group: Group, asset: Asset) -> None:
        asset.rules = rules = group.rules.of(asset.name)
        group.assets[asset.name] = asset
        self._start_history(asset)
        duration = rules.slot_seconds
        slot_end = duration and min(asset.slot_end or math.inf, self.now + duration)
        never_answered = rules.polled and asset.slot_end is None and asset.value is None
        if slot_end != asset.slot_end and not never_answered:
            self._log.set(asset, slot_end=slot_end, slot_total=0.0, slot_count=0)
        if asset.timeline and not rules.max_lateness:
            self._log.set(asset, timeline=None)
        if duration or asset.awaited or rules.expire_after < math.inf:
            self._alarms.set(asset, self.now)

    def _start_history(self, asset: Asset) -> None:
        if self._histories is not None and not asset.history:
            asset.history = History.start(asset.slots, self._histories)
            self._histories += bool(asset.history)

    def prepare_some(self, count: int) -> bool:
        """Prepare some learners before they are needed. Return whether any remain."""
        for _ in range(min(count, len(self._unprepared))):
            group = self.groups.get((asset := self._unprepared.popleft()).group)
            if group and group.assets.get(asset.name) is asset:
                self._log.prepare_learner(asset)
                # Who waits is not stored: it is the assets that are due.
                if asset.due:
                    self._commands.request_update(group, asset, asset.degradation)
        return bool(self._unprepared)

    def listen(self, *, listening: bool) -> None:
        """Say whether devices can be heard."""
        clock = self._clock
        if listening and self._deaf_since is not None:
            clock.backlog_until = clock.now + backlog.backlog_seconds(clock.now - self._deaf_since)
        elif not listening and clock.listening_since is not None:
            self._deaf_since = clock.now
        clock.listening_since = clock.now if listening else None

    def advance(self, now: float, wall: float) -> None:
        """Move the clock. `wall` is in seconds since the epoch."""
        clock = self._clock
        clock.now, clock.wall = max(now, clock.now), wall
        for budget in self.budgets.values():
            budget.advance()
            if budget.queue.opens_at <= clock.now:
                self._commands.serve(budget.queue, self.groups, _WAITERS_AT_ONCE)
        for asset in self._alarms.take_due(clock.now, _ALARMS_AT_ONCE):
            group = self.groups.get(asset.group)
            if group and asset.name in group.assets:
                self._run_timers(group, asset)

    def _run_timers(self, group: Group, asset: Asset) -> None:
        if self._expire(asset):
            return
        self._messages.run_timers(group, asset)
        self._commands.run_timers(group, asset)

    def _expire(self, asset: Asset) -> bool:
        lifetime, since = asset.rules.expire_after, self._clock.listening_since
        # A paused one would come back unpaused, and one that only answers would not come back.
        named = asset.rules.polled and asset.name in self.groups[asset.group].rules.named
        if asset.paused or named or lifetime == math.inf:
            return False
        grace_end = (self.now if since is None else since) + min(lifetime, _EXPIRY_GRACE)
        expiry = max(asset.last_seen + lifetime, grace_end)
        if expiry > self.now:
            self._alarms.set(asset, expiry)
            return False
        self._log.notify(asset, "asset expired")
        self.forget(asset)
        return True

    # Messages from devices.

    def measure(self, group: Group, message: Measurement) -> Outcome:
        """Raise RefusedError if the asset may not be in the group."""
        asset = group.assets.get(message.asset)
        if asset is None:
            asset = self._discover(group, message.asset)
        elif not asset.prepared:
            self._log.prepare_learner(asset)
        return self._messages.measure(group, asset, message)

    def overhear(self, group: Group, message: Measurement) -> None:
        """Take a message that is about something else. It is no slot, but the device is there."""
        if asset := group.assets.get(message.asset):
            self._log.prepare_learner(asset)
            self._messages.measure(group, asset, message, is_slot=False)

    def _discover(self, group: Group, name: str) -> Asset:
        if not group.rules.allows(name):
            raise RefusedError(f"the asset is not in groups.{group.name}.allow")
        if len(group.assets) >= group.rules.max_assets:
            raise RefusedError(
                f"the group has {len(group.assets)} assets; "
                f"raise groups.{group.name}.max_assets, or forget some"
            )
        rules = group.rules.of(name)
        learner = new_learner(rules, group.assets)
        asset = Asset(self.next_number, group.name, name, learner, rules=rules)
        asset.use_learner(learner)
        fit_worth(asset)
        self._start_history(asset)
        self.next_number += 1
        group.assets[name] = self.assets[asset.number] = asset
        self._log.changes.rewritten.add(asset)
        self._alarms.set(asset, self.now + rules.expire_after)
        return asset

    def confirm(self, group: Group, message: Confirmation) -> Outcome:
        """Raise RefusedError if the group has no such asset."""
        named = group.assets.get(message.asset or "")
        if message.asset is not None and named is None:
            raise RefusedError("it confirms an update of an asset that has sent no measurement")
        asset = named if message.id is None else group.by_command.get(message.id)
        if asset is None or named not in (None, asset):
            return Outcome.DUPLICATE
        return self._messages.confirm(group, asset, message)

    # Commands on their way to the broker.

    def claim_for_sending(self, command: Command) -> bool:
        """Call just before publishing. False if the command is over, or the gate now holds it."""
        owner = self._owner(command)
        return owner is not None and self._commands.claim_for_sending(*owner)

    def delivered(self, command: Command, delivery: Delivery = Delivery.ACCEPTED) -> None:
        """The broker has answered the command's publication."""
        if owner := self._owner(command):
            self._log.prepare_learner(owner[1])
            self._commands.delivered(*owner, delivery)

    def was_sent(self, command_id: str) -> None:
        """The broker has had this command, whether or not its answer reached us."""
        for group in self.groups.values():
            asset = group.by_command.get(command_id)
            command = asset.command if asset and not asset.deliveries else None
            if command and command.id == command_id:
                self.delivered(command)

    # Requests from operators.

    def update(self, asset: Asset) -> Command:
        """Order an update now, or send the outstanding command again."""
        if asset.rules.shadow:
            raise RefusedError("the asset is in shadow mode, which sends no commands")
        if asset.paused and asset.command:
            raise RefusedError("the asset is paused with a command outstanding; resume it first")
        self._commands.force_update(self.groups[asset.group], asset)
        assert asset.command is not None
        return asset.command

    def pause(self, asset: Asset, *, paused: bool) -> None:
        """A paused asset goes on learning, and is sent nothing."""
        self._log.set(asset, paused=paused)
        self._commands.request_update(self.groups[asset.group], asset, None)
        self._alarms.set(asset, self.now + asset.rules.expire_after)

    def reset(self, asset: Asset) -> None:
        """Drop what was learned, and the reference. The age, the totals and any command stay."""
        self._log.set(asset, reference=None, value=None, slot_total=0.0, slot_count=0)
        if asset.timeline:
            self._log.set(asset, timeline=None)
        self._log.replace_learner(asset)

    def forget(self, asset: Asset) -> None:
        group = self.groups[asset.group]
        del group.assets[asset.name], self.assets[asset.number]
        self._commands.forget(group, asset)
        if asset.history and self._histories:
            self._histories -= 1
        self._log.changes.forgotten.append(asset.number)
