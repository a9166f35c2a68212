"""What the finished cycles say of each interval."""

from array import array
from collections.abc import Sequence
from math import sqrt
from typing import Any

from scheduler.learning.estimate import Estimate
from scheduler.learning.saved import pack, unpack
from scheduler.learning.settings import Settings


class Statistics:
    """The mean and spread of the degradation at each age."""

    __slots__ = ("counts", "ends", "means", "restarts", "settings", "squares")

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.restarts = 0
        self.counts, self.ends, self.means, self.squares = (
            array("d", [0.0]) * settings.max_interval for _ in range(4)
        )

    def add(self, cycle: Sequence[float], age: int) -> None:
        self.ends[len(cycle) - 1] += 1
        for i, value in enumerate(cycle):
            if value == value:
                self.counts[i] += 1
                step = value - self.means[i]
                self.means[i] += step / self.counts[i]
                self.squares[i] += (step * (value - self.means[i]) - self.squares[i]) / self.counts[
                    i
                ]

    def estimates(self) -> list[Estimate]:
        found, total, spread = [], 0.0, 0.0
        for i, count in enumerate(self.counts):
            if not count:
                break
            total += self.means[i]
            spread += (sqrt(self.squares[i]) + self.means[i] / count) / sqrt(count)
            k = i + 1
            cost, radius = (total + self.settings.costs[i]) / k, 2 * spread / k
            if k >= self.settings.min_interval:
                lower = max(0.0, cost - radius)
                found.append(Estimate(k, cost, lower, cost + radius, int(count), self.means[i]))
        return found

    def estimate(self, interval: int) -> Estimate | None:
        return next((e for e in self.estimates() if e.interval == interval), None)

    def best_interval(self) -> int | None:
        best = min(self.estimates(), key=lambda e: e.cost, default=None)
        return best.interval if best else None

    def regret_proxy(self) -> float:
        found = self.estimates()
        least = min((e.cost for e in found), default=0.0)
        return sum((self.ends[e.interval - 1] * e.interval * (e.cost - least) for e in found), 0.0)

    def reconfigure(self, settings: Settings) -> None:
        self.settings = settings
        for column in (self.counts, self.ends, self.means, self.squares):
            del column[settings.max_interval :]
            column.extend([0.0] * (settings.max_interval - len(column)))

    def to_dict(self) -> dict[str, Any]:
        return {"ages": [pack(c) for c in (self.counts, self.ends, self.means, self.squares)]}

    def restore(self, saved: dict[str, Any]) -> None:
        self.counts, self.ends, self.means, self.squares = (
            unpack(text, self.settings.max_interval) for text in saved["ages"]
        )
