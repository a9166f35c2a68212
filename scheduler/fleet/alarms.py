"""The next time at which each asset needs attention."""

import heapq
import math
from collections.abc import Iterator, Mapping

from scheduler.fleet.asset import Asset


class Alarms:
    def __init__(self, assets: Mapping[int, Asset]) -> None:
        self._assets = assets
        self._heap: list[tuple[float, int]] = []

    def set(self, asset: Asset, when: float) -> None:
        """Have `take_due` give the asset at that time, unless it will do so sooner."""
        if when < asset.alarm:
            asset.alarm = when
            heapq.heappush(self._heap, (when, asset.number))
            if len(self._heap) > 2 * len(self._assets) + 64:
                live = (a for a in self._assets.values() if a.alarm < math.inf)
                self._heap = sorted((a.alarm, a.number) for a in live)

    @property
    def next(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def take_due(self, now: float, limit: int) -> Iterator[Asset]:
        for _ in range(limit):
            if self.next > now:
                return
            when, number = heapq.heappop(self._heap)
            asset = self._assets.get(number)
            if asset is not None and asset.alarm == when:
                asset.alarm = math.inf
                yield asset
