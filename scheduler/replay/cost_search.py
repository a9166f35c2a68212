"""The update cost at which a policy makes a given number of updates."""

import math
from collections.abc import Callable

from scheduler.replay.hindsight import three_digits

_CLOSE_ENOUGH = 0.98
_MOST_TRIES = 30
_MOST_STEPS_OUT = 10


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
