"""The straight line: inbox -> fleet -> commit -> acknowledge, publish.

One task runs it, and takes no message while a commit is under way. Nothing is acknowledged,
published, answered or recorded before the commit that holds it has returned.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from functools import partial

from scheduler.broker import Closed, Event, Inbox, Message, Opened, Receipt, Subscribed
from scheduler.broker.inbox import Sender
from scheduler.daemon import window
from scheduler.daemon.clock import Clock
from scheduler.daemon.commit_timer import CommitTimer
from scheduler.daemon.control import answer
from scheduler.daemon.health import Health
from scheduler.daemon.intake import Intake
from scheduler.daemon.logs import LimitedLog, log
from scheduler.daemon.outbox import Outbox
from scheduler.daemon.store.errors import DamagedError, StorageError
from scheduler.daemon.store.store import Store
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.fleet import Changes, Command, Fleet, Notice, Outcome, Record

# Each is a few milliseconds of work, after which HTTP and the socket get a turn.
_EVENTS_AT_ONCE = 256
_PREPARED_AT_ONCE = 4
_IDLE_SECONDS = 1.0
# Learners are prepared once the daemon is ready, or has had this long to connect.
_CONNECTING_SECONDS = 5.0
STORAGE_RETRY_SECONDS = 0.5


class Pipeline:
    def __init__(
        self,
        *,
        inbox: Inbox,
        fleet: Fleet,
        intake: Intake,
        store: Store,
        clock: Clock,
        health: Health,
        own: OwnTopics,
        commit_delay: float,
        record: Callable[[list[Record]], None] | None = None,
        off_loop: Callable[[Callable[[], None]], Awaitable[None]] = asyncio.to_thread,
    ) -> None:
        self._inbox = inbox
        self._fleet = fleet
        self._intake = intake
        self._store = store
        self._clock = clock
        self._health = health
        self._own = own
        self._own_prefix = own.prefix.encode()
        self._record = record
        self._off_loop = off_loop
        self._timer = CommitTimer(commit_delay)
        self._window = window.WindowCheck(own.probe)
        self._outbox = Outbox(fleet, own.probe, self._publication)
        self._outbox.probes_proven = store.probes_proven
        self._log = LimitedLog()
        self._sender: Sender | None = None
        self._unacknowledged: list[int] = []
        self._answers: list[tuple[str, bytes]] = []
        self._last_message = -math.inf
        self._started = clock.now()
        self._stopping = False

    async def run(self) -> None:
        while not self._stopping:
            await self._inbox.wait(min(await self.step(), _IDLE_SECONDS))
        # Commands decided now wait, committed, for the next start.
        self._take(self._inbox.take(), self._clock.now())
        await self._settle()

    def stop(self) -> None:
        self._stopping = True
        self._inbox.wake()

    async def step(self) -> float:
        """Do what there is to do, and return the seconds until there is more."""
        fleet, now = self._fleet, self._clock.now()
        fleet.advance(now, self._clock.wall())
        if events := self._inbox.take(_EVENTS_AT_ONCE):
            self._take(events, now)
        self._store.probes_proven = self._outbox.probes_proven
        due = self._settle_at(now)
        if due <= now or due == math.inf:
            await self._settle()
            due = math.inf
        # While the broker waits for our acknowledgements, its silence is not the end of a backlog.
        due = min(due, self._outbox.pump(now if self._unacknowledged else self._last_message))
        may_prepare = self._health.problem is None or now > self._started + _CONNECTING_SECONDS
        if may_prepare and fleet.prepare_some(_PREPARED_AT_ONCE):
            return 0.0
        return min(due, fleet.next_alarm) - self._clock.now()

    def _settle_at(self, now: float) -> float:
        """When to commit and acknowledge. Infinite if there is nothing to commit."""
        outbox, changes, count = self._outbox, self._fleet.changes, len(self._unacknowledged)
        sender = outbox.sender if outbox.probes_proven else None
        if (held_until := self._window.hold_until(now, count, sender)) is not None:
            return held_until
        if not (changes or self._answers or self._store.has_changes):
            return math.inf
        waited_for = bool(self._answers) or outbox.awaits_commit or self._store.has_changes
        size = self._window.size
        return self._timer.deadline(now, changes, count, waited_for=waited_for, window=size)

    def _take(self, events: list[Event], now: float) -> None:
        counts, from_devices = self._health.messages, False
        for event in events:
            if isinstance(event, Message):  # Quicker than a pattern.
                if event.packet_id:
                    self._unacknowledged.append(event.packet_id)
                self._last_message = now
                if not event.topic.startswith(self._own_prefix):
                    counts[Outcome.DUPLICATE if event.repeat else self._intake.take(event)] += 1
                    from_devices = True
                elif outcome := self._take_own(event):
                    counts[outcome] += 1
                continue
            match event:
                case Receipt():
                    self._outbox.receive(event)
                case Opened():
                    self._sender = event.sender
                    self._timer.connected()
                    self._window.connected()
                case Subscribed():
                    if self._sender and not self._outbox.sender:  # A reload subscribes again.
                        self._outbox.attach(self._sender)
                        self._fleet.listen(listening=True)
                case Closed():
                    self._sender, self._unacknowledged = None, []
                    self._outbox.detach(maybe_refused=event.maybe_refused)
                    self._fleet.listen(listening=False)
        self._timer.took_messages(now, from_devices=from_devices)

    def _take_own(self, message: Message) -> Outcome | None:
        topic = message.topic.decode(errors="replace")
        if topic == self._own.probe:
            if message.payload == window.PAYLOAD:
                self._window.returned(message)
            else:
                self._outbox.probe_returned(message.payload)
            return None
        action = topic.removeprefix(self._own.request)
        if message.retained:
            return Outcome.RETAINED
        if not (action.isascii() and action.isidentifier() and len(action) < 64):
            return Outcome.REFUSED
        outcome, payload = answer(self._fleet, action, message.payload)
        self._answers.append((self._own.response + action, payload))
        return outcome

    def _publication(self, command: Command) -> tuple[str, bytes]:
        return self._intake.routes.dialects[command.group].publication(command)

    async def _settle(self) -> None:
        changes = Changes()
        if self._fleet.changes or self._store.has_changes:
            changes, self._outbox.has_unrecorded_answer = self._fleet.take_changes(), False
            if not await self._commit(changes):
                return
            self._timer.committed(self._clock.now(), len(self._unacknowledged))
            self._last_message = self._clock.now()
        self._acknowledge()
        for command in changes.commands:
            self._outbox.add(command)
        answers, self._answers = self._answers, []
        if self._sender:
            for topic, payload in answers:
                self._sender.publish(topic, payload)
        if changes.records:
            self._report(changes.records)

    def _acknowledge(self) -> None:
        packet_ids, self._unacknowledged = self._unacknowledged, []
        if packet_ids and self._sender:
            self._sender.acknowledge(packet_ids)

    async def _commit(self, changes: Changes) -> bool:
        """Try until the disk takes it. Meanwhile the inbox fills, and the broker holds the rest."""
        write = partial(self._store.write, self._store.batch(self._fleet, changes))
        while True:
            try:
                await self._off_loop(write)
            except StorageError as error:
                self._health.storage_errors += 1
                if self._health.storage_problem != str(error):
                    log.error("cannot store the state; acknowledging nothing", cause=str(error))
                self._health.storage_problem = str(error)
                if isinstance(error, DamagedError):
                    write = partial(self._store.write_anew, self._store.whole_batch(self._fleet))
                if self._stopping:
                    return False
                await self._clock.sleep(STORAGE_RETRY_SECONDS)
            else:
                if self._health.storage_problem:
                    log.info("storing the state again")
                self._health.storage_problem = None
                return True

    def _report(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Command):
                self._health.commands[record.group, record.reason] += 1
                log.info(
                    "update ordered",
                    group=record.group,
                    asset=record.asset,
                    id=record.id,
                    age=record.age,
                    reason=record.reason,
                )
            elif isinstance(record, Notice):
                self._health.damaged_records += record.kind == "asset damaged"
                self._log.warning(record.kind, group=record.group, asset=record.asset)
        if self._record:
            self._record(records)
