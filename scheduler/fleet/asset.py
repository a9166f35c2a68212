"""One asset's state, and the facts that change it.

What must outlast the process changes only through `Asset.apply`. The store keeps a snapshot and
the facts since, and recovery applies those again. A fact says what happened and never what to
decide, so a later release, or other settings, recover the same ages, totals and commands.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Final

from scheduler.fleet.dormant import Dormant
from scheduler.fleet.events import Command, Delivery
from scheduler.fleet.rules import Rules
from scheduler.fleet.states import State
from scheduler.learning.learner import Learner

# A fact is (asset's number, kind, *details). These numbers and layouts are a stored format.
SLOT: Final = 0  # seq, value[, degradation where it is not the value]: a message that is a slot
HEARD: Final = 1  # seq, value: any other message
CLOSED: Final = 2  # end of the next slot, degradation: a timed slot with a measurement
GAP: Final = 3  # slots, max_interval, end of the next slot (None: lost by seq)
ORDERED: Final = 4  # id, age, reason, issued_at
DELIVERED: Final = 5  # when to send it again
UPDATED: Final = 6  # cost, saving or None, whether a held value still stands
SET: Final = 7  # {field: value}
SKIPPED: Final = 8  # first seq, last seq, when to stop waiting: messages that may still come
ARRIVED: Final = 9  # seq: one of those messages
GIVEN_UP: Final = 10  # the oldest range of those messages is lost

MOST_UNANSWERED = 5

Fact = Sequence[Any]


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

    # Only `backlog` sets these.
    timed_at: float = _transient(0.0)
    timed_slots: int = _transient(0)
    paced_until: float = _transient(-math.inf)

    def apply(self, fact: Fact, now: float) -> None:
        """The learner is told last, so that all else has been applied even if it fails."""
        kind = fact[1]
        if kind <= HEARD:
            seq, value = fact[2], fact[3]
            self.last_seen, self.unanswered = now, 0
            if seq is not None:
                self.seq = seq
            if value is not None:
                self.value = value
            if kind == SLOT:
                self._count(fact[-1])
            elif value is not None:
                self.slot_total += value
                self.slot_count += 1
                self.holding = True
        elif kind == CLOSED:
            self.empty_slots = 0 if self.slot_count else self.empty_slots + 1
            self.slot_end, self.slot_total, self.slot_count = fact[2], 0.0, 0
            self._count(fact[3])
        elif kind == GAP:
            self._skip(*fact[2:])
        elif kind == ORDERED:
            self.command = Command(self.group, self.name, *fact[2:])
            self.deliveries, self.retry_at, self.sent_at = 0, None, now
        elif kind == DELIVERED:
            self.deliveries += 1
            self.unanswered += 1
            self.retry_at, self.sent_at = fact[2], now
        elif kind == UPDATED:
            self._refresh(*fact[2:])
        elif kind == SKIPPED:
            self.awaited = [*(self.awaited or ()), list(fact[2:])]
        elif kind == ARRIVED:
            self._stop_awaiting(fact[2])
        elif kind == GIVEN_UP:
            self.awaited = (self.awaited or [])[1:] or None
        else:
            for name, value in fact[2].items():
                setattr(self, name, value)

    def _count(self, degradation: float | None) -> None:
        self.age += 1
        self.slots += 1
        self.degradation = degradation
        if degradation is not None:
            self.degradation_cost += degradation
            self.cycle_cost += degradation
            self.cycle_measured += 1
        self.due = self.learner.observe(degradation)

    def _skip(self, slots: int, max_interval: int, slot_end: float | None) -> None:
        # Past its longest interval a learner is due and has no more to learn from empty slots.
        taught = min(slots, max_interval - self.age)
        self.age += slots
        if slot_end is None:
            self.lost_slots += slots
        else:
            self.slots += slots
            self.empty_slots += slots
            self.slot_end, self.degradation = slot_end, None
        for _ in range(taught):
            self.due = self.learner.observe(None)

    def _refresh(self, cost: float, saving: float | None, still_holds: bool) -> None:
        self.updates += 1
        self.update_cost += cost
        if saving is not None:
            self.saving = (self.saving or 0.0) + saving
        self.age = self.cycle_measured = self.failures = 0
        self.cycle_cost = 0.0
        self.reference = self.value
        # Values in the open slot were measured before the update: they are not of the new cycle.
        self.slot_total, self.slot_count = 0.0, 0
        self.holding = self.holding and still_holds
        self.command = self.retry_at = None
        self.due = False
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
        for _ in range(min(self.age, learner.max_interval) - learner.age):
            self.due = learner.observe(None)

    @property
    def is_unresponsive(self) -> bool:
        """It is sent nothing more until it is heard again."""
        return self.unanswered >= MOST_UNANSWERED

    def snapshot(self) -> dict[str, Any]:
        """The stored fields that differ from a new asset's, apart from the learner."""
        saved = {n: value for n, new in _STORED if (value := getattr(self, n)) != new}
        if command := self.command:
            saved["command"] = [command.id, command.age, command.reason, command.issued_at]
        return {"group": self.group, "name": self.name, **saved}

    @classmethod
    def restore(cls, number: int, saved: dict[str, Any], packed_learner: bytes) -> "Asset":
        if command := saved.get("command"):
            saved["command"] = Command(saved["group"], saved["name"], *command)
        return cls(number, learner=Dormant(packed_learner), **saved)


_STORED = [(f.name, f.default) for f in fields(Asset)[4:] if not f.metadata]
