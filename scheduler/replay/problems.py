"""The daemon's checks, and one of replay's own, on a series and on what was played."""

import re
from collections.abc import Iterable

import numpy as np

from scheduler.fleet import Problem as FleetProblem
from scheduler.fleet import Rules, Signal, learner_problem
from scheduler.learning.learner import Learner
from scheduler.replay.recording import Recording
from scheduler.replay.results import Problem
from scheduler.replay.slots import Floats

_HIGHER_IS_BETTER = {"accuracy", "acc", "auc", "auroc", "f1", "precision", "recall", "r2", "score"}
_LOWER_IS_BETTER = {"loss", "logloss", "mae", "mape", "mse", "rmse", "error", "degradation"}


def from_fleet(found: Iterable[FleetProblem | None]) -> tuple[Problem, ...]:
    return tuple(Problem(each.code, each.text, each.fix) for each in found if each)


def in_recording(trace: Recording, max_interval: int, slot: float | None) -> tuple[Problem, ...]:
    """What a daemon would have said of the recorded cycles, whether or not a policy is judged."""
    policy = f"fixed:{max_interval}"
    learner, previous = Learner(0.0, max_interval=max_interval, policy=policy), 0
    for age, value in zip(trace.ages.data, trace.values.data, strict=True):
        if age <= previous and learner.age:
            learner.updated()
        previous = age
        for _ in range(min(age - 1, max_interval) - learner.age):
            learner.observe(None)
        if age >= 1:
            learner.observe(value if value == value else None)
    rules = Rules({"policy": policy}, Signal("degradation"), slot)
    return from_fleet([learner_problem(learner, rules)])


def score_as_reading(name: str, values: Floats) -> tuple[Problem, ...]:
    words = set(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if words & _LOWER_IS_BETTER and low >= 0:
        flags = "--signal degradation"
    elif words & _HIGHER_IS_BETTER and (low >= 0 or "r2" in words) and high <= 100:
        flags = f"--signal score --target {high:.3g}"
    else:
        return ()
    text = (
        "This looks like a model's score, but it is played as a reading: "
        "any change counts as degradation, even an improvement."
    )
    fix = (
        f"Give {flags}, with --age-column or --baseline-interval. "
        "If it is a reading, give --signal reading."
    )
    return (Problem("score_as_reading", text, fix),)
