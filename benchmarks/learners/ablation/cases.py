"""The cases on which a policy is compared with itself."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from random import Random

from benchmarks import readings, warm_start
from benchmarks.learners import mishaps, recorded, retraining, synthetic
from benchmarks.learners.mishaps import Mishap
from scheduler import Learner
from scheduler.replay.noise import CutNormal, LogNormal
from scheduler.replay.scenarios import SCENARIOS, Scenario, paper, play

SHORT, LONG = 10_000, 60_000
Fault = Callable[[Learner], Mishap]


@dataclass(frozen=True, eq=False)
class Case:
    family: str
    name: str
    slots: int
    cost: Callable[[str, int], float]
    """The total cost of a policy with a seed. On real data the seed chooses the first row."""
    persistent: bool = False
    """Whether one slot predicts the next. Otherwise `reactive` mostly runs as the default."""


class LostCommands(Mishap):
    """One command in 20 is lost, and the asset then ages to `max_interval`."""

    commands = 0

    def updated(self) -> None:
        super().updated()
        self.commands += 1
        self.late = 0 if self.commands % 20 else self.learner.max_interval


def slow_to_report(learner: Learner) -> Mishap:
    return Mishap(learner, lambda _, value: value if learner.age >= 4 else None)


FAULTS: dict[str, Fault] = {
    "1e12 in slot 5,000": mishaps.outlier(5000, 1e12),
    "zeros at first": mishaps.stretch(0, 6000, 0.0),
    "zeros later": mishaps.stretch(6000, 16_000, 0.0),
    "silence": mishaps.stretch(6000, 16_000, None),
    "30% missing": mishaps.missing,
    "three slots late": partial(Mishap, late=3),
    "lost commands": LostCommands,
    "no values up to age 4": slow_to_report,
}
WORLDS = {name: target[0] for name, target in synthetic.TARGETS.items()} | synthetic.FURTHER
PERSISTENT_WORLDS = {
    "paper, AR(1) noise with rho 0.9": paper(rho=0.9),
    "paper, AR(1) noise with rho 0.5": paper(rho=0.5),
    "jump-up, AR(1) noise": paper(rho=0.9, factors=(1 / 8, 4)),
    "cliff, AR(1) noise": synthetic.world(100, 20, CutNormal(0.3, 0.9), synthetic.cliff_at(37, 10)),
}
RARE_LOSSES = synthetic.world(100, 30, LogNormal(2.5), lambda age: age / 10)
SLOW_TO_LEARN = (
    "paper, K = 900",
    "errors",
    "log-normal with sigma 2.5",
    "bump",
    "3 at ages 15 to 40, else 0.1; K = 200, C = 10",
    "cliff, AR(1) noise",
)


def scenario_cost(
    scenario: Scenario, slots: int, fault: Fault | None, policy: str, seed: int
) -> float:
    learner = Learner(scenario.update_cost, scenario.max_interval, policy=policy)
    [tally] = play(fault(learner) if fault else learner, scenario, slots, seed)
    # If one slot predicts the next, a threshold changes the means, so only the drawn cost is true.
    return tally.realised_cost if getattr(scenario.noise, "rho", 0) else tally.expected_cost


def rhythm_cost(world: str, period: int, policy: str, seed: int) -> float:
    return mishaps.rhythm(SCENARIOS[world](), period, LONG, seed, policy)[0]


def walk_cost(
    fault: Fault, later_step: float, ceiling: float, policy: str, seed: int, slots: int = LONG // 2
) -> float:
    """A random walk, whose step changes from 1 to `later_step` after a third of the run."""
    player, gauss = fault(Learner(50, policy=policy)), Random(seed).gauss
    total = error = 0.0
    for slot in range(slots):
        error += gauss(0, 1 if slot < slots // 3 else later_step)
        total += abs(error)
        if player.observe(abs(error)) or abs(error) > ceiling:
            player.updated()
            error, total = 0.0, total + 50
    return total


def newcomer_cost(group: list[Learner], scenario: Scenario, policy: str, seed: int) -> float:
    learner = Learner(scenario.update_cost, scenario.max_interval, policy=policy)
    learner.start_from(group)
    return play(learner, scenario, 3000, seed)[0].expected_cost


def trace_cost(values: readings.Floats, update_cost: float, policy: str, seed: int) -> float:
    return float(readings.play(values[7 * seed :], Learner(update_cost, policy=policy)).sum())


def retraining_cost(case: retraining.Case, policy: str, seed: int) -> float:
    return replace(case, errors=case.errors[seed:]).play(case.learner(policy))


def generated() -> Iterator[Case]:
    worlds = WORLDS | PERSISTENT_WORLDS | {"log-normal with sigma 2.5": RARE_LOSSES}
    for name, world in worlds.items():
        usual = SHORT if len(world.phases) == 1 else LONG
        for slots in (SHORT, LONG) if name in SLOW_TO_LEARN else (usual,):
            cost = partial(scenario_cost, world, slots, None)
            yield Case("Scenarios", f"{name}; {slots:,}", slots, cost, name in PERSISTENT_WORLDS)
    walks = {
        "random walk": (Mishap, 1, 1e9),
        "random walk, then 8 times as fast": (Mishap, 8, 1e9),
        "random walk, then 8 times as slow": (Mishap, 1 / 8, 1e9),
        "random walk with a ceiling": (Mishap, 1, 6),
    }
    for name, walk in walks.items():
        yield Case("Scenarios", name, LONG // 2, partial(walk_cost, *walk), True)
    for name, (theirs, ours) in ({"paper; paper": (paper(), paper())} | warm_start.UNLIKE).items():
        cost = partial(newcomer_cost, warm_start.train(theirs, 3, 3000), ours)
        yield Case("Scenarios", f"newcomer: {name}", 3000, cost)
    for name, fault in FAULTS.items():
        for world in ("errors", "cliff"):
            cost = partial(scenario_cost, SCENARIOS[world](), LONG // 2, fault)
            yield Case("Mishaps", f"{world}, {name}", LONG // 2, cost)
    for name in ("1e12 in slot 5,000", "zeros later", "three slots late"):
        cost = partial(walk_cost, FAULTS[name], 1, 1e9)
        yield Case("Mishaps", f"random walk, {name}", LONG // 2, cost, True)
    for world, period in (("paper", 1440), ("paper", 15_000), ("cliff", 15_000)):
        cost = partial(rhythm_cost, world, period)
        yield Case("Mishaps", f"{world}, days of {period:,} slots", LONG, cost)


def real(folder: Path) -> Iterator[Case]:
    for source, column, update_cost, *_ in recorded.TARGETS + recorded.FURTHER:
        values = recorded.read(folder, source, column)[: LONG // 2]
        cost = partial(trace_cost, values, update_cost)
        yield Case("Traces", f"{source}, `{column}`", len(values), cost, True)
    for case in retraining.cases(folder):
        cost = partial(retraining_cost, case)
        yield Case("Retraining", f"retraining {case.name}", len(case.errors), cost, True)
