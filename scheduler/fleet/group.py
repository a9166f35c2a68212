"""A group's assets, its running totals, and who waits."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

from scheduler.fleet.asset import Asset
from scheduler.fleet.events import Reason
from scheduler.fleet.request import Wait
from scheduler.fleet.rules import GroupRules
from scheduler.fleet.waiting import Queue

if TYPE_CHECKING:
    from scheduler.fleet.budget import Budget


@dataclass(slots=True)
class Totals:
    """They never fall, so an asset that is forgotten stays in them."""

    slots: int = 0
    lost_slots: int = 0
    updates: int = 0
    failed_updates: int = 0
    degradation_cost: float = 0.0
    update_cost: float = 0.0


class NoValues(NamedTuple):
    messages: int
    """Of the latest `heard` messages, how many gave no value."""
    heard: int
    topic: str
    """Of the latest one that gave none."""
    cause: str
    """Why it gave none, and the key that would help."""


class Hearing(Protocol):
    """What the reader of a group's messages knows, and the fleet cannot."""

    topic: str
    messages: int

    def no_values(self, now: float, patience: float) -> NoValues | None: ...

    def mixed_topics(self, asset: str, now: float, patience: float) -> list[str]: ...


class Group:
    def __init__(self, name: str, rules: GroupRules, totals: Totals, now: float) -> None:
        self.configured_at = now
        self.hearing: Hearing | None = None
        self.name = name
        self.rules = rules
        self.totals = totals
        self.assets: dict[str, Asset] = {}
        self.by_command: dict[str, Asset] = {}
        self.budget: Budget | None = None
        self.is_regulated = bool(rules.budget or rules.quiet_hours)
        """Whether the time of an update depends on more than its learner."""
        self.in_flight = 0
        self.queue = Queue()
        """For places in flight."""
        self.waiting: dict[str, tuple[Wait, Reason]] = {}
        """By name, the assets that the gate will let through by itself, later."""

    @property
    def has_room(self) -> bool:
        return self.rules.max_in_flight is None or self.in_flight < self.rules.max_in_flight
