"""Assets that wait in turn for something that they share."""

import heapq
import itertools
import math
from typing import NamedTuple

from scheduler.fleet.asset import Asset
from scheduler.fleet.events import Reason

Priority = tuple[float, ...]
"""The least goes first."""


def priority(asset: Asset, reason: Reason, worth: float, *, overdue: bool) -> Priority:
    """Over the ceiling first, then past max_interval, then by worth, then by degradation."""
    return (
        reason != "ceiling",
        not overdue,
        -worth,
        -asset.known_degradation,
        -asset.age,
        asset.number,
    )


class _Entry(NamedTuple):
    priority: Priority
    turn: int
    """Unique, so that assets are never compared."""
    asset: Asset


class Queue:
    def __init__(self) -> None:
        self.opens_at = math.inf
        """When the first in line should ask the gate again."""
        self._entries: dict[int, _Entry] = {}
        self._turns = itertools.count()
        self._heap: list[_Entry] = []

    def __len__(self) -> int:
        return len(self._entries)

    def __contains__(self, asset: Asset) -> bool:
        return asset.number in self._entries

    def put(self, asset: Asset, priority: Priority) -> None:
        """Add the asset, or move it to its new place."""
        self._entries[asset.number] = entry = _Entry(priority, next(self._turns), asset)
        heapq.heappush(self._heap, entry)
        if len(self._heap) > 2 * len(self._entries) + 64:
            self._heap = list(self._entries.values())
            heapq.heapify(self._heap)

    def ask_again(self, when: float) -> None:
        """Have the first in line ask the gate at that time, unless it will do so sooner."""
        if self._entries:
            self.opens_at = min(self.opens_at, when)

    def discard(self, asset: Asset) -> None:
        self._entries.pop(asset.number, None)

    def first(self) -> Asset | None:
        while self._heap:
            entry = self._heap[0]
            if self._entries.get(entry.asset.number) is entry:
                return entry.asset
            heapq.heappop(self._heap)
        return None
