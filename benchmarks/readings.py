"""A learner on a series of readings with no gaps, where degradation is the distance moved."""

import numpy as np
from numpy.typing import NDArray

from scheduler import Learner

Floats = NDArray[np.float64]


def play(values: Floats, learner: Learner) -> Floats:
    """The cost of each slot, with its update. The first value is the first reference."""
    reference, *readings = values.tolist()
    costs = []
    for value in readings:
        cost = abs(value - reference)
        if learner.observe(cost):
            cost += learner.update_cost(learner.age)
            learner.updated()
            reference = value
        costs.append(cost)
    return np.array(costs)


def play_timer(values: Floats, interval: int, update_cost: float) -> Floats:
    """What `play` gives for a fixed interval, without the loop."""
    costs = np.abs(values[1:] - np.repeat(values[:-1:interval], interval)[: len(values) - 1])
    costs[interval - 1 :: interval] += update_cost
    return costs


def best_timer(values: Floats, max_interval: int, update_cost: float) -> tuple[int, Floats]:
    """The cheapest fixed interval in hindsight, and its cost in each slot."""
    intervals = range(1, max_interval + 1)
    best = min(intervals, key=lambda interval: play_timer(values, interval, update_cost).sum())
    return best, play_timer(values, best, update_cost)
