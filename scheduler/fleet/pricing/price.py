"""The price that makes a budget last until its period ends.

The rate of commands is taken to be `demand / price ** (2/3)`. So each command, at the price that
it paid, is a sample of the demand, and the recent demand gives the price for any wanted rate.
Every price comes from the assets' own worths, so the units of the values do not matter.
"""

from math import exp
from typing import Any, Self

from scheduler.fleet.pricing.allowance import Allowance
from scheduler.learning.saved import flag, real

ELASTICITY = 2 / 3
"""Exact for a random walk. For a ramp it is 1/2; feedback corrects the difference."""
_MEMORY_PERIODS = 0.25
"""Demand is averaged over this share of a period: a busy afternoon shows, one burst does not."""
_MEMORY_EVENTS = 6
"""The average also spans this many commands and this many slots, or it would follow each one."""
_WORTH_SHARE = 0.25
"""A command counts as paying at least this share of its worth, so a very low price rises fast."""
_LARGEST_STEP = 4.0
"""But at most this many times the price or the command before it, so one outlier does little."""
_FORCED_FACTOR = 16.0
"""A forced command pays at most this many times its worth, so it cannot raise the price far."""
_AMPLE = 0.8
"""With update costs, nothing is added until what is left is below this share of the even rate."""
_NEGLIGIBLE = 0.02
"""An addition below this share of an update cost changes an interval by about 1%."""
_REFRESH = 0.002
"""The price is computed again after this share of the time that the average spans."""
_NEWTON_STEPS = 4
_LEAST_DEMAND = 1e-150
"""Less is dropped, before the price that it gives is too small for a float."""


