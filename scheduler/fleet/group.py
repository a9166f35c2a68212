"""A group's assets, its running totals, and who waits."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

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


class Group:
    def __init__(self, name: str, rules: GroupRules, totals: Totals) -> None:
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
