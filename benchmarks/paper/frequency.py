"""The paper's frequency study, on the Continental European grid instead of Fingrid's."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.paper.sweep import Sweep, markdown
from benchmarks.paper.synthetic import MAX_INTERVALS
from benchmarks.readings import Floats, best_timer, play
from scheduler.replay.parallel import advance, parallel_map
from scheduler.replay.setup import PUBLISHED_POLICIES, Setup
from scheduler.replay.traces import ReadOptions, read_traces

UPDATE_COSTS = (0.005, 0.01, 0.015, 0.02, 0.025)
ADAPTIVE = ("oe-bcae-paper", "sa-lcb")
TIMERS = ("fixed:20", "fixed:50", "fixed:80")


@dataclass(frozen=True)
class Findings:
    sweeps: list[Sweep]
    tables: list[str]
    totals: dict[str, float]
    best_cost: float


def read_grid(folder: Path, slots: int) -> Floats:
    """A reading a second, with every gap holding the last value."""
    options = ReadOptions(columns=("frequency",), slot_seconds=1)
    [series] = read_traces([str(path) for path in folder.glob("*.csv")], options)
    measured = np.flatnonzero(~np.isnan(series.values))
    held = np.repeat(series.values[measured], np.diff(measured, append=len(series.values)))
    return held[: slots + 1]


def study(values: Floats, workers: int | None) -> Findings:
    slots = len(values) - 1
    by_age = (np.abs(values[age:] - values[:-age]) for age in range(1, max(MAX_INTERVALS) + 1))
    means, deviations, peaks = np.array([(g.mean(), g.std(), g.max()) for g in by_age]).T

    def setup(max_interval: int, update_cost: float) -> Setup:
        # The rule that gives M = 80 in the simulations.
        worst = means[:max_interval].argmax()
        max_cost = float(means[worst] + 3 * deviations[worst])
        return Setup(update_cost=update_cost, max_interval=max_interval, max_cost=max_cost)

    usual = setup(100, 0.01)
    strict = replace(usual, max_cost=float(peaks[:100].max()))
    over_k = [setup(max_interval, 0.01) for max_interval in MAX_INTERVALS]
    over_cost = [setup(100, update_cost) for update_cost in UPDATE_COSTS]
    cases = [(each, policy) for each in over_k + over_cost for policy in PUBLISHED_POLICIES]
    cases += [(strict, policy) for policy in ADAPTIVE] + [(usual, policy) for policy in TIMERS]
    cases = list(dict.fromkeys(cases))
    jobs = [(values, *case) for case in cases]
    played = parallel_map(
        _play, jobs, description="replaying", slots=slots * len(jobs), workers=workers
    )
    costs = dict(zip(cases, played, strict=True))
    best = {each: _best_fixed(values, each) for each in dict.fromkeys(over_k + over_cost)}

    def regrets(each: Setup, policy: str) -> Floats:
        return costs[each, policy] - best[each][1]

    def final(setups: list[Setup]) -> dict[str, list[float]]:
        return {p: [regrets(each, p)[-1] for each in setups] for p in PUBLISHED_POLICIES}

    over_time = {policy: regrets(usual, policy).tolist() for policy in PUBLISHED_POLICIES}
    sweeps = [
        Sweep("slots", _marks(slots).tolist(), over_time),
        Sweep("K", MAX_INTERVALS, final(over_k)),
        Sweep("C", UPDATE_COSTS, final(over_cost)),
    ]
    interval, best_cost = best[usual][0], best[usual][1][-1]
    totals = {policy: costs[usual, policy][-1] for policy in ADAPTIVE + TIMERS}
    rows = {f"`fixed:{interval}`, the best": best_cost} | {f"`{p}`": c for p, c in totals.items()}
    rows |= {f"`{p}`, M = {strict.max_cost:.3g}": costs[strict, p][-1] for p in ADAPTIVE}
    cheapest_timer = min(totals[timer] for timer in TIMERS)
    periodic = markdown(
        ["Policy", "Total cost", "Against the cheapest of the three timers"],
        (
            [name, f"{cost:,.0f}", f"{cost / cheapest_timer - 1:+.1%}"]
            for name, cost in rows.items()
        ),
    )
    bounds = markdown(
        ["K", *map(str, MAX_INTERVALS)], [["M", *(f"{each.max_cost:.3g}" for each in over_k)]]
    )
    return Findings(sweeps, [bounds, periodic], totals, best_cost)


def _marks(slots: int) -> Floats:
    return slots * np.arange(1, 101) // 100


def _cost_so_far(costs: Floats) -> Floats:
    return np.append(0.0, np.cumsum(costs))[_marks(len(costs))]


def _play(job: tuple[Floats, Setup, str]) -> Floats:
    values, setup, policy = job
    costs = play(values, setup.learner(policy, len(values) - 1))
    advance(len(costs))
    return _cost_so_far(costs)


def _best_fixed(values: Floats, setup: Setup) -> tuple[int, Floats]:
    interval, costs = best_timer(values, setup.max_interval, setup.update_cost)
    return interval, _cost_so_far(costs)