class BudgetPrice:
    """One budget's price. Call `advance` before reading it, and `record` for each command.

    >>> price, day = BudgetPrice(), Allowance(start=0, end=86_400, limit=24)
    >>> price.advance(0, day)
    >>> day.spent += 1
    >>> price.record(60, day, worth=3.0)
    >>> early = price.price()
    >>> price.advance(3600, day)
    >>> early > 3.0 > price.price() > 0
    True
    """

    __slots__ = (
        "_demand",
        "_facts",
        "_last_paid",
        "_scarce",
        "_seconds",
        "_silence",
        "_time",
        "addition",
    )

    def __init__(self) -> None:
        self.addition = 0.0
        """What the budget adds to every update cost."""
        self._demand: dict[float, float] = {}  # by update cost; a fading sum over commands
        self._seconds = 0.0  # the open time in which they were sent, fading alike
        self._silence = 0.0  # open seconds since an asset last paid the price
        self._last_paid = 0.0  # above its update cost
        self._scarce = False
        self._time: float | None = None
        self._facts: tuple[float, int, int] | None = None

    def price(self, update_cost: float = 0.0) -> float:
        """The price for a group with this update cost: exactly that, while the budget is ample."""
        if self.addition <= _NEGLIGIBLE * update_cost:
            return update_cost
        return update_cost + self.addition

    def advance(self, now: float, allowance: Allowance) -> None:
        """Bring the price up to date. It is cheap enough to call for every message."""
        if (
            self._time is None
            or not 0 <= now - self._time <= _REFRESH * self._seconds
            or self._facts != (allowance.end, allowance.limit, allowance.spent)
        ):
            self._fade(now, allowance)
            self._set_addition(now, allowance)

    def record(
        self,
        now: float,
        allowance: Allowance,
        worth: float,
        update_cost: float = 0.0,
        *,
        forced: bool = False,
    ) -> None:
        """Learn from a command, which `allowance.spent` already counts.

        A `forced` one was sent whatever the price, as for `max_interval`.
        """
        self._fade(now, allowance)
        surplus = max(worth - update_cost, 0.0)
        if forced and surplus <= self.addition:
            paid = min(_FORCED_FACTOR * surplus, self.addition)
        else:
            paid = max(self.addition, _WORTH_SHARE * surplus)
            if usual := max(self.addition, self._last_paid, update_cost):
                paid = min(paid, _LARGEST_STEP * usual)
            self._last_paid = paid
            self._silence = 0.0
        if (sample := (update_cost + paid) ** ELASTICITY) > _LEAST_DEMAND:
            self._demand[update_cost] = self._demand.get(update_cost, 0.0) + sample
        self._set_addition(now, allowance)

    def _fade(self, now: float, allowance: Allowance) -> None:
        before, self._time = self._time, now
        if before is None or now <= before:
            return
        passed = allowance.open_seconds(before, now)
        memory = _memory(allowance, allowance.open_seconds(allowance.start, allowance.end))
        if not (passed and memory):
            return
        kept = exp(-passed / memory)
        self._seconds = self._seconds * kept + memory * (1 - kept)
        # A price that nobody pays may be wrong by any factor, so it falls faster and faster.
        kept *= exp(-passed * (2 * self._silence + passed) / memory**2)
        self._silence += passed
        self._demand = {
            cost: demand * kept
            for cost, demand in self._demand.items()
            if demand * kept > _LEAST_DEMAND
        }

    def _set_addition(self, now: float, allowance: Allowance) -> None:
        self._facts = (allowance.end, allowance.limit, allowance.spent)
        period = allowance.open_seconds(allowance.start, allowance.end)
        if not period:
            return
        even_rate = allowance.limit / period
        left = allowance.limit - allowance.spent
        rest = allowance.open_seconds(now, allowance.end) if now < allowance.end else 0.0
        # At the very start no time has passed, and any demand would be an infinite rate.
        seconds = max(self._seconds, _REFRESH / even_rate)
        if 0.0 in self._demand or left + 1 < _AMPLE * even_rate * rest:
            self._scarce = True
        elif self._scarce and not self._clearing_addition(even_rate * seconds):
            self._scarce = False
        rate = even_rate
        if left > 0 and rest:
            # A period shorter than the memory is planned with the next ones, for a steady price.
            beyond = max(_memory(allowance, period) - period, 0.0)
            rate = (left + even_rate * beyond) / (rest + beyond)
        self.addition = self._clearing_addition(rate * seconds) if self._scarce else 0.0

    def _clearing_addition(self, commands: float) -> float:
        """The least addition at which the recent demand would have made only so many commands."""
        demands = self._demand.items()
        alone = ((demand / commands) ** (1 / ELASTICITY) - cost for cost, demand in demands)
        addition = max(max(alone, default=0.0), 0.0)
        if len(demands) > 1:
            # The start is too low and the curve is concave, so Newton's method cannot overshoot.
            for _ in range(_NEWTON_STEPS):
                made = slope = 0.0
                for cost, demand in demands:
                    part = demand / (cost + addition) ** ELASTICITY
                    made += part
                    slope += part / (cost + addition)
                if made <= commands:
                    break
                addition += ((made / commands) ** (1 / ELASTICITY) - 1) * made / slope
        return addition

    def to_dict(self) -> dict[str, Any]:
        """The time is left out: a daemon that was stopped has not seen a lack of demand."""
        return {
            "addition": self.addition,
            "demand": [list(pair) for pair in self._demand.items()],
            "seconds": self._seconds,
            "silence": self._silence,
            "last_paid": self._last_paid,
            "scarce": self._scarce,
        }

    @classmethod
    def from_dict(cls, saved: Any) -> Self:
        """Undo `to_dict`. Raises ValueError for anything that it could not have written."""
        price = cls()
        try:
            price.addition = real(saved["addition"], 0)
            price._demand = {
                real(cost, 0): real(demand, _LEAST_DEMAND, 1 / _LEAST_DEMAND)
                for cost, demand in saved["demand"]
            }
            price._seconds = real(saved["seconds"], 0)
            price._silence = real(saved["silence"], 0)
            price._last_paid = real(saved["last_paid"], 0)
            price._scarce = flag(saved["scarce"])
        except (KeyError, TypeError) as error:
            raise ValueError(f"{saved!r:.40} is not a saved price") from error
        return price


def _memory(allowance: Allowance, period: float) -> float:
    """The open seconds over which demand is averaged, in a period with so many of them."""
    event = max(period / allowance.limit, allowance.slot_seconds)
    return max(_MEMORY_PERIODS * period, _MEMORY_EVENTS * event)
