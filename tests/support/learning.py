"""Ways to drive a learner, and signals whose true means are known."""

import json
import math
from random import Random

from scheduler import Learner


def drive(learner, degradation, slots, *, late=0, timer=None, ceiling=math.inf):
    """Feed `degradation(age)` for `slots`, and return the ages at which updates were made.

    With a `timer`, orders are ignored and the asset is updated at age `timer()`.
    """
    ages, waited = [], 0
    limit = timer() if timer else None
    for _ in range(slots):
        value = degradation(learner.age + 1)
        waited += learner.observe(value)
        over = learner.age >= limit if timer else waited > late
        if over or (value is not None and value >= ceiling):
            ages.append(learner.age)
            learner.updated()
            waited, limit = 0, timer() if timer else None
    return ages


def ramp(seed=0, slope=0.1, missing=0.0):
    """Independent noise about `slope * age`. At an update cost of 20 the best interval is 20."""
    rng = Random(seed)
    return lambda age: None if rng.random() < missing else slope * age * rng.uniform(0.2, 1.8)


def ramp_cost(interval):
    return 0.05 * (interval + 1) + 20 / interval


def walk(seed=0):
    """The distance that a Gaussian random walk has gone since the last update."""
    rng, position = Random(seed), 0.0

    def degradation(age):
        nonlocal position
        position = rng.gauss(position if age > 1 else 0.0, 1.0)
        return abs(position)

    return degradation


def walk_cost(interval, update_cost):
    means = (math.sqrt(2 * age / math.pi) for age in range(1, interval + 1))
    return (sum(means) + update_cost) / interval


def reopened(learner):
    return Learner.from_dict(json.loads(json.dumps(learner.to_dict(), allow_nan=False)))


def outlook(learner):
    """Everything that a user can read."""
    names = ("age", "interval", "best_interval", "candidates", "restarts", "regret_proxy")
    return [getattr(learner, name) for name in names], learner.estimates()
