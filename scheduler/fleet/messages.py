"""What a device's measurement or confirmation does to its asset."""

from dataclasses import replace

from scheduler.fleet import backlog
from scheduler.fleet.alarms import Alarms
from scheduler.fleet.asset import Asset
from scheduler.fleet.changes import ChangeLog
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.commands import Commands
from scheduler.fleet.dating import judge_time
from scheduler.fleet.events import Confirmation, Measurement, Outcome
from scheduler.fleet.facts import HEARD
from scheduler.fleet.group import Group
from scheduler.fleet.late import LateValues
from scheduler.fleet.sequence import Marks, is_duplicate, note_jump
from scheduler.fleet.skipped import Skipped
from scheduler.fleet.slots import Slots
from scheduler.fleet.states import State
from scheduler.fleet.triggers import may_be_due_early

# Each message would look these up, which is slow in an enum of Python 3.11.
_USED, _TOO_LATE, _IDLE = Outcome.USED, Outcome.TOO_LATE, State.IDLE


class Messages:
    def __init__(
        self, clock: FleetClock, log: ChangeLog, alarms: Alarms, commands: Commands, marks: Marks
    ) -> None:
        self._clock = clock
        self._log = log
        self._alarms = alarms
        self._commands = commands
        self._marks = marks
        self._slots = Slots(clock, log, alarms)
        self._late = LateValues(clock, log, alarms)
        self._skipped = Skipped(clock, log, alarms, self._slots)

    def run_timers(self, group: Group, asset: Asset) -> None:
        if asset.slot_end is not None:
            self._close_slots(group, asset)
            self._alarms.set(asset, asset.slot_end)
        if asset.awaited:
            self._log.prepare_learner(asset)
            self._skipped.run_timers(group, asset)

    def _close_slots(self, group: Group, asset: Asset) -> None:
        duration, end, now = asset.rules.slot_seconds, asset.slot_end, self._clock.now
        if duration and end is not None and end <= now:
            self._log.prepare_learner(asset)  # Awake, so that it can say when an update is due.
            if asset.rules.max_lateness:
                self._late.pass_slots(group, asset, int((now - end) // duration) + 1, duration)
            else:
                self._slots.close(group, asset, duration)
            self._commands.request_update(group, asset, asset.degradation)

    def measure(
        self, group: Group, asset: Asset, message: Measurement, *, is_slot: bool = True
    ) -> Outcome:
        rules, outcome = asset.rules, Outcome.MISSING if message.value is None else _USED
        seq, last, duration = message.seq, asset.seq, rules.slot_seconds
        if seq is not None:
            if asset.awaited and self._skipped.take(group, asset, seq):
                asset.jumps = None
                message, last = replace(message, seq=None), None
            elif rules.max_lateness and message.time is not None:
                # The payload has its time, so an equal one is the same message.
                if self._marks.has(asset, message.checksum):
                    return Outcome.DUPLICATE
                if self._was_overtaken(asset, seq, message.time):
                    message, last = replace(message, seq=None), None
            elif is_duplicate(asset, message, self._marks):
                return Outcome.DUPLICATE
            self._marks.add(asset, message.checksum)
        if duration:
            self._close_slots(group, asset)
        if message.update_id is not None and group.by_command.get(message.update_id) is asset:
            self._answered(group, asset, message.update_id)
        if seq is not None and last is not None and seq != last + 1:
            self._follow_jump(group, asset, last, seq)
        if message.time is not None and (fault := judge_time(asset, message.time, self._clock)):
            outcome, message = fault, replace(message, value=None, mentions_value=False)
        degradation: float | Outcome | None = None
        if not is_slot or (outcome is _TOO_LATE and not duration):
            self._log.add(asset, (asset.number, HEARD, message.seq, None))
            degradation = asset.degradation
        elif not duration:
            degradation = self._slots.count(group, asset, message)
            clock = self._clock
            if clock.now < clock.backlog_until:
                backlog.count_arrival(asset, clock.now)
            if not asset.slots % backlog.SLOTS_PER_TIMING or asset.usual_gap is None:
                backlog.time_messages(asset, clock, self._log)
        elif rules.polled:
            self._take_answer(group, asset, message, duration)
        elif rules.max_lateness:
            degradation = self._take_late(group, asset, message, duration)
        else:
            degradation = self._slots.gather(asset, message, duration)
        if isinstance(degradation, str):
            outcome, degradation = degradation, None
        if asset.place_until is not None and asset.command is None:
            self._commands.free_place(group, asset)
        if (
            asset.due
            or asset.state is not _IDLE
            or (group.is_regulated and not duration and may_be_due_early(group, asset))
            or (degradation or 0.0) >= rules.ceiling
        ):
            self._commands.request_update(group, asset, degradation)
        return outcome

    def _was_overtaken(self, asset: Asset, seq: int, time: float) -> bool:
        """Whether the message is an old one, and not the sign of a jump or a restart of `seq`."""
        if asset.seq is None or asset.timeline is None or asset.timeline.newest is None:
            return False
        is_old = self._clock.now + time - self._clock.wall < asset.timeline.newest
        return is_old and (seq <= asset.seq or (asset.seq_restarted and seq > asset.seq + 1))

    def _follow_jump(self, group: Group, asset: Asset, last: int, seq: int) -> None:
        if seq > last:
            note_jump(asset, last, seq)
            self._skipped.add(group, asset, last + 1, seq - 1)
            return
        self._skipped.lose_all(group, asset)
        if not asset.seq_restarted:
            self._log.set(asset, seq_restarted=True)

    def _take_late(
        self, group: Group, asset: Asset, message: Measurement, duration: float
    ) -> float | Outcome | None:
        clock, value = self._clock, message.value
        time = clock.now
        if value is not None and message.time is not None:
            time -= max(clock.wall - message.time, 0.0)
        self._log.add(asset, (asset.number, HEARD, message.seq, None))
        self._late.start_slots(asset, time, duration)
        self._close_slots(group, asset)
        return None if value is None else self._late.take(group, asset, value, time)

    def _take_answer(
        self, group: Group, asset: Asset, message: Measurement, duration: float
    ) -> None:
        """A polled asset's value is an update, whether or not it was asked for."""
        value, signal = message.value, asset.rules.signal
        revealed = None
        if value is not None and asset.value is not None:
            revealed = max(signal.degradation(value, asset.value), 0.0)
        self._log.add(asset, (asset.number, HEARD, message.seq, value))
        if value is None:
            return
        if asset.slot_end is None:
            self._log.set(asset, slot_end=self._clock.now + duration)
            self._alarms.set(asset, self._clock.now + duration)
        if asset.age or asset.command or asset.retry_at is not None:
            self._commands.polled(group, asset, revealed)
        else:
            self._log.set(asset, reference=value, slot_total=0.0, slot_count=0)

    def _answered(self, group: Group, asset: Asset, command_id: str | None) -> None:
        if not asset.rules.polled:  # A poll is answered only by a value.
            self._commands.answered(group, asset, command_id)

    def confirm(self, group: Group, asset: Asset, message: Confirmation) -> Outcome:
        outstanding = asset.command is not None and message.id in (None, asset.command.id)
        if not message.successful and not outstanding:
            return Outcome.DUPLICATE
        if message.id is None:
            # With no slot since the last update, this is the device's word on that same update.
            again = asset.updates and not (asset.age or asset.slot_count or asset.command)
            if again or (message.redelivered and self._marks.has(asset, message.checksum)):
                return Outcome.DUPLICATE
            self._marks.add(asset, message.checksum)
        self._log.prepare_learner(asset)
        self._close_slots(group, asset)
        self._log.add(asset, (asset.number, HEARD, None, None))
        if message.successful:
            self._answered(group, asset, message.id)
        elif asset.command:
            self._commands.failed(group, asset)
        return Outcome.USED
