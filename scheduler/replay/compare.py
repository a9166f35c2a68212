"""Each policy's cost on a series, beside the best timer and deadband in hindsight."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from scheduler.replay.config_text import toml
from scheduler.replay.cost_search import setup_for_target
from scheduler.replay.hindsight import Timers, best_deadband
from scheduler.replay.opening import Opened, leave_out_unusable, open_series
from scheduler.replay.parallel import parallel_map
from scheduler.replay.plan import Plan, UnusableSeriesError
from scheduler.replay.playing import Entry, Played, play
from scheduler.replay.recommendation import recommended
from scheduler.replay.recording import Recording, UnseenAgeError
from scheduler.replay.results import Comparison, History, Outcome, Role
from scheduler.replay.series import Series
from scheduler.replay.setup import Setup
from scheduler.replay.slots import Floats, Integers, Run

_HISTORY_POINTS = 200
_INTERVAL_WINDOWS = 20
_STRETCH_CYCLES = 12
_LONGEST_STRETCH = 1500

Player = Callable[[Entry], Played | None]


def compare_all(
    series: Sequence[Series], plans: Sequence[Plan], workers: int | None = None
) -> tuple[list[Comparison], dict[str, str]]:
    """The comparisons, and why each other series has none. UsageError if none has one."""
    plan, jobs = plans[0], list(zip(series, plans, strict=True))
    slots = sum(len(each.values) for each in series)
    passes = len(plan.setups) * len(plan.policies)
    spread = partial(parallel_map, description="replaying", workers=workers)
    if not plan.is_shared:
        total = None if plan.updates_per_day else (1 + passes) * slots
        return leave_out_unusable(series, spread(_compare_alone, jobs, slots=total))

    replays, skipped = leave_out_unusable(series, spread(_prepare, jobs, slots=slots))
    rounds = list(zip(*(replay.entries() for replay in replays), strict=True))
    results = spread(partial(play, shared=plan.shared), rounds, slots=passes * slots)
    comparisons = []
    for number, replay in enumerate(replays):
        own = iter([result[number] if result else None for result in results])
        comparisons.append(replay.compare(partial(_next_played, own)))
    return comparisons, skipped


def _next_played(results: Iterator[Played | None], _: Entry) -> Played | None:
    return next(results)


def _prepare(job: tuple[Series, Plan]) -> "_Replay | UnusableSeriesError":
    try:
        return _Replay(open_series(*job))
    except UnusableSeriesError as error:
        return error


def _compare_alone(job: tuple[Series, Plan]) -> Comparison | UnusableSeriesError:
    replay = _prepare(job)
    return replay.compare(_play_alone) if isinstance(replay, _Replay) else replay


def _play_alone(entry: Entry) -> Played | None:
    played = play([entry], entry.opened.plan.shared)
    return played[0] if played else None


class _Replay:
    """What one series' comparisons share, whatever the update cost."""

    def __init__(self, opened: Opened) -> None:
        self.opened, self.trace, self.plan = opened, opened.trace, opened.plan
        self.timers = Timers(self.trace)
        self.setups = self.plan.setups
        if self.plan.updates_per_day:
            self.setups = (setup_for_target(opened, self.timers, self.plan.updates_per_day),)

    def entries(self) -> list[Entry]:
        """In the order in which `compare` asks for them."""
        policies = self.plan.policies
        return [Entry(self.opened, setup, policy) for setup in self.setups for policy in policies]

    def compare(self, player: Player) -> Comparison:
        first, *others = (self._at(setup, player) for setup in self.setups)
        return replace(first, other_costs=tuple(others))

    def _at(self, setup: Setup, player: Player) -> Comparison:
        trace, timers, costs = self.trace, self.timers, np.array(setup.costs())
        comparison = self.opened.empty_comparison(setup)
        if not len(timers.intervals):
            why = f"the trace has too few measurements at age {trace.longest_judged + 1}"
            return replace(comparison, not_judged=dict.fromkeys(self.plan.policies, why))

        best = int(timers.intervals[timers.best(costs)])
        best_timer = trace.fixed(best)
        points = min(max(trace.slots // (5 * best), 10), _HISTORY_POINTS, trace.slots)
        slots = np.arange(1, points + 1) * trace.slots // points
        best_costs = np.add(*best_timer.spent(costs, slots))
        length = min(_STRETCH_CYCLES * best + 20, _LONGEST_STRETCH, trace.slots)
        # Late in the trace, when the learning is mostly done.
        first = (trace.slots - length) * 3 // 4
        outcomes, stretches, not_judged = [], {}, {}

        def row(policy: str, role: Role, run: Run) -> Outcome:
            stretches[policy] = trace.stretch(policy, run, first, first + length)
            return _outcome(policy, role, run, costs, slots, best_costs)

        for policy in self.plan.policies:
            if played := player(entry := Entry(self.opened, setup, policy)):
                outcome = row(policy, "policy", played.run(self.opened))
                outcomes.append(played.describe(outcome, entry))
            else:
                not_judged[policy] = self.opened.why_not_judged(can_be_limited=True)
        for policy, role, run in self._other_runs(setup, costs, best, best_timer):
            if run is None:
                not_judged[policy] = self.opened.why_not_judged(can_be_limited=False)
            else:
                outcomes.append(row(policy, role, run))
        curve = timers.totals(costs) / trace.slots
        comparison = replace(
            comparison,
            notes=(*comparison.notes, *self._support(best)),
            best_interval=best,
            best_fixed_cost=float(best_costs[-1]),
            curve=dict(zip(timers.intervals.tolist(), curve.tolist(), strict=True)),
            outcomes=tuple(outcomes),
            not_judged=not_judged,
        )
        shown = recommended(comparison) or outcomes[0]
        return replace(comparison, stretch=stretches[shown.policy])

    def _other_runs(
        self, setup: Setup, costs: Floats, best: int, best_timer: Run
    ) -> Iterator[tuple[str, Role, Run | None]]:
        """One at a time, as each is as long as the trace. None is a run that cannot be judged."""
        trace, baseline = self.trace, self.opened.baseline
        if baseline:
            run = None
            with suppress(UnseenAgeError):
                run = trace.fixed(baseline)
            yield f"fixed:{baseline}", "baseline", run
        if isinstance(trace, Recording):
            yield "recorded", "recorded", trace.as_recorded()
        yield f"fixed:{best}", "best_fixed", best_timer
        if setup.polled or self.opened.lag:
            return  # A deadband needs each value at once.
        if trace.longest_judged < setup.max_interval:
            yield "deadband", "best_deadband", None
        else:
            threshold, run = best_deadband(trace, costs, best_timer.total(costs) / trace.slots)
            yield f"deadband:{toml(threshold)}", "best_deadband", run

    def _support(self, best: int) -> list[str]:
        if not isinstance(self.trace, Recording):
            return []
        cycles, samples = self.trace.cycles, self.trace.samples(best)
        notes = [f"recorded cycles: {cycles:,}, of which {samples:,} measured age {best}"]
        if self.trace.samples(self.trace.longest_judged) < self.trace.samples(1) - 1:
            notes.append(
                "an age that a recorded cycle lacks is taken from a nearby one that has it"
            )
        return notes


def _outcome(
    policy: str, role: Role, run: Run, costs: Floats, slots: Integers, best_costs: Floats
) -> Outcome:
    """`best_costs` is what the best timer had cost after each number of `slots`."""
    degradation, paid = run.spent(costs, slots)
    regret = degradation + paid - best_costs
    # The mean over a window, as single cycles scatter too much to show a trend.
    window = max(slots[0], slots[-1] // _INTERVAL_WINDOWS)
    until, since = (np.searchsorted(run.updates, ends) for ends in (slots, slots - window))
    aged = np.append(0, np.cumsum(run.ages))
    means = (aged[until] - aged[since]) / np.maximum(until - since, 1)
    intervals = np.where(until > since, means, np.nan)
    return Outcome(
        policy=policy,
        role=role,
        degradation_cost=float(degradation[-1]),
        update_cost=float(paid[-1]),
        updates=len(run.updates),
        regret=float(regret[-1]),
        history=History(*(tuple(part.tolist()) for part in (slots, regret, intervals))),
    )
