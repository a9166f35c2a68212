"""What the polls say about an asset, and when to poll it next.

The expected degradation is the product of a curve over the ages, a level that follows the recent
polls, and a factor for the hours of the day. None of them depends on the update cost.
"""

from array import array
from bisect import bisect_left
from math import ceil, inf, sqrt
from typing import Any

from scheduler.learning.polling.growth import Growth, total_to, value_at
from scheduler.learning.polling.level import Level
from scheduler.learning.polling.rhythm import LONGEST_SLOT_HOURS, SHORTEST_SLOT_HOURS, Rhythm
from scheduler.learning.polling.shapes import KNOTS, knots_for
from scheduler.learning.saved import whole
from scheduler.learning.settings import LARGEST_COST, Settings

_TRIALS = (0.25, 0.06, 1.6, 0.25)
"""Trial intervals, in turn, as multiples of the best one. Polls at one age cannot show a curve.
Most are short, because those show the most for their cost."""
_TRIAL_GAP = 0.4
"""Trials add about doubt / (this * sqrt(cycles)) to the cost."""
_LONGEST_TRIAL_GAP = 64
_LEAST_DOUBT = 1e-3
_RANGE_GROWTH = 2
"""No cycle is planned longer than this many times the longest so far."""
_LOOK_AHEAD = 1.5
"""A poll helps the time after it, so the hours that count reach this far past the cycle's start,
in cycles."""
_TIE = 1 - 1e-9
"""Keeps rounding from deciding between two intervals of equal cost."""


