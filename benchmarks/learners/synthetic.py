"""Expected cost above the best fixed interval, where the true means are known."""

import math
from collections.abc import Callable
from statistics import fmean

from benchmarks.learners.table import against, markdown
from scheduler import Learner
from scheduler.replay import scenarios
from scheduler.replay.noise import Bernoulli, CutNormal, LogNormal, Noise
from scheduler.replay.parallel import parallel_map
from scheduler.replay.scenarios import Phase, Scenario, play
from scheduler.replay.setup import Setup

SHORT, LONG = 10**4, 10**6
REACTIVE_LIMIT = 0.03


def world(
    max_interval: int, update_cost: float, noise: Noise, *levels: Callable[[int], float]
) -> Scenario:
    """A scenario with one phase for each of `levels`."""
    ages = range(1, max_interval + 1)
    phases = tuple(Phase(tuple(map(level, ages)), (), ()) for level in levels)
    setup = Setup(update_cost=update_cost, max_interval=max_interval)
    return Scenario("", update_cost, (), noise, phases).under(setup)


def cliff_at(edge: int, height: float) -> Callable[[int], float]:
    return lambda age: 0.1 if age <= edge else height


# Each with its limits at 10^4 and 10^6 slots.
TARGETS = {
    "paper": (scenarios.paper(), 0.03, 0.003),
    "paper, K = 900": (scenarios.paper(900), 0.10, 0.01),
    "errors": (scenarios.errors(), 0.10, 0.01),
    "log-normal": (scenarios.log_normal(), 0.12, 0.01),
    "cliff": (scenarios.cliff(), 0.05, 0.005),
    "saturating": (scenarios.saturating(), 0.03, 0.005),
    "bump": (scenarios.bump(), None, 0.02),
    "jump-up": (scenarios.jump_up(), None, 0.015),
    "jump-down": (scenarios.jump_down(), None, 0.015),
}
FURTHER = {
    "paper, AR(1) noise with rho 0.9": scenarios.paper(rho=0.9),
    "paper, C0 = 200": scenarios.paper(base_cost=200),
    "3a; C = 1, so 1 is best": world(100, 1, CutNormal(0.4), lambda age: 3 * age),
    "log-normal root of a; K = 500, C = 100": world(500, 100, LogNormal(1.0), math.sqrt),
    "0/1 with probability a/2000; C = 0.1": world(100, 0.1, Bernoulli(), lambda age: age / 2000),
    "1 - cos(a/6); C = 8": world(100, 8, CutNormal(0.5), lambda age: 1 - math.cos(age / 6)),
    "0.1 to age 70, then 30; K = 300, C = 10": world(300, 10, CutNormal(0.4), cliff_at(70, 30)),
    "3 at ages 15 to 40, else 0.1; K = 200, C = 10": world(
        200, 10, CutNormal(0.4), lambda age: 3 if 15 <= age <= 40 else 0.1
    ),
    "the cliff moves from 37 to 70 halfway": world(
        100, 20, CutNormal(0.3), cliff_at(37, 10), cliff_at(70, 10)
    ),
    "the cliff moves from 70 to 37 halfway": world(
        100, 20, CutNormal(0.3), cliff_at(70, 10), cliff_at(37, 10)
    ),
}


def measure(job: tuple[Scenario, str, int, int]) -> tuple[float, float, float]:
    """The excess, and the regret proxy's error as a share of the regret and of the total cost."""
    scenario, policy, slots, seed = job
    learner = Learner(scenario.update_cost, scenario.max_interval, policy=policy)
    [tally] = play(learner, scenario, slots, seed)
    error = abs(learner.regret_proxy - tally.regret)
    return tally.excess, error / abs(tally.regret), error / tally.expected_cost


def row(
    scenario: Scenario, short: float | None, long: float | None, seeds: int, workers: int | None
) -> list[str]:
    def runs(policy: str, slots: int, count: int) -> list[tuple[float, float, float]]:
        jobs = [(scenario, policy, slots, seed) for seed in range(count)]
        return parallel_map(measure, jobs, description=policy, slots=slots * count, workers=workers)

    def excess(results: list[tuple[float, float, float]]) -> float:
        return fmean(result[0] for result in results)

    stationary = len(scenario.phases) == 1
    default = runs("oe-bcae", LONG, seeds)
    missed = any(of_regret > 0.15 and of_cost > 0.002 for _, of_regret, of_cost in default)
    proxy = f"{max(result[2] for result in default):.3%}" + (", MISSED" if missed else "")
    reactive = excess(runs("reactive", LONG, seeds))
    return [
        against(excess(runs("oe-bcae", SHORT, 10 * seeds)), short) if stationary else "-",
        against(excess(default), long),
        proxy if stationary else "-",
        against(reactive, REACTIVE_LIMIT if stationary and long else None),
    ]


HEADER = ["Scenario", "10^4 slots", "10^6 slots", "Proxy's error", "`reactive`, 10^6"]


def targets(seeds: int, workers: int | None) -> str:
    return markdown(HEADER, ([name, *row(*case, seeds, workers)] for name, case in TARGETS.items()))


def further(seeds: int, workers: int | None) -> str:
    rows = ([name, *row(each, None, None, seeds, workers)] for name, each in FURTHER.items())
    return markdown(HEADER, rows)
