"""A learner's arguments, checked once and shared by every learner that has the same ones."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import inf, nan
from operator import index
from typing import Any

UpdateCost = float | Sequence[float] | Callable[[int], float]

LONGEST_INTERVAL = 100_000
"""The limit on `max_interval`. Memory, and the time to plan, grow in step with it."""

LONGEST_LATENESS = 100_000
"""The limit on `max_lateness`. A learner keeps the slots that may still get a value."""

LARGEST_COST = 1e150
"""Larger costs could not be squared. Degradation above it is learned as this value."""


@dataclass(frozen=True, slots=True)
class Settings:
    """Checked arguments. Make them with `check_settings`."""

    costs: tuple[float, ...]
    """`costs[age - 1]` is C(age), for ages 1 to `max_interval`."""
    min_interval: int
    max_interval: int
    policy: str
    max_cost: float | None
    horizon: int | None
    window: int
    polled: bool
    max_lateness: int
    constant_cost: bool
    largest_update_cost: float
    """The scale against which a degradation counts as large or small."""

    def to_dict(self) -> dict[str, Any]:
        """The arguments of `check_settings` that give these settings again."""
        # Format 1 has neither of the last two, so each is left out unless it is used.
        return {
            "update_cost": self.costs[0] if self.constant_cost else list(self.costs),
            "max_interval": self.max_interval,
            "min_interval": self.min_interval,
            "policy": self.policy,
            "max_cost": self.max_cost,
            "horizon": self.horizon,
            "window": self.window,
            **({"polled": True} if self.polled else {}),
            **({"max_lateness": self.max_lateness} if self.max_lateness else {}),
        }


def check_settings(
    update_cost: UpdateCost,
    max_interval: int,
    min_interval: int,
    policy: str,
    max_cost: float | None,
    horizon: int | None,
    window: int,
    polled: bool = False,
    max_lateness: int | None = None,
) -> Settings:
    """Raise ValueError for a bad argument. The policy's name is the registry's to judge."""
    max_interval = as_whole("max_interval", max_interval, 1)
    if max_interval > LONGEST_INTERVAL:
        raise ValueError(
            f"max_interval is {max_interval}, above the limit of {LONGEST_INTERVAL}; "
            "lower it, and use longer slots to cover the same time"
        )
    min_interval = as_whole("min_interval", min_interval, 1)
    if min_interval > max_interval:
        raise ValueError(
            f"min_interval is {min_interval}, above max_interval ({max_interval}); "
            "lower the first or raise the second"
        )
    if not isinstance(policy, str):
        raise ValueError(f"policy is {policy!r:.40}; give a name such as 'oe-bcae'")
    if max_cost is not None:
        max_cost = as_cost("max_cost", max_cost)
        if max_cost == 0:
            raise ValueError("max_cost is 0; give the largest degradation that a slot can have")
    if horizon is not None:
        horizon = as_whole("horizon", horizon, 1)
    window = as_whole("window", window, 0)
    if type(polled) is not bool:
        raise ValueError(f"polled is {polled!r:.40}; give True or False")
    lateness = 0 if max_lateness is None else as_whole("max_lateness", max_lateness, 0)
    if lateness > LONGEST_LATENESS:
        raise ValueError(
            f"max_lateness is {lateness}, above the limit of {LONGEST_LATENESS} slots; "
            "lower it, or use longer slots"
        )
    if polled and lateness:
        raise ValueError(
            "polled and max_lateness are both set, but a poll's answer is never late: "
            "it is the update itself; remove one of them"
        )
    costs = _tabulate(update_cost, max_interval)
    return _shared(
        costs, min_interval, max_interval, policy, max_cost, horizon, window, polled, lateness
    )


def as_number(value: Any) -> float | None:
    """`value` as a float if it is a number of any kind, numpy's included."""
    if isinstance(value, str | bytes | bytearray | memoryview | complex):
        return None
    try:
        return float(value)
    except OverflowError:
        return inf
    except (TypeError, ValueError):
        return None


def as_cost(name: str, value: Any) -> float:
    number = None if isinstance(value, bool) else as_number(value)
    if number is None or not 0 <= number <= LARGEST_COST:
        raise ValueError(f"{name} is {value!r:.40}; give a number from 0 to {LARGEST_COST:g}")
    return number


def as_degradation(value: object) -> float:
    number = nan if value is None else as_number(value)
    if number is None or number < 0 or number == inf:
        raise ValueError(
            f"degradation is {value!r:.40}; give a finite number, 0 or more, "
            "or None for a slot with no measurement"
        )
    return LARGEST_COST if number > LARGEST_COST else number


def as_whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__") or index(value) < least:
        raise ValueError(f"{name} is {value!r:.40}; give a whole number, {least} or more")
    return index(value)


def _tabulate(update_cost: Any, max_interval: int) -> float | tuple[float, ...]:
    if callable(update_cost):
        table = tuple(map(update_cost, range(1, max_interval + 1)))
    elif isinstance(update_cost, Iterable) and not isinstance(update_cost, str | bytes | Mapping):
        table = tuple(update_cost)
        if len(table) != max_interval:
            raise ValueError(
                f"update_cost lists {len(table)} costs but max_interval is {max_interval}; "
                f"give one cost for each age from 1 to {max_interval}"
            )
    else:
        return as_cost("update_cost", update_cost)
    # A fleet restores thousands of tables at start, so valid ones skip the loop that finds faults.
    if set(map(type, table)) == {float} and min(table) >= 0 and sum(table) <= LARGEST_COST:
        return table
    return tuple(as_cost(f"update_cost at age {age}", cost) for age, cost in enumerate(table, 1))


@lru_cache(maxsize=256)
def _shared(
    costs: float | tuple[float, ...],
    min_interval: int,
    max_interval: int,
    policy: str,
    max_cost: float | None,
    horizon: int | None,
    window: int,
    polled: bool,
    max_lateness: int,
) -> Settings:
    table = costs if isinstance(costs, tuple) else (costs,) * max_interval
    largest = max(table)
    constant = min(table) == largest
    return Settings(
        table,
        min_interval,
        max_interval,
        policy,
        max_cost,
        horizon,
        window,
        polled,
        max_lateness,
        constant,
        largest,
    )
