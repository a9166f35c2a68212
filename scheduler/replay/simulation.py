"""Policies compared on a scenario, as means over seeded runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import fmean, stdev

from scheduler.errors import UsageError
from scheduler.replay.noise import CutNormal
from scheduler.replay.output.wording import count, number
from scheduler.replay.parallel import parallel_map
from scheduler.replay.results import Comparison, History, Outcome
from scheduler.replay.scenarios import SCENARIOS, Scenario, Tally, play
from scheduler.replay.setup import Setup

_CHECKPOINTS = 200


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """One scenario under one setup."""

    scenario: str
    setup: Setup
    """Where it has no `max_cost`, the scenario supplies one."""
    policies: tuple[str, ...]
    slots: int
    runs: int = 1
    seed: int = 0
    rho: float = 0.0
    """The correlation of the noise from one slot to the next."""


@dataclass(frozen=True)
class _Run:
    experiment: Experiment
    scenario: Scenario
    policy: str
    index: int


def simulate(experiments: Sequence[Experiment], workers: int | None = None) -> list[Comparison]:
    """One comparison for each experiment. The number of workers changes no figure."""
    prepared = [_prepare(experiment) for experiment in experiments]
    runs = [
        _Run(experiment, scenario, policy, index)
        for experiment, scenario in prepared
        for policy in experiment.policies
        for index in range(experiment.runs)
    ]
    slots = sum(run.experiment.slots for run in runs)
    done = iter(parallel_map(_play, runs, description="simulating", slots=slots, workers=workers))
    return [
        _comparison(
            experiment,
            scenario,
            {name: [next(done) for _ in range(experiment.runs)] for name in experiment.policies},
        )
        for experiment, scenario in prepared
    ]


def _prepare(experiment: Experiment) -> tuple[Experiment, Scenario]:
    """Find every mistake before the long work starts."""
    setup = experiment.setup
    scenario = SCENARIOS[experiment.scenario](setup.max_interval).under(setup)
    if experiment.rho:
        if not isinstance(scenario.noise, CutNormal):
            raise UsageError(
                f"--rho correlates normal noise, and scenario {scenario.name} has another kind; "
                "leave it out or choose another --scenario"
            )
        scenario = replace(scenario, noise=replace(scenario.noise, rho=experiment.rho))
    setup = replace(setup, max_cost=setup.max_cost or scenario.max_cost)
    for policy in experiment.policies:
        setup.learner(policy, experiment.slots)
    return replace(experiment, setup=setup), scenario


def _checkpoints(slots: int) -> list[int]:
    return sorted({-(-slots * n // _CHECKPOINTS) for n in range(1, _CHECKPOINTS + 1)})


def _play(run: _Run) -> list[Tally]:
    experiment, slots = run.experiment, run.experiment.slots
    learner = experiment.setup.learner(run.policy, slots)
    tallies = play(learner, run.scenario, slots, (experiment.seed, run.index), _checkpoints(slots))
    if experiment.rho:
        # A slot now foretells the next, so the mean at an age is no longer what a policy that
        # looks at the degradation can expect to pay there.
        return [replace(tally, expected_cost=tally.realised_cost) for tally in tallies]
    return tallies


def _comparison(
    experiment: Experiment, scenario: Scenario, tallies: dict[str, list[list[Tally]]]
) -> Comparison:
    setup, slots, phases = experiment.setup, experiment.slots, scenario.phases
    outcomes = [_outcome(experiment, policy, runs) for policy, runs in tallies.items()]
    regrets = {policy: [run[-1].regret for run in runs] for policy, runs in tallies.items()}
    return Comparison(
        name=scenario.name,
        slots=slots,
        update_cost=setup.update_cost,
        min_interval=setup.min_interval,
        max_interval=setup.max_interval,
        best_interval=phases[0].best_interval if len(phases) == 1 else None,
        best_fixed_cost=scenario.best_cost(slots),
        curve={
            interval: fmean(phase.costs_per_slot[interval - 1] for phase in phases)
            for interval in range(setup.min_interval, setup.max_interval + 1)
        },
        outcomes=(*outcomes, _best_fixed(scenario, slots)),
        notes=_notes(experiment, scenario, regrets),
        extra={
            "runs": experiment.runs,
            "seed": experiment.seed,
            "rho": experiment.rho,
            "best_intervals": [phase.best_interval for phase in phases],
            "regret_by_run": regrets,
        },
    )


def _outcome(experiment: Experiment, policy: str, runs: list[list[Tally]]) -> Outcome:
    points = list(zip(*runs, strict=True))
    slots = [point[0].slots for point in points]
    updates = [fmean(tally.updates for tally in point) for point in points]
    regret = [fmean(tally.regret for tally in point) for point in points]
    steps = pairwise([(0, 0.0), *zip(slots, updates, strict=True)])
    intervals = [(t - s) / (v - u) if v > u else math.nan for (s, u), (t, v) in steps]
    return Outcome(
        policy=policy,
        degradation_cost=fmean(end.expected_cost - end.update_cost for end in points[-1]),
        update_cost=fmean(end.update_cost for end in points[-1]),
        updates=updates[-1],
        regret=regret[-1],
        settings=experiment.setup.settings(policy, experiment.slots),
        history=History(tuple(slots), tuple(regret), tuple(intervals)),
    )


def _best_fixed(scenario: Scenario, slots: int) -> Outcome:
    """The best timer. An unfinished cycle counts in proportion, as in the paper's regret."""
    ends, marks = scenario.phase_ends(slots), _checkpoints(slots)
    best = [phase.best_interval for phase in scenario.phases]
    cycles = [(end - start) / k for k, (start, end) in zip(best, pairwise([0, *ends]), strict=True)]
    spent = sum(n * scenario.update_cost[k - 1] for k, n in zip(best, cycles, strict=True))
    intervals = [best[sum(end < mark for end in ends)] for mark in marks]
    return Outcome(
        policy=", then ".join(f"fixed:{interval}" for interval in best),
        role="best_fixed",
        degradation_cost=scenario.best_cost(slots) - spent,
        update_cost=spent,
        updates=sum(cycles),
        regret=0.0,
        history=History(tuple(marks), (0.0,) * len(marks), tuple(intervals)),
    )


def _notes(
    experiment: Experiment, scenario: Scenario, regrets: dict[str, list[float]]
) -> tuple[str, ...]:
    runs = f"over {count(experiment.runs, 'run')} from seed {experiment.seed}"
    if experiment.rho:
        notes = [f"costs as drawn, {runs}, with AR(1) noise of rho = {experiment.rho:g}"]
    else:
        notes = [f"expected costs, {runs}"]
    if len(scenario.phases) > 1:
        notes.append("the degradation changes halfway; regret is against each half's best interval")
    if experiment.runs > 1:
        spreads = (f"{policy} {number(stdev(each))}" for policy, each in regrets.items())
        notes.append(f"standard deviation of a run's regret: {', '.join(spreads)}")
    return tuple(notes)
