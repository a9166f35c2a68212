"""Cases that are made for one mechanism, and are too slow or too narrow to run for all."""

from collections.abc import Callable
from functools import partial
from math import exp, inf, pi, sqrt
from random import Random
from statistics import fmean

from benchmarks.learners import mishaps
from benchmarks.learners.ablation.cases import WORLDS, Case, scenario_cost, walk_cost
from benchmarks.learners.mishaps import Mishap
from benchmarks.learners.synthetic import cliff_at, measure, world
from scheduler import Learner
from scheduler.replay.noise import CutNormal
from scheduler.replay.scenarios import Scenario

WALK_UPDATE_COST = 20


def true_cost(interval: int) -> float:
    """Of a random walk whose steps are standard normal."""
    means = (sqrt(2 * age / pi) for age in range(1, interval + 1))
    return (sum(means) + WALK_UPDATE_COST) / interval


def after_walk(policy: str, seed: int, slots: int, ceiling: float = inf) -> Learner:
    learner, gauss, error = Learner(WALK_UPDATE_COST, policy=policy), Random(seed).gauss, 0.0
    for _ in range(slots):
        error += gauss(0, 1)
        if learner.observe(abs(error)) or abs(error) > ceiling:
            learner.updated()
            error = 0.0
    return learner


# The next three give e to the power of a share, so that their rise is in percentage points.
def missed_bounds(slots: int, ceiling: float, policy: str, seed: int) -> float:
    estimates = after_walk(policy, seed, slots, ceiling).estimates()
    return exp(
        fmean(not each.lower <= true_cost(each.interval) <= each.upper for each in estimates)
    )


def proxy_error(policy: str, seed: int) -> float:
    return exp(measure((WORLDS["log-normal"], policy, 400_000, seed))[2])


def best_is_eliminated(policy: str, seed: int) -> float:
    return exp(min(range(1, 101), key=true_cost) not in after_walk(policy, seed, 2000).candidates)


def cost_after_outage(policy: str, seed: int) -> float:
    """Updates take two slots, and one takes 3,000. This is the cost of the 1,000 slots after it."""
    player, noise = Mishap(Learner(20, policy=policy)), Random(seed).uniform
    for late, slots in ((2, 2000), (3000, 3050), (2, 1000)):
        player.late, total = late, 0.0
        for _ in range(slots):
            level = 0.1 * (player.learner.age + 1)
            total += level
            if player.observe(level * noise(0.2, 1.8)):
                player.updated()
                total += 20
    return total


def spikes(learner: Learner) -> Mishap:
    return Mishap(learner, lambda slot, value: value if slot % 3001 else 1e12)


def special(name: str, cost: Callable[[str, int], float], seeds: int) -> tuple[Case, int]:
    return Case("Special", name, 0, cost), seeds


def scenario(name: str, played: Scenario, slots: int, seeds: int) -> tuple[Case, int]:
    return special(f"{name}; {slots:,}", partial(scenario_cost, played, slots, None), seeds)


MOVING_CLIFF = "the cliff moves from 37 to 70 halfway"
NEAR_CLIFF = world(20, 2, CutNormal(0.3), cliff_at(3, 10), cliff_at(10, 10))
CLIFF_TO_BUMP = world(40, 8, CutNormal(0.4), cliff_at(8, 2), lambda age: 2 if age == 9 else 0.1)
EARLY_OUTLIER = partial(scenario_cost, WORLDS["errors"], 5000, mishaps.outlier(45, 1e12))
SPIKES = special("random walk, 1e12 every 3,001 slots", partial(walk_cost, spikes, 1, inf), 12)

SPECIAL: dict[str, tuple[Case, int]] = {
    "growing optimism": special("points: the regret proxy's error, log-normal", proxy_error, 12),
    "elimination margin": special("points: the best is eliminated", best_is_eliminated, 200),
    "borrowed variance": special(
        "points: bounds that miss, after 30 slots", partial(missed_bounds, 30, inf), 200
    ),
    "correlated errors": special(
        "points: bounds that miss", partial(missed_bounds, 2000, inf), 100
    ),
    "correction for early updates": special(
        "points: bounds that miss, with a ceiling", partial(missed_bounds, 2000, 4), 100
    ),
    "outlier filter": special("errors, 1e12 in slot 45", EARLY_OUTLIER, 24),
    "exploration: least share": scenario("the cliff moves from 3 to 10", NEAR_CLIFF, 400_000, 6),
    "exploration: varied depth": scenario("a cliff becomes a bump", CLIFF_TO_BUMP, 200_000, 10),
    "exploration: hopeless ages": scenario(MOVING_CLIFF, WORLDS[MOVING_CLIFF], 60_000, 24),
    "exploration: forgetting": scenario(MOVING_CLIFF, WORLDS[MOVING_CLIFF], 60_000, 24),
    "delay: limit on one update": special("after one very late update", cost_after_outage, 24),
    "new centre": special(
        "random walk, then 100 times as fast", partial(walk_cost, Mishap, 100, inf), 16
    ),
    "limit on outliers": SPIKES,
    "trials: limit on one gain": SPIKES,
    "trials: persistence as a prior": special(
        "random walk; 2,000", partial(walk_cost, Mishap, 1, inf, slots=2000), 200
    ),
}
"""A mechanism's case, and the number of seeds."""


def special_cases(usual: list[Case]) -> dict[str, tuple[Case, int]]:
    """`SPECIAL`, and a real trace if it is there. Its effect shows only over many first rows."""
    bursts = next((case for case in usual if "Global_active_power" in case.name), None)
    return SPECIAL | ({"forecast: gain and limits": (bursts, 60)} if bursts else {})
