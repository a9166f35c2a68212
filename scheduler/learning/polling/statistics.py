"""A polled learner's estimates. They come from the model, at its long-run level."""

from array import array
from math import ceil, exp, hypot, sqrt
from typing import Any

from scheduler.learning.estimate import Estimate
from scheduler.learning.polling.growth import total_to, value_at
from scheduler.learning.polling.model import PolledModel
from scheduler.learning.polling.shapes import KNOTS, nearest_knot
from scheduler.learning.saved import pack, unpack_sizes
from scheduler.learning.settings import Settings

_STANDARD_ERRORS = 2.5
_SHAPE_ERROR = 0.02
"""The true curve is seldom exactly one of the shapes, however many polls there are."""
_WIDEST = 10.0
"""The limit on the log of the factor by which the level may be wrong."""
_SEED_ROUNDS = 8
"""An earlier estimate is taken as at most this many polls."""


class PolledStatistics:
    """It answers the same questions as `Statistics`."""

    __slots__ = ("_proxy", "model", "slots")

    def __init__(self, settings: Settings) -> None:
        self.model = PolledModel(settings)
        self.slots = array("d")  # spent in the cycles of each length, up to max_interval
        self._proxy: float | None = None

    def start_from(self, estimates: list[Estimate]) -> None:
        """Take what was learned while every slot was measured."""
        at_knots = [estimate for estimate in estimates if estimate.interval in KNOTS]
        # The oldest age comes first, so that no value looks like an outlier.
        polls = [
            (estimate.interval, estimate.degradation)
            for done in range(_SEED_ROUNDS)
            for estimate in reversed(at_knots)
            if estimate.samples > done
        ]
        # The curve comes first. Else the level would follow the ages, and hide the curve's shape.
        growth, total = self.model.growth, sum(degradation for _, degradation in polls)
        if total:
            usual = sum(value_at(growth.values, age) for age, _ in polls)
            for age, degradation in polls:
                growth.add(age, degradation / total * usual / value_at(growth.values, age), 1.0)
            growth.fit(polls[0][0])
        for age, degradation in polls:
            self.model.add(age, degradation)

    def add(self, age: int, degradation: float) -> None:
        self.model.add(age, degradation)
        self._count(age, age)

    def _count(self, length: int, slots: float) -> None:
        length = min(length, self.model.settings.max_interval)
        if length > len(self.slots):
            self.slots = self.slots + array("d", [0.0]) * (length - len(self.slots))
        self.slots[length - 1] += slots
        self._proxy = None

    def reconfigure(self, settings: Settings) -> None:
        self.model.reconfigure(settings)
        if beyond := sum(self.slots[settings.max_interval :]):
            self.slots = self.slots[: settings.max_interval]
            self._count(settings.max_interval, beyond)
        self._proxy = None

    @property
    def restarts(self) -> int:
        return self.model.restarts

    def _judged(self) -> range:
        settings = self.model.settings
        return range(settings.min_interval, min(self.model.oldest, settings.max_interval) + 1)

    def _level_error(self) -> float:
        """The standard error of the level, as a share of it."""
        growth = self.model.growth
        return hypot(sqrt(growth.noise / max(sum(growth.counts), 1)), _SHAPE_ERROR)

    def _cost(self, interval: int) -> float:
        model = self.model
        degradation = model.level.mean * total_to(model.growth.values, interval)
        return (degradation + model.settings.costs[interval - 1]) / interval

    def estimate(self, interval: int) -> Estimate | None:
        if interval not in self._judged():
            return None
        interval, growth, level = int(interval), self.model.growth, self.model.level.mean
        cost, mean = self._cost(interval), total_to(growth.values, interval) / interval
        error = hypot(mean * self._level_error(), total_to(growth.errors, interval) / interval)
        width = _STANDARD_ERRORS * level * error
        return Estimate(
            interval,
            cost,
            max(cost - width, self.model.settings.costs[interval - 1] / interval),
            cost + width,
            ceil(growth.counts[nearest_knot(interval, len(growth.counts))]),
            level * value_at(growth.values, interval),
        )

    def estimates(self) -> list[Estimate]:
        return list(filter(None, map(self.estimate, self._judged())))

    def best_interval(self) -> int | None:
        judged = self._judged()
        if not judged:
            return None
        best = self.model.cheapest(self.model.level.mean)
        return best if best in judged else min(reversed(judged), key=self._cost)

    @property
    def candidates(self) -> tuple[int, ...]:
        """The intervals that are the cheapest at some level within the bounds."""
        settings = self.model.settings
        if not self.model.level.mean:
            return tuple(range(settings.min_interval, settings.max_interval + 1))
        # Doubt is a share of the degradation, and an update avoids about half of that.
        error = hypot(self._level_error(), 2 * self.model.growth.doubt)
        factor = exp(min(_STANDARD_ERRORS * error, _WIDEST))
        levels = (self.model.level.mean * factor, self.model.level.mean / factor)
        ends = (*map(self.model.cheapest, levels), self.best_interval())
        return tuple(range(min(filter(None, ends)), max(filter(None, ends)) + 1))

    def regret_proxy(self) -> float:
        if self._proxy is None:
            self._proxy = 0.0
            if best := self.best_interval():
                # Cycles longer than any that can be judged are priced as the longest that can.
                least, longest = self._cost(best), self._judged()[-1]
                used = ((length, slots) for length, slots in enumerate(self.slots, 1) if slots)
                gaps = (
                    slots * (self._cost(min(length, longest)) - least) for length, slots in used
                )
                self._proxy = max(sum(gaps), 0.0)
        return self._proxy

    def to_dict(self) -> dict[str, Any]:
        return self.model.to_dict() | {"lengths": len(self.slots), "slots": pack(self.slots)}

    def restore(self, saved: dict[str, Any]) -> None:
        self.model.restore(saved)
        self.slots = unpack_sizes(saved["slots"], saved["lengths"], 2.0**63)
        if len(self.slots) > self.model.settings.max_interval:
            raise ValueError("it has statistics past max_interval")
