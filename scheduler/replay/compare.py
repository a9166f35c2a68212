"""Each policy's cost on a series, beside the best timer and deadband in hindsight."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from scheduler.errors import UsageError
from scheduler.replay.cost_search import find_cost
from scheduler.replay.hindsight import Timers, best_deadband
from scheduler.replay.parallel import parallel_map
from scheduler.replay.plan import Plan, UnusableSeriesError, open_trace
from scheduler.replay.recommendation import recommended, toml
from scheduler.replay.recording import Recording, UnseenAgeError
from scheduler.replay.results import SECONDS_A_DAY, Comparison, History, Outcome, Role
from scheduler.replay.series import Series
from scheduler.replay.setup import PUBLISHED_POLICIES, Setup
from scheduler.replay.slots import Floats, Integers, Run

_HISTORY_POINTS = 200
_INTERVAL_WINDOWS = 20
_STRETCH_CYCLES = 12
_LONGEST_STRETCH = 1500


def compare_all(
    series: Sequence[Series], plan: Plan, workers: int | None = None
) -> tuple[list[Comparison], dict[str, str]]:
    """The comparisons, and why each other series has none. UsageError if none has one."""
    passes = 1 + len(plan.setups) * len(plan.policies)
    slots = None if plan.budget else passes * sum(len(each.values) for each in series)
    results = parallel_map(
        partial(_compare_or_explain, plan),
        series,
        description="replaying",
        slots=slots,
        workers=workers,
    )
    comparisons = [result for result in results if isinstance(result, Comparison)]
    skipped = {
        each.name: result
        for each, result in zip(series, results, strict=True)
        if isinstance(result, str)
    }
    if not comparisons:
        name, why = next(iter(skipped.items()))
        raise UsageError(f"cannot replay {name!r}: {why}")
    return comparisons, skipped


def _compare_or_explain(plan: Plan, series: Series) -> Comparison | str:
    try:
        return compare(series, plan)
    except UnusableSeriesError as error:
        return str(error)


def compare(series: Series, plan: Plan) -> Comparison:
    """One series under every policy and update cost of the plan."""
    replay = _Replay(series, plan)
    setups = plan.setups if plan.budget is None else (replay.meet_budget(plan.budget),)
    first, *others = (replay.at(setup) for setup in setups)
    return replace(first, other_costs=tuple(others))


class _Replay:
    """What one series' comparisons share, whatever the update cost."""

    def __init__(self, series: Series, plan: Plan) -> None:
        self.series, self.plan = series, plan
        self.baseline = plan.baseline(series)
        self.trace, self.source, self.notes = open_trace(series, plan)
        self.timers = Timers(self.trace)

    def at(self, setup: Setup) -> Comparison:
        trace, timers, costs = self.trace, self.timers, np.array(setup.costs())
        comparison = Comparison(
            name=self.series.name,
            slots=trace.slots,
            slot_seconds=self.series.slot_seconds,
            source=self.source,
            notes=tuple(self.notes),
            update_cost=setup.update_cost,
            budget=self.plan.budget,
            min_interval=setup.min_interval,
            max_interval=setup.max_interval,
            best_interval=None,
            best_fixed_cost=None,
            curve={},
            outcomes=(),
        )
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
        for policy, role, run in self._runs(setup, costs, best, best_timer):
            if run is None:
                not_judged[policy] = self._unseen(role)
                continue
            outcome = _outcome(policy, role, run, costs, slots, best_costs)
            outcomes.append(replace(outcome, settings=setup.settings(policy, trace.slots)))
            stretches[policy] = trace.stretch(policy, run, first, first + length)
        curve = timers.totals(costs) / trace.slots
        comparison = replace(
            comparison,
            notes=(*self.notes, *self._support(best)),
            best_interval=best,
            best_fixed_cost=float(best_costs[-1]),
            curve=dict(zip(timers.intervals.tolist(), curve.tolist(), strict=True)),
            outcomes=tuple(outcomes),
            not_judged=not_judged,
        )
        shown = recommended(comparison) or outcomes[0]
        return replace(comparison, stretch=stretches[shown.policy])

    def _runs(
        self, setup: Setup, costs: Floats, best: int, best_timer: Run
    ) -> Iterator[tuple[str, Role, Run | None]]:
        """One at a time, as each is as long as the trace. None is a run that cannot be judged."""
        trace = self.trace
        for policy in self.plan.policies:
            yield policy, "policy", self._play(setup, policy)
        if self.baseline:
            run = None
            with suppress(UnseenAgeError):
                run = trace.fixed(self.baseline)
            yield f"fixed:{self.baseline}", "baseline", run
        if isinstance(trace, Recording):
            yield "recorded", "recorded", trace.as_recorded()
        yield f"fixed:{best}", "best_fixed", best_timer
        if trace.longest_judged < setup.max_interval:
            yield "deadband", "best_deadband", None
        else:
            threshold, run = best_deadband(trace, costs, best_timer.total(costs) / trace.slots)
            yield f"deadband:{toml(threshold)}", "best_deadband", run

    def _play(self, setup: Setup, policy: str) -> Run | None:
        if policy in PUBLISHED_POLICIES and setup.max_cost is None:
            largest = self.trace.fixed(self.trace.longest_judged).degradation.max()
            raise UsageError(
                f"{policy} needs --max-cost, a bound on the degradation of a slot; "
                f"in {self.series.name!r} it reaches about {largest:.3g}"
            )
        try:
            return self.trace.play(setup.learner(policy, self.trace.slots))
        except UnseenAgeError:
            return None

    def _unseen(self, role: Role) -> str:
        reach = self.trace.longest_judged
        fix = f"; --max-interval {reach} keeps it within them" if role == "policy" else ""
        return f"it needs ages past the {reach} that this trace can judge{fix}"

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

    def meet_budget(self, budget: float) -> Setup:
        """The setup whose update cost holds the first policy, or else a timer, to the budget."""
        trace, timers, setup = self.trace, self.timers, self.plan.setups[0]
        if self.series.slot_seconds is None:
            raise UnusableSeriesError(
                "it has no times, so a day means nothing; give a slot's length with --slot"
            )
        slots_a_day = SECONDS_A_DAY / self.series.slot_seconds
        allowed = budget * trace.slots / slots_a_day
        enough = np.flatnonzero(timers.updates <= allowed)
        if not len(enough):
            needed = np.ceil(slots_a_day / budget)
            fix = (
                "record longer cycles"
                if trace.longest_judged < setup.max_interval
                else "--max-interval"
            )
            raise UnusableSeriesError(
                f"{budget:g} updates a day need an interval of {needed:.9g} slots, and it can be "
                f"judged only up to {trace.longest_judged}; raise the budget, or {fix}"
            )
        # Where degradation grows evenly, the best interval spends as much on it as on updates.
        guess = timers.degradation[enough[0]] / max(timers.updates[enough[0]], 1) or 1.0

        def of_policy(cost: float) -> int:
            run = self._play(replace(setup, update_cost=cost), self.plan.policies[0])
            if run is None:
                raise UnseenAgeError
            return len(run.updates)

        def of_timer(cost: float) -> int:
            return int(timers.updates[timers.best(np.full(setup.max_interval, cost))])

        cost = None
        # A given timer or threshold pays no heed to the cost.
        if ":" not in self.plan.policies[0]:
            with suppress(UnseenAgeError):
                cost = find_cost(of_policy, allowed, guess)
        cost = cost or find_cost(of_timer, allowed, guess)
        if cost is None:
            raise UnusableSeriesError("no update cost meets that budget; raise the budget")
        return replace(setup, update_cost=cost)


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
