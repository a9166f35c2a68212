"""The update cost at which a policy makes a given number of updates."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from scheduler.replay.hindsight import Timers, three_digits
from scheduler.replay.opening import Opened
from scheduler.replay.plan import UnusableSeriesError
from scheduler.replay.playing import Entry, play
from scheduler.replay.recording import UnseenAgeError
from scheduler.replay.results import SECONDS_PER_DAY
from scheduler.replay.setup import Setup

_CLOSE_ENOUGH = 0.98
_MOST_TRIES = 30
_MOST_STEPS_OUT = 10


def setup_for_target(opened: Opened, timers: Timers, per_day: float) -> Setup:
    """The setup whose update cost holds the first policy, or else a timer, to so many updates."""
    trace, setup, policy = opened.trace, opened.plan.setups[0], opened.plan.policies[0]
    if opened.series.slot_seconds is None:
        raise UnusableSeriesError(
            "it has no times, so a day means nothing; give a slot's length with --slot"
        )
    slots_per_day = SECONDS_PER_DAY / opened.series.slot_seconds
    allowed = per_day * trace.slots / slots_per_day
    enough = np.flatnonzero(timers.updates <= allowed)
    if not len(enough):
        longest = trace.longest_judged
        fix = "record longer cycles" if longest < setup.max_interval else "--max-interval"
        raise UnusableSeriesError(
            f"{per_day:g} updates per day need an interval of "
            f"{np.ceil(slots_per_day / per_day):.9g} slots, and it can be judged only up to "
            f"{longest}; raise --updates-per-day, or {fix}"
        )
    # Where degradation grows evenly, the best interval spends as much on it as on updates.
    guess = timers.degradation[enough[0]] / max(timers.updates[enough[0]], 1) or 1.0

    def of_policy(cost: float) -> int:
        played = play([Entry(opened, replace(setup, update_cost=cost), policy)], opened.plan.shared)
        if played is None:
            raise UnseenAgeError
        return len(played[0].decisions.slots)

    def of_timer(cost: float) -> int:
        return int(timers.updates[timers.best(np.full(setup.max_interval, cost))])

    cost = None
    if ":" not in policy:  # A given timer or threshold does not depend on the cost.
        with suppress(UnseenAgeError):
            cost = find_cost(of_policy, allowed, guess)
    cost = cost or find_cost(of_timer, allowed, guess)
    if cost is None:
        raise UnusableSeriesError("no update cost gives so few updates; raise --updates-per-day")
    return replace(setup, update_cost=cost)


def find_cost(updates_at: Callable[[float], int], allowed: float, guess: float) -> float | None:
    """The cost, of those tried, that comes nearest to `allowed` updates without passing it.

    A higher cost means fewer of them, but for a learner only roughly, so each answer is kept
    and the best is picked at the end. None means that no cost tried was high enough.
    """
    tried: dict[float, int] = {}
    too_low = too_high = None
    cost = three_digits(guess)
    while cost not in tried and len(tried) < _MOST_TRIES:
        tried[cost] = updates = updates_at(cost)
        if _CLOSE_ENOUGH * allowed <= updates <= allowed:
            break
        if updates > allowed:
            too_low = cost
        else:
            too_high = cost
        if too_low is not None and too_high is not None:
            cost = math.sqrt(too_low) * math.sqrt(too_high)
        elif len(tried) > _MOST_STEPS_OUT:
            break
        else:
            # The steps grow, as the guess is mostly near but can be far out.
            step = 1.5 ** len(tried)
            cost = cost * step if too_high is None else cost / step
        cost = three_digits(cost)
    if too_low is not None and too_high is not None:
        # On a short trace the halving can end at a chance jump, with better costs on either side.
        for step in range(2, 2 + _MOST_TRIES - len(tried)):
            if any(_CLOSE_ENOUGH * allowed <= updates <= allowed for updates in tried.values()):
                break
            cost = three_digits(too_high * 1.06 ** (step // 2 * (-1) ** step))
            tried[cost] = updates_at(cost)
    within = [cost for cost, updates in tried.items() if updates <= allowed]
    return max(within, key=tried.__getitem__, default=None)
