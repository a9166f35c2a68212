"""One asset's state, and how each fact changes it.

What must outlast the process changes only through `Asset.apply`. The store keeps a snapshot and
the facts since, and recovery applies those again.
"""

import math
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import reduce
from operator import add
from typing import Any

from scheduler.fleet import facts
from scheduler.fleet.comparison import Comparison
from scheduler.fleet.dormant import Dormant
from scheduler.fleet.events import Command, Delivery
from scheduler.fleet.facts import Fact
from scheduler.fleet.history import History
from scheduler.fleet.pricing import IntervalWorth, ReactiveWorth, Worth
from scheduler.fleet.rules import Rules
from scheduler.fleet.states import State
from scheduler.fleet.timeline import Cycle, Timeline
from scheduler.learning.learner import Learner, note_order, polled_model

WORTHS: dict[str, type[Worth]] = {"oe-bcae": IntervalWorth, "reactive": ReactiveWorth}
MOST_UNANSWERED = 5


def _transient(default: Any) -> Any:
    return field(default=default, metadata={"transient": True})


@dataclass(slots=True, eq=False)
class Asset:
    """Times are seconds on the fleet's clock."""

    number: int
    group: str
    name: str
    learner: Learner | Dormant

    tuning: int = 0
    age: int = 0
    slots: int = 0
    lost_slots: int = 0
    updates: int = 0
    degradation_cost: float = 0.0
    update_cost: float = 0.0
    saving: float | None = None
    compared: Comparison | None = None
    degradation: float | None = None
    cycle_cost: float = 0.0
    cycle_measured: int = 0

    last_seen: float = 0.0
    seq: int | None = None
    seq_restarted: bool = False
    awaited: list[list[Any]] | None = None
    """Ranges of `seq` that were skipped, as in the fact SKIPPED, oldest first."""
    usual_gap: float | None = None
    """Seconds between two messages."""
    value: float | None = None
    reference: float | None = None

    slot_end: float | None = None
    slot_total: float = 0.0
    slot_count: int = 0
    empty_slots: int = 0
    holding: bool = False

    worth: Worth | None = None
    """Under a budget, for an asset that is measured in every slot."""
    timeline: Timeline | None = None
    """With `max_lateness`."""

    paused: bool = False
    command: Command | None = None
    deliveries: int = 0
    """Of the outstanding command."""
    unanswered: int = 0
    """Deliveries of any command since the device was last heard."""
    sent_at: float | None = None
    """When a command was last ordered or delivered."""
    failures: int = 0
    retry_at: float | None = None
    unsettled_id: str | None = None
    """A command that failed or was overtaken, which the device may yet carry out."""

    rules: Rules = _transient(None)  # noqa: RUF009
    """Given by the fleet, to each asset that a group takes in."""
    prepared: bool = _transient(False)
    """Whether the learner is awake and follows `rules`."""
    due: bool = _transient(False)
    """The learner's last answer. Only this file sets it."""
    alarm: float = _transient(math.inf)
    unwritten_silence: int = _transient(0)
    history: History | None = _transient(None)  # noqa: RUF009

    # Only `commands` sets these.
    state: State = _transient(State.IDLE)  # noqa: RUF009
    requested: bool = _transient(False)
    """An operator has asked for the command, and the broker has not had it yet."""
    delivery: Delivery = _transient(Delivery.ACCEPTED)  # noqa: RUF009
    place_until: float | None = _transient(None)
    """While it holds one of the group's places in flight: when it must give that up."""

    # Only `sequence` sets these.
    repeated_seq: int | None = _transient(None)
    """How far its latest messages have repeated a run from its start."""
    dropped_run: tuple[int, int] | None = _transient(None)
    """The last `seq` and the length of a rising run of new payloads that were dropped."""
    jumps: tuple[float, int, int] | None = _transient(None)
    """A fading count of jumps, with the `seq` and the size of the last."""

    # Only `dating` sets these.
    lateness: float = _transient(0.0)
    """Of the latest message that had a time, in seconds."""
    misdated: float = _transient(0.0)
    """The share of recent messages that were too late or from the future."""

    # Only `backlog` sets these.
    timed_at: float = _transient(0.0)
    timed_slots: int = _transient(0)
    paced_until: float = _transient(-math.inf)
    recent_gap: float = _transient(0.0)
    steadiness: int = _transient(0)

    def apply(self, fact: Fact, now: float) -> None:
        """The learner is told last, so that all else has been applied even if it fails."""
        kind = fact[1]
        if kind <= facts.HEARD:
            seq, value = fact[2], fact[3]
            self.last_seen, self.unanswered = now, 0
            if seq is not None:
                self.seq = seq
            if value is not None:
                self.value = value
            if kind == facts.SLOT:
                self._count(fact[-1])
            elif value is not None:
                self.slot_total += value
                self.slot_count += 1
                self.holding = True
        elif kind == facts.CLOSED:
            self.empty_slots = 0 if self.slot_count else self.empty_slots + 1
            self.slot_end, self.slot_total, self.slot_count = fact[2], 0.0, 0
            self._count(fact[3])
        elif kind == facts.GAP:
            self._skip(*fact[2:])
        elif kind == facts.ORDERED:
            self.command = Command(self.group, self.name, *fact[2:])
            self.deliveries, self.retry_at, self.sent_at = 0, None, now
            if self.history:
                self.history.add_command(self.command)
        elif kind == facts.DELIVERED:
            self.deliveries += 1
            self.unanswered += 1
            self.retry_at, self.sent_at = fact[2], now
        elif kind == facts.UPDATED:
            self._refresh(*fact[2:])
        elif kind == facts.SKIPPED:
            self.awaited = [*(self.awaited or ()), list(fact[2:])]
        elif kind == facts.ARRIVED:
            self._stop_awaiting(fact[2])
        elif kind == facts.GIVEN_UP:
            self.awaited = (self.awaited or [])[1:] or None
        elif kind == facts.SET:
            for name, value in fact[2].items():
                setattr(self, name, value)
        elif kind == facts.WAITED:
            self._tell(note_order)
        elif kind == facts.POLLED:
            self._reveal(*fact[2:])
        else:
            self._apply_to_timeline(kind, fact[2:])

    def _tell(self, call: Callable[[Learner], object]) -> None:
        if isinstance(self.learner, Dormant):
            self.learner.defer(call)
        else:
            call(self.learner)

    def _reveal(self, degradation: float | None, total: float) -> None:
        def teach(learner: Learner) -> None:
            if polled_model(learner):
                learner.updated(degradation)

        self.degradation = degradation
        self.degradation_cost += total
        if self.history and self.age:
            self.history.fill(self.slots, degradation, self.slots)
        self.cycle_cost, self.cycle_measured = total, self.age if degradation is not None else 0
        self._tell(teach)

    def _apply_to_timeline(self, kind: int, details: Sequence[Any]) -> None:
        timeline = self.timeline = self.timeline or Timeline()
        if kind == facts.BEGAN:
            timeline.begin(Cycle(*details[:-1]), first_kept=details[-1])
        elif kind == facts.DATED:
            slot, time, value = details
            timeline.add(slot, time, value, self.slots + 1)
            if time == timeline.newest:
                self.value = value
        elif kind == facts.CHARGED:
            for slot, degradation in details[0]:
                self.degradation_cost += timeline.charge(slot, degradation)
                if self.history:
                    self.history.fill(slot, degradation, self.slots)
        else:
            taught = timeline.take_untaught(*details, latest=self.slots)
            self.degradation = taught[-1][0]
            self._tell(lambda learner: [learner.observe_late(*each) for each in taught])

    def _count(self, degradation: float | None) -> None:
        self.age += 1
        self.slots += 1
        self.degradation = degradation
        if degradation is not None:
            self.degradation_cost += degradation
            self.cycle_cost += degradation
            self.cycle_measured += 1
        if (history := self.history) is not None:
            history[self.slots % len(history)] = math.inf if degradation is None else degradation
        if self.worth:
            self.worth.observe(degradation)
        self.due = self.learner.observe(degradation)

    def count_dormant(self, degradations: "array[float]") -> None:
        """`_count` for many measured slots of an asset that has just been restored."""
        assert isinstance(self.learner, Dormant)
        self.age += len(degradations)
        self.slots += len(degradations)
        self.cycle_measured += len(degradations)
        # `sum` would round differently.
        self.degradation_cost = reduce(add, degradations, self.degradation_cost)
        self.cycle_cost = reduce(add, degradations, self.cycle_cost)
        if self.worth:
            for degradation in degradations:
                self.worth.observe(degradation)
        self.learner.observe_many(degradations)

    def _skip(self, slots: int, oldest_taught: int, slot_end: float | None) -> None:
        taught = min(slots, oldest_taught - self.age)
        self.age += slots
        if slot_end is None:
            self.lost_slots += slots
        else:
            self.slots += slots
            self.empty_slots += slots
            self.slot_end, self.degradation = slot_end, None
            if self.history:
                self.history.skip(self.slots, slots)
        for _ in range(taught):
            if self.worth:
                self.worth.observe(None)
            self.due = self.learner.observe(None)

    def _refresh(self, cost: float, saving: Any, holds: bool, sent: float | None = None) -> None:
        self.updates += 1
        self.update_cost += cost
        if self.history:
            self.history.mark_update(self.slots)
        if isinstance(saving, list | tuple):  # Format 1 has only the amount.
            cycle = Comparison(*saving)
            self.compared, saving = cycle.plus(self.compared), cycle.saving
        if saving is not None:
            self.saving = (self.saving or 0.0) + saving
        self.age = self.cycle_measured = self.failures = 0
        self.cycle_cost = 0.0
        self.reference = self.value if sent is None else sent
        # Values in the open slot were measured before the update: they are not of the new cycle.
        self.slot_total, self.slot_count = 0.0, 0
        self.holding = self.holding and holds
        self.command = self.retry_at = None
        self.due = False
        if self.worth:
            self.worth.updated()
        self.learner.updated()

    def _stop_awaiting(self, seq: int) -> None:
        ranges = []
        for first, last, until in self.awaited or ():
            parts = ((first, min(last, seq - 1)), (max(first, seq + 1), last))
            ranges += [[low, high, until] for low, high in parts if low <= high]
        self.awaited = ranges or None

    def use_learner(self, learner: Learner) -> None:
        """Take a learner that follows `rules`, and bring it to the asset's age."""
        if learner is not self.learner:
            self.due = learner.age >= learner.interval
        self.learner, self.tuning, self.prepared = learner, self.rules.tuning, True
        for _ in range(min(self.age, self.rules.oldest_taught) - learner.age):
            self.due = learner.observe(None)

    @property
    def is_unresponsive(self) -> bool:
        """It is sent nothing more until it is heard again."""
        return self.unanswered >= MOST_UNANSWERED

    def is_overdue(self, stretch: float) -> bool:
        return self.age >= self.rules.max_interval * stretch

    def is_silent(self, now: float) -> bool:
        # Between its polls, a polled device has no reason to speak.
        unheard = now - self.last_seen > self.rules.silent_after and not self.rules.polled
        return unheard or self.is_unresponsive

    @property
    def slot_seconds(self) -> float | None:
        """The length of a timed slot, or else the usual time between messages, if it is known."""
        return self.rules.slot_seconds or self.usual_gap

    @property
    def known_degradation(self) -> float:
        """The latest, or else the mean."""
        if self.degradation is not None:
            return self.degradation
        if self.cycle_measured:
            return self.cycle_cost / self.cycle_measured
        return self.degradation_cost / (self.slots or 1)

    def snapshot(self) -> dict[str, Any]:
        """The stored fields that differ from a new asset's, apart from the learner."""
        saved = {n: value for n, new in _STORED if (value := getattr(self, n)) != new}
        if command := self.command:
            saved["command"] = [command.id, command.age, command.reason, command.issued_at]
            saved["command"] += [] if command.value is None else [command.value]
        if worth := self.worth:
            policy = next(name for name, kind in WORTHS.items() if type(worth) is kind)
            saved["worth"] = [policy, worth.to_list()]
        if self.timeline:
            saved["timeline"] = self.timeline.to_list()
        return {"group": self.group, "name": self.name, **saved}

    @classmethod
    def restore(cls, number: int, saved: dict[str, Any], packed_learner: bytes) -> "Asset":
        if command := saved.get("command"):
            saved["command"] = Command(saved["group"], saved["name"], *command)
        if worth := saved.get("worth"):
            saved["worth"] = WORTHS[worth[0]].from_list(worth[1])
        if compared := saved.get("compared"):
            saved["compared"] = Comparison(*compared)
        if timeline := saved.get("timeline"):
            saved["timeline"] = Timeline.from_list(timeline)
        return cls(number, learner=Dormant(packed_learner), **saved)


_STORED = [(f.name, f.default) for f in fields(Asset)[4:] if not f.metadata]
