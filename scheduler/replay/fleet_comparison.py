"""All series under one budget, beside a timer that makes as many updates."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from scheduler.errors import UsageError
from scheduler.fleet import BudgetRules
from scheduler.replay.equal_timer import EqualTimer
from scheduler.replay.opening import Opened, leave_out_unusable, open_series
from scheduler.replay.parallel import parallel_map
from scheduler.replay.plan import Plan, UnusableSeriesError
from scheduler.replay.playing import Entry, Played, play
from scheduler.replay.recording import UnseenAgeError
from scheduler.replay.results import SECONDS_PER_DAY, FleetComparison, Outcome, Point, Role
from scheduler.replay.series import Series
from scheduler.replay.slots import Floats, Run

_TIMER_FACTORS = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 1.5, 2)
# A budget matches the timer if its degradation is this share of the timer's, or up to all of it.
_MATCH = 0.97
_MOST_TRIALS = 4
# How fast degradation can be expected to fall with the budget, as the exponent of a power law.
_FLATTEST, _STEEPEST = 0.15, 1.5


def compare_fleet(
    series: Sequence[Series], plans: Sequence[Plan], workers: int | None = None
) -> tuple[FleetComparison, dict[str, str]]:
    """The comparison, and why each series that it leaves out could not be played."""
    assets, skipped = leave_out_unusable(series, list(map(_open, series, plans)))
    return _FleetReplay(assets, workers).compare(), skipped


def _open(series: Series, plan: Plan) -> Opened | UnusableSeriesError:
    try:
        return open_series(series, plan)
    except UnusableSeriesError as error:
        return error


class _FleetReplay:
    def __init__(self, assets: list[Opened], workers: int | None) -> None:
        self.assets, self.workers = assets, workers
        self.shared = shared = assets[0].plan.shared
        assert shared.budget is not None
        self.budget = shared.budget
        self.timer = EqualTimer(assets, self.budget, shared.quiet_hours)
        self.costs = [np.array(asset.plan.setups[0].costs()) for asset in assets]
        self.measured = sum(asset.trace.slots - asset.trace.missing_slots for asset in assets)

    def compare(self) -> FleetComparison:
        assets, not_judged = self.assets, {}
        rounds, columns, problems = [], [], []
        all_rounds = [self._entries(number) for number in range(len(assets[0].plan.policies))]
        for entries, played in zip(all_rounds, self._play(all_rounds, self.budget), strict=True):
            if played is None:
                not_judged[entries[0].policy] = assets[0].why_not_judged(can_be_limited=True)
            else:
                rounds.append(entries)
                problems.append(played[0].group_problems)
                columns.append(self._policy_rows(entries, played))
        if not columns:
            raise UsageError("cannot judge {}: {}".format(*next(iter(not_judged.items()))))
        totals = list(map(_total, columns))
        chosen = min(range(len(totals)), key=lambda number: totals[number].total_cost)
        has_cost = any(costs.any() for costs in self.costs)
        # With an update cost the budget is only a cap. A trace that covers part of a period may
        # be given all of that period's budget.
        updates = totals[chosen].updates
        if not has_cost:
            updates = max(self.timer.allowed(), *(row.updates for row in totals))
        try:
            timer_rows = self._rows("timer", "equal_timer", self.timer.runs(updates))
        except UnseenAgeError:
            raise UsageError(
                "a timer with this budget needs ages past those that were recorded; "
                "raise the budget, or record longer cycles"
            ) from None
        columns += [*self._baseline_rows(), timer_rows]
        comparison = FleetComparison(
            budget=self.budget,
            assets=tuple(
                replace(asset.empty_comparison(asset.plan.setups[0]), outcomes=_with_regret(rows))
                for asset, rows in zip(assets, zip(*columns, strict=True), strict=True)
            ),
            outcomes=_with_regret(list(map(_total, columns))),
            chosen=chosen,
            problems=problems[chosen],
            not_judged=not_judged,
            has_cost=has_cost,
            days=self.timer.seconds / SECONDS_PER_DAY,
            measured_slots=self.measured,
            timer_seconds=self.timer.interval_seconds(updates),
            timer_curve=self._timer_curve(updates),
        )
        if has_cost or ":" in totals[chosen].policy:
            return comparison
        return self._match_timer(comparison, rounds[chosen])

    def _entries(self, number: int) -> list[Entry]:
        return [Entry(a, a.plan.setups[0], a.plan.policies[number]) for a in self.assets]

    def _play(self, rounds: list[list[Entry]], budget: BudgetRules) -> list[list[Played] | None]:
        return parallel_map(
            partial(play, shared=replace(self.shared, budget=budget)),
            rounds,
            description=f"replaying {budget}",
            slots=len(rounds) * sum(asset.trace.slots for asset in self.assets),
            workers=self.workers,
        )

    def _policy_rows(self, entries: list[Entry], played: list[Played]) -> list[Outcome]:
        return [
            each.describe(_row(entry.policy, "policy", each.run(entry.opened), costs), entry)
            for entry, each, costs in zip(entries, played, self.costs, strict=True)
        ]

    def _rows(self, policy: str, role: Role, runs: list[Run]) -> list[Outcome]:
        return [_row(policy, role, *each) for each in zip(runs, self.costs, strict=True)]

    def _baseline_rows(self) -> list[list[Outcome]]:
        with suppress(UnseenAgeError):
            rows = [
                _row(f"fixed:{asset.baseline}", "baseline", asset.trace.fixed(asset.baseline), cost)
                for asset, cost in zip(self.assets, self.costs, strict=True)
                if asset.baseline
            ]
            if len(rows) == len(self.assets):
                return [rows]
        return []

    def _point(self, total: Outcome) -> Point:
        days = self.timer.seconds / SECONDS_PER_DAY
        return Point(total.updates / days, total.degradation_cost / self.measured)

    def _timer_curve(self, updates: float) -> tuple[Point, ...]:
        points = set()
        for factor in _TIMER_FACTORS:
            with suppress(UnseenAgeError):
                runs = self.timer.runs(factor * updates)
                points.add(self._point(_total(self._rows("timer", "equal_timer", runs))))
        return tuple(sorted(points))

    def _match_timer(self, found: FleetComparison, entries: list[Entry]) -> FleetComparison:
        """Play the chosen policy under other budgets, to find the least that matches the timer."""
        target = found.mean_degradation(found.timer)
        tried = {self.budget.limit: self._point(found.choice)}
        exponent = _exponent(found.timer_curve[0], found.timer_curve[-1])
        for _ in range(_MOST_TRIALS if target else 0):
            limit = _next_limit(tried, target, exponent)
            if limit is None:
                break
            [played] = self._play([entries], replace(self.budget, limit=limit))
            if played is None:
                break
            tried[limit] = self._point(_total(self._policy_rows(entries, played)))
        matching = [limit for limit, point in tried.items() if point.mean_degradation <= target]
        return replace(found, trials=tried, matching_limit=min(matching, default=None))


def _exponent(one: Point, other: Point) -> float:
    if min(*one, *other) <= 0 or one.updates_per_day == other.updates_per_day:
        return 0.5  # That of a random walk.
    rise = math.log(one.mean_degradation / other.mean_degradation)
    run = math.log(other.updates_per_day / one.updates_per_day)
    return min(max(rise / run, _FLATTEST), _STEEPEST)


def _next_limit(tried: dict[int, Point], target: float, exponent: float) -> int | None:
    """A step along a power law through the two nearest trials. None if the search is over."""
    shares = {limit: max(point.mean_degradation / target, 1e-9) for limit, point in tried.items()}
    if any(_MATCH <= share <= 1 for share in shares.values()):
        return None
    aim = (1 + _MATCH) / 2
    nearest, *others = sorted(shares, key=lambda limit: abs(math.log(shares[limit] / aim)))
    if others:
        exponent = _exponent(*(Point(limit, shares[limit]) for limit in (nearest, others[0])))
    factor = min(max((shares[nearest] / aim) ** (1 / exponent), 1 / 8), 8)
    limit = max(round(float(f"{nearest * factor:.3g}")), 1)
    return None if limit in tried else limit


def _row(policy: str, role: Role, run: Run, costs: Floats) -> Outcome:
    degradation, paid = run.spent(costs, np.array([len(run.degradation)]))
    return Outcome(
        policy=policy,
        role=role,
        degradation_cost=float(degradation[0]),
        update_cost=float(paid[0]),
        updates=len(run.updates),
        regret=0.0,
    )


def _total(rows: Sequence[Outcome]) -> Outcome:
    """It is named after the policy that most assets ran."""
    return Outcome(
        policy=Counter(row.policy for row in rows).most_common(1)[0][0],
        role=rows[0].role,
        degradation_cost=sum(row.degradation_cost for row in rows),
        update_cost=sum(row.update_cost for row in rows),
        updates=sum(row.updates for row in rows),
        regret=0.0,
    )


def _with_regret(rows: Sequence[Outcome]) -> tuple[Outcome, ...]:
    """Against the timer, which is the last row."""
    return tuple(replace(row, regret=row.total_cost - rows[-1].total_cost) for row in rows)