class PolledModel:
    __slots__ = (
        "cycles",
        "growth",
        "level",
        "longest",
        "oldest",
        "prices",
        "restarts",
        "rhythm",
        "settings",
    )

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.growth = Growth(knots_for(settings.max_interval))
        self.level = Level()
        self.rhythm: Rhythm | None = None
        self.cycles = 0
        self.restarts = 0
        self.longest = 1  # of all cycles
        self.oldest = 0  # the oldest age at which a poll revealed a value
        self._tabulate_prices()

    def add(self, age: int, degradation: float) -> None:
        """End a cycle. `degradation` is what its update revealed, or NaN."""
        self.cycles += 1
        self.longest = max(self.longest, age)
        if degradation == degradation:
            self._learn(age, degradation)
        if self.rhythm:
            self.rhythm.advance(age)
        self._tabulate_prices()

    def _learn(self, age: int, degradation: float) -> None:
        self.oldest = max(self.oldest, age)
        seen = self.level.limit(degradation / self._relative(age))
        if self.level.has_collapsed(seen):
            self.level = Level()
            self.restarts += 1
        growth, level = self.growth, self.level
        if level.forecast:
            forecast = level.with_poll(level.forecast, seen)
            # Busy periods count for more, in step with their share of the cost.
            growth.add(age, seen / forecast, sqrt(forecast / level.with_poll(level.mean, seen)))
            if self.rhythm:
                # The forecast follows the day too, and would hide it.
                usual = (level.mean + level.recent[-1]) / 2
                self.rhythm.add(age, seen / level.with_poll(usual, seen))
        level.add(seen, min(age, self.settings.max_interval), growth.noise)
        if not growth.until_fit:
            growth.fit(level.usual_age)
            if self.rhythm:
                self.rhythm.fit(growth.noise)

    def _relative(self, age: int) -> float:
        """The degradation at an age of the present cycle, at a level of 1."""
        value = value_at(self.growth.values, age)
        return value * self.rhythm.factor(age) if self.rhythm else value

    def _tabulate_prices(self) -> None:
        self.prices = break_even_prices(self.growth, self.level.forecast, self.rhythm)

    def set_time(self, seconds: float, slot_seconds: float, age: int) -> None:
        """Say that the present cycle has `age` slots at this time, so the day can be learned.

        `seconds` count from any midnight. Between calls the model counts the slots.
        """
        slot_hours = slot_seconds / 3600
        if SHORTEST_SLOT_HOURS <= slot_hours <= LONGEST_SLOT_HOURS:
            self.rhythm = self.rhythm or Rhythm(slot_hours)
            self.rhythm.slot_hours = slot_hours
            self.rhythm.set_time(seconds / 3600, age)
        else:
            self.rhythm = None
        self._tabulate_prices()

    def expected(self, age: int) -> float:
        """The degradation that is expected at an age of the present cycle."""
        return min(self.level.forecast * self._relative(age), LARGEST_COST) if age > 0 else 0.0

    def cycle_total(self, age: int, degradation: float | None) -> float:
        """The estimated degradation of all slots of a cycle, given what its update revealed."""
        if age <= 0:
            return 0.0
        if degradation is None or degradation != degradation:
            degradation = self.expected(age)
        values = self.growth.values
        return degradation * (total_to(values, age) / value_at(values, age))

    def best_at(self, price: float) -> int:
        """The cheapest interval for the present cycle, if an update costs `price`."""
        return interval_for(self.prices, price, self.settings)

    def interval_at(self, price: float) -> int:
        """The interval to use for the present cycle: the cheapest, or now and then a trial."""
        return self._with_trials(interval_for(self.prices, price, self.settings), price)

    def plan(self) -> int:
        """`interval_at` for the learner's own update costs."""
        settings = self.settings
        if settings.constant_cost:
            return self.interval_at(settings.costs[0])
        best = cheapest_by_age(self.growth, self.level.forecast, self.rhythm, settings)
        return self._with_trials(best, settings.costs[best - 1])

    def _with_trials(self, best: int, price: float) -> int:
        settings, cycles = self.settings, self.cycles
        interval = min(best, _RANGE_GROWTH * self.longest)
        if cycles and not cycles % 2:
            # An extra poll matters little if the degradation of a cycle costs much more.
            degradation = interval * self.level.forecast * value_at(self.growth.values, interval)
            share = 1 / (1 + degradation / price) if price else 0.0
            wanted = _TRIAL_GAP * sqrt(cycles) * share / (self.growth.doubt + _LEAST_DOUBT)
            # A power of two, so that the trials keep their turns while the price moves.
            gap = 1 << (min(max(round(wanted), 2), _LONGEST_TRIAL_GAP).bit_length() - 1)
            if not cycles % gap:
                interval = round(interval * _TRIALS[cycles // gap % len(_TRIALS)])
        return min(max(interval, settings.min_interval), settings.max_interval)

    def reconfigure(self, settings: Settings) -> None:
        self.settings = settings
        self.growth.resize(knots_for(settings.max_interval))
        self._tabulate_prices()

    def to_dict(self) -> dict[str, Any]:
        return {
            "growth": self.growth.to_dict(),
            "level": self.level.to_dict(),
            "rhythm": self.rhythm.to_dict() if self.rhythm else None,
            "cycles": self.cycles,
            "restarts": self.restarts,
            "longest": self.longest,
            "oldest": self.oldest,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.growth.restore(saved["growth"])
        self.level.restore(saved["level"])
        self.rhythm = None if saved["rhythm"] is None else Rhythm.from_dict(saved["rhythm"])
        self.cycles = whole(saved["cycles"])
        self.restarts = whole(saved["restarts"])
        self.longest = whole(saved["longest"], 1)
        self.oldest = whole(saved["oldest"], 0, self.longest)
        self._tabulate_prices()


def break_even_prices(growth: Growth, level: float, rhythm: Rhythm | None = None) -> "array[float]":
    """For each knot, the update price above which it pays to wait until that age.

    One more slot pays if it costs less than the cycle's mean. So the price for age n is the sum
    of how far each earlier age's degradation lies below that of n.
    """
    values, prices = growth.values, [0.0]
    price = highest = 0.0
    for knot in range(1, len(values)):
        price += (values[knot] - values[knot - 1]) * (KNOTS[knot - 1] + KNOTS[knot] - 1) / 2
        factor = rhythm.factor(_LOOK_AHEAD * KNOTS[knot]) if rhythm else 1.0
        highest = max(highest, price * factor * level)
        prices.append(highest)
    return array("d", prices)


def interval_for(prices: "array[float]", price: float, settings: Settings) -> int:
    """The cheapest allowed interval at a price, from the result of `break_even_prices`."""
    price *= _TIE
    knot = bisect_left(prices, price)
    if knot == len(prices):
        return settings.max_interval
    if not knot:
        return settings.min_interval
    # Where the curve is straight, the price for age n + 1 grows in step with n * (n + 1).
    low, high = KNOTS[knot - 1], KNOTS[knot]
    share = (price - prices[knot - 1]) / (prices[knot] - prices[knot - 1])
    product = low * (low - 1) + share * (high - low) * (high + low - 1)
    return min(max(ceil(sqrt(0.25 + product) - 0.5), settings.min_interval), settings.max_interval)


def cheapest_by_age(growth: Growth, level: float, rhythm: Rhythm | None, settings: Settings) -> int:
    """The cheapest allowed interval, where the update cost depends on the age."""
    best, least, total = settings.min_interval, inf, 0.0
    for age, update_cost in enumerate(settings.costs, 1):
        total += level * value_at(growth.values, age)
        degradation = total * rhythm.factor(age) if rhythm else total
        if degradation / age > least:
            break
        if age >= settings.min_interval and (degradation + update_cost) / age < least * _TIE:
            best, least = age, (degradation + update_cost) / age
    return best
