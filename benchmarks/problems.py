"""How soon a mistake is named, and how many healthy assets show a problem.

python -m benchmarks.problems [SEEDS]

The real fleets are played if UPDATE_SCHEDULER_TRACES names their folder.
"""

import os
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.learners.table import markdown
from scheduler import Learner
from scheduler.fleet import Rules, Signal, learner_problem
from scheduler.replay.scenarios import SCENARIOS, Scenario

POLICIES = ("oe-bcae", "reactive")
WITHIN, HEALTHY_CYCLES = 50, 300
GROWING = ("paper", "errors", "log-normal")
# The timer, `max_interval` and the timer's mean degradation, from the traces' README.
FLEETS = {
    "rooms-co2": (30, 240, 9.063),
    "rooms-light": (30, 240, 7.315),
    "rooms-temperature": (30, 240, 0.03949),
    "homes-load": (6, 48, 0.7828),
    "city-pm25": (6, 48, 24.02),
    "servers-cpu": (12, 144, 2.746),
}

Device = Callable[[int], float]
"""From the learner's age in the next slot to that slot's degradation."""


def device(scenario: Scenario, kind: str, seed: int) -> Device:
    rng = np.random.default_rng(seed)
    sample, slots = scenario.noise.sampler(rng), 0
    waiting = deque([0.0] * 3)

    def degradation(age: int) -> float:
        nonlocal slots
        slots += 1
        levels = scenario.phases[-1 if slots > 3000 else 0].levels
        match kind:
            case "Values 1,000 times too large":
                return 1000 * sample(levels[age - 1])
            case "Values 1,000 times too small":
                return sample(levels[age - 1]) / 1000
            case "The device ignores commands":
                return sample(min(levels[-1] * slots / len(levels), scenario.max_cost * 1000))
            case "An update does nothing":
                return sample(levels[len(levels) // 2])
            case "Values 3 slots late":
                waiting.append(sample(levels[age - 1]))
                return waiting.popleft()
        return sample(levels[age - 1])

    return degradation


MISTAKES = {
    "Values 1,000 times too large": "always_updating",
    "Values 1,000 times too small": "at_max_interval",
    "The device ignores commands": "updates_do_not_help",
    "An update does nothing": "updates_do_not_help",
    "Values 3 slots late": "values_are_late",
}


def codes(scenario: Scenario, policy: str, kind: str, seed: int, cycles: int) -> list[str | None]:
    """The problem after each cycle."""
    rules = Rules({"update_cost": scenario.update_cost, "policy": policy})
    learner, degradation = Learner(**rules.learner), device(scenario, kind, seed)
    found = []
    for _ in range(cycles):
        while not learner.observe(degradation(learner.age + 1)):
            pass
        learner.updated()
        problem = learner_problem(learner, rules)
        found.append(problem.code if problem else None)
    return found


def mistakes(seeds: int) -> Iterator[list[str]]:
    for kind, code in MISTAKES.items():
        row = [kind]
        for name in GROWING:
            scenario = SCENARIOS[name]()
            runs = [codes(scenario, p, kind, s, WITHIN) for p in POLICIES for s in range(seeds)]
            cycles = [run.index(code) + 1 for run in runs if code in run]
            row.append(
                f"{len(cycles) / len(runs):.0%}" + (f", {median(cycles):.0f}" if cycles else "")
            )
        yield row


def fleet_codes(folder: Path, name: str, policy: str) -> Iterator[list[str | None]]:
    timer, longest, mean = FLEETS[name]
    # At this cost the timer is about the best one for the fleet as a whole.
    arguments = {"update_cost": mean * timer / 2, "max_interval": longest, "policy": policy}
    rules = Rules(arguments, Signal("reading"))
    table = np.genfromtxt(folder / f"{name}.csv.gz", delimiter=",", skip_header=1)
    for reference, *values in table[:, 1:].T.tolist():
        learner, found = Learner(**rules.learner), []
        for value in values:
            if learner.observe(abs(value - reference)):
                learner.updated()
                reference, problem = value, learner_problem(learner, rules)
                found.append(problem.code if problem else None)
        yield found


def false_problems(name: str, runs: list[list[str | None]]) -> list[str]:
    ever = Counter(code for run in runs for code in set(run) - {None})
    shares = [sum(map(bool, run)) / len(run) for run in runs]
    listed = ", ".join(f"`{code}` {count}" for code, count in ever.items())
    return [name, str(len(runs)), f"{np.mean(shares):.2%}", str(sum(map(any, runs))), listed]


def healthy(seeds: int) -> Iterator[list[str]]:
    for name, make in SCENARIOS.items():
        scenario = make()
        runs = [codes(scenario, p, "", s, HEALTHY_CYCLES) for p in POLICIES for s in range(seeds)]
        yield false_problems(name, runs)
    if folder := os.environ.get("UPDATE_SCHEDULER_TRACES"):
        for name in FLEETS:
            runs = [run for p in POLICIES for run in fleet_codes(Path(folder, "fleets"), name, p)]
            yield false_problems(name, runs)


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 50
    print(markdown([f"Named within {WITHIN} cycles, median cycle", *GROWING], mistakes(count)))
    print()
    header = ["Healthy", "Assets", "Share of cycles with a problem", "Assets ever", "Codes"]
    print(markdown(header, healthy(count)))
