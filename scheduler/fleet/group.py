"""A group's assets, its running totals, and its queue for places in flight."""

import heapq
from dataclasses import dataclass

from scheduler.fleet.asset import Asset
from scheduler.fleet.events import Reason
from scheduler.fleet.rules import GroupRules

# The least goes first: over the ceiling, then past max_interval, then by degradation.
_Waiter = tuple[bool, bool, float, int, Reason, str]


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
        self.in_flight = 0
        self.waiting: dict[str, _Waiter] = {}
        self._queue: list[_Waiter] = []

    @property
    def has_room(self) -> bool:
        return self.rules.max_in_flight is None or self.in_flight < self.rules.max_in_flight

    def wait(self, asset: Asset, reason: Reason, *, overdue: bool) -> None:
        """Queue the asset, or move it to where its latest degradation puts it."""
        before = self.waiting.get(asset.name)
        cost = asset.degradation
        if cost is None:
            cost = -before[2] if before else 0.0
        waiter = (reason != "ceiling", not overdue, -cost, -asset.age, reason, asset.name)
        self.waiting[asset.name] = waiter
        heapq.heappush(self._queue, waiter)
        if len(self._queue) > 2 * len(self.waiting) + 64:
            self._queue = sorted(self.waiting.values())

    def next_waiter(self) -> tuple[Asset, Reason] | None:
        while self._queue:
            waiter = heapq.heappop(self._queue)
            reason, name = waiter[4:]
            if self.waiting.get(name) is waiter:
                del self.waiting[name]
                return self.assets[name], reason
        return None
