"""What the polls say about an asset, and when to poll it next.

The expected degradation is the product of a curve over the ages and a level that follows the
recent polls. Neither depends on the update cost.
"""

from math import inf, isnan, sqrt
from typing import Any

from scheduler.learning.polling.growth import Growth, total_to, value_at
from scheduler.learning.polling.level import Level
from scheduler.learning.polling.shapes import knots_for
from scheduler.learning.saved import whole
from scheduler.learning.settings import LARGEST_COST, Settings

_TRIALS = (0.25, 0.06, 1.6, 0.25)
"""Trial intervals, in turn, as multiples of the best one. Polls at one age cannot show a curve.
Most are short, because those show the most for their cost."""
_TRIAL_GAP = 0.4
"""Trials add about doubt / (this * sqrt(cycles)) to the cost."""
_TRIAL_GAP_AT_A_PRICE = 8 * _TRIAL_GAP
"""A budget's price moves, so the polls come at different ages with few trials."""
_LONGEST_TRIAL_GAP = 64
_DECISIVE_SHARE = 0.25
"""If a poll is this share of the longest cycle's cost, hardly any curve favours a shorter one."""
_LEAST_DOUBT = 1e-3
_RANGE_GROWTH = 2
"""No cycle is planned longer than this many times the longest so far."""
_TIE = 1 - 1e-9
"""Keeps rounding from deciding between two intervals of equal cost."""


class PolledModel:
    """Only `add` and `reconfigure` change it."""

    __slots__ = ("cycles", "growth", "level", "longest", "oldest", "restarts", "settings")

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.growth = Growth(knots_for(settings.max_interval))
        self.level = Level()
        self.cycles = 0
        self.restarts = 0
        self.longest = 1  # of all cycles
        self.oldest = 0  # the oldest age at which a poll revealed a value

    def add(self, age: int, degradation: float) -> None:
        """End a cycle. `degradation` is what its update revealed, or NaN."""
        self.cycles += 1
        self.longest = max(self.longest, age)
        if isnan(degradation):
            return
        self.oldest = max(self.oldest, age)
        seen = self.level.limit(degradation / value_at(self.growth.values, age))
        if self.level.has_collapsed(seen):
            self.level = Level()
            self.restarts += 1
        growth, level = self.growth, self.level
        if level.forecast:
            forecast = level.with_poll(level.forecast, seen)
            # Busy periods count for more, in step with their share of the cost.
            growth.add(age, seen / forecast, sqrt(forecast / level.with_poll(level.mean, seen)))
        level.add(seen, min(age, self.settings.max_interval), growth.noise)
        if not growth.until_fit:
            growth.fit(level.usual_age)

    def expected(self, age: int) -> float:
        """The degradation that is expected at an age of the present cycle."""
        if age <= 0:
            return 0.0
        return min(self.level.forecast * value_at(self.growth.values, age), LARGEST_COST)

    def cycle_total(self, age: int, degradation: float | None) -> float:
        """The estimated degradation of all slots of a cycle, given what its update revealed."""
        if age <= 0:
            return 0.0
        if degradation is None or isnan(degradation):
            degradation = self.expected(age)
        values = self.growth.values
        return degradation * (total_to(values, age) / value_at(values, age))

    def best_at(self, price: float) -> int:
        """The cheapest interval for the present cycle, if an update costs `price`."""
        return self._cheapest_at(price, self.level.forecast)

    def interval_at(self, price: float) -> int:
        """The interval to use for the present cycle: the cheapest, or now and then a trial."""
        return self._with_trials(self.best_at(price), price, _TRIAL_GAP_AT_A_PRICE)

    def plan(self) -> int:
        """`interval_at` for the learner's own update costs."""
        best = self.cheapest(self.level.forecast)
        return self._with_trials(best, self.settings.costs[best - 1], _TRIAL_GAP)

    def cheapest(self, level: float) -> int:
        """The cheapest interval at a level, for the learner's own update costs."""
        settings = self.settings
        if settings.constant_cost:
            return self._cheapest_at(settings.costs[0], level)
        best, least, total = settings.min_interval, inf, 0.0
        for age, update_cost in enumerate(settings.costs, 1):
            total += level * value_at(self.growth.values, age)
            if total / age > least:
                break
            if age >= settings.min_interval and (total + update_cost) / age < least * _TIE:
                best, least = age, (total + update_cost) / age
        return best

    def _cheapest_at(self, price: float, level: float) -> int:
        if not price:
            return self.settings.min_interval
        return self._allowed(self.growth.best_at(_TIE * price / level if level else inf))

    def _allowed(self, interval: int) -> int:
        return min(max(interval, self.settings.min_interval), self.settings.max_interval)

    def _with_trials(self, best: int, price: float, spacing: float) -> int:
        cycles, interval = self.cycles, min(best, _RANGE_GROWTH * self.longest)
        if cycles and not cycles % 2:
            # An extra poll matters little if the degradation of a cycle costs much more.
            share = 1 / (1 + interval * self.expected(interval) / price) if price else 0.0
            wanted = spacing * sqrt(cycles) * share / (self.growth.doubt + _LEAST_DOUBT)
            if best == self.settings.max_interval and share > _DECISIVE_SHARE:
                wanted = _LONGEST_TRIAL_GAP
            # A power of two, so that the trials keep their turns while the price moves.
            gap = 1 << (min(max(round(wanted), 2), _LONGEST_TRIAL_GAP).bit_length() - 1)
            if not cycles % gap:
                interval = round(interval * _TRIALS[cycles // gap % len(_TRIALS)])
        return self._allowed(interval)

    def reconfigure(self, settings: Settings) -> None:
        self.settings = settings
        self.growth.resize(knots_for(settings.max_interval))

    def to_dict(self) -> dict[str, Any]:
        return {
            "growth": self.growth.to_dict(),
            "level": self.level.to_dict(),
            "cycles": self.cycles,
            "restarts": self.restarts,
            "longest": self.longest,
            "oldest": self.oldest,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.growth.restore(saved["growth"])
        self.level.restore(saved["level"])
        self.cycles = whole(saved["cycles"])
        self.restarts = whole(saved["restarts"])
        self.longest = whole(saved["longest"], 1)
        self.oldest = whole(saved["oldest"], 0, self.longest)
