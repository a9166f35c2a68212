"""What the default pays, above the best fixed interval, well after things have gone wrong."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from statistics import fmean

from benchmarks.learners.table import markdown
from scheduler import Learner
from scheduler.replay.scenarios import SCENARIOS, Scenario, play

SLOTS = 200_000
WORLDS = ("paper", "errors", "log-normal", "cliff")


@dataclass
class Mishap:
    """A learner behind a faulty device. It has the two methods that a scenario drives."""

    learner: Learner
    distort: Callable[[int, float], float | None] = lambda _, value: value
    late: int = 0
    slot: int = 0
    waited: int = 0

    def observe(self, degradation: float) -> bool:
        self.slot += 1
        self.waited += self.learner.observe(self.distort(self.slot, degradation))
        return self.waited > self.late

    def updated(self) -> None:
        self.waited = 0
        self.learner.updated()


def outlier(at: int, size: float) -> Callable[[Learner], Mishap]:
    return lambda learner: Mishap(learner, lambda slot, value: size if slot == at else value)


def stretch(first: int, last: int, instead: float | None) -> Callable[[Learner], Mishap]:
    return lambda learner: Mishap(learner, lambda t, value: instead if first < t <= last else value)


def missing(learner: Learner) -> Mishap:
    draw = Random(0).random
    return Mishap(learner, lambda _, value: None if draw() < 0.3 else value)


MISHAPS: dict[str, Callable[[Learner], Mishap]] = {
    "None": Mishap,
    "1e12 in the first slot": outlier(1, 1e12),
    "1e12 in slot 5,000": outlier(5000, 1e12),
    "100 in slot 45": outlier(45, 100.0),
    "Zeros in the first 20,000 slots": stretch(0, 20_000, 0.0),
    "Zeros in slots 20,000 to 70,000": stretch(20_000, 70_000, 0.0),
    "Silence in slots 20,000 to 70,000": stretch(20_000, 70_000, None),
    "30% of slots missing throughout": missing,
    "Every update three slots late": lambda learner: Mishap(learner, late=3),
}


def lasting_excess(
    mishap: Callable[[Learner], Mishap], scenario: Scenario, slots: int, seed: int
) -> float:
    """The excess over the second half of the run."""
    learner = Learner(scenario.update_cost, scenario.max_interval)
    half, end = play(mishap(learner), scenario, slots, seed, [slots // 2])
    return (end.regret - half.regret) / (end.best_cost - half.best_cost)


def mishaps(seeds: int) -> str:
    rows = []
    for name, mishap in MISHAPS.items():
        worlds = (SCENARIOS[world]() for world in WORLDS)
        runs = ([lasting_excess(mishap, each, SLOTS, s) for s in range(seeds)] for each in worlds)
        rows.append([name, *(f"{fmean(excesses):.2%}" for excesses in runs)])
    return markdown(["Mishap", *WORLDS], rows)


def rhythm(
    scenario: Scenario, period: int, slots: int, seed: int, policy: str = "oe-bcae"
) -> tuple[float, int]:
    """The cost as a share of the best fixed interval's, and the restarts.

    Degradation swings from 0.2 to 1.8 times its mean, so `slots` should be whole periods.
    """
    degradation = 0.0

    def swing(slot: int, value: float) -> float:
        nonlocal degradation
        value *= 1 + 0.8 * math.sin(2 * math.pi * slot / period)
        degradation += value
        return value

    learner = Learner(scenario.update_cost, scenario.max_interval, policy=policy)
    [tally] = play(Mishap(learner, swing), scenario, slots, seed)
    return (degradation + tally.update_cost) / tally.best_cost, learner.restarts


def rhythms() -> str:
    rows = []
    for period in (288, 1440, 86_400):
        runs = (rhythm(SCENARIOS[world](), period, 10 * 86_400, 0) for world in WORLDS)
        rows.append([f"{period:,}", *(f"{share:.3f}, {restarts}" for share, restarts in runs)])
    return markdown(["Slots per day", *WORLDS], rows)
