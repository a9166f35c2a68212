"""Makes a series ready to be played, and says what the user should know about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from scheduler.errors import UsageError
from scheduler.fleet import LARGEST_VALUE, Signal
from scheduler.replay.cycle_starts import find_first_age
from scheduler.replay.hindsight import Trace
from scheduler.replay.plan import Plan, UnusableSeriesError
from scheduler.replay.problems import in_recording, score_as_reading
from scheduler.replay.readings import Readings
from scheduler.replay.recording import Recording
from scheduler.replay.results import Comparison, Problem, Source
from scheduler.replay.series import Series
from scheduler.replay.setup import Setup
from scheduler.replay.slots import Floats, Integers, degradations

Result = TypeVar("Result")

_MANY_MISSING = 0.1
_FEW_CYCLES = 10


@dataclass(frozen=True)
class Opened:
    series: Series
    plan: Plan
    trace: Trace
    source: Source
    notes: tuple[str, ...]
    problems: tuple[Problem, ...]
    baseline: int | None
    lag: int

    def empty_comparison(self, setup: Setup) -> Comparison:
        return Comparison(
            name=self.series.name,
            slots=self.trace.slots,
            slot_seconds=self.series.slot_seconds,
            source=self.source,
            notes=self.notes,
            problems=self.problems,
            update_cost=setup.update_cost,
            target_per_day=self.plan.updates_per_day,
            min_interval=setup.min_interval,
            max_interval=setup.max_interval,
            best_interval=None,
            best_fixed_cost=None,
            curve={},
            outcomes=(),
        )

    def why_not_judged(self, *, can_be_limited: bool) -> str:
        longest = self.trace.longest_judged
        if self.plan.is_shared and can_be_limited:
            return "it needs ages past those that were recorded; lower --max-interval"
        can_be_limited &= longest < self.plan.setups[0].max_interval
        fix = f"; --max-interval {longest} keeps it within them" if can_be_limited else ""
        return f"it needs ages past the {longest} that this trace can judge{fix}"


def leave_out_unusable(
    series: Sequence[Series], results: Sequence[Result | UnusableSeriesError]
) -> tuple[list[Result], dict[str, str]]:
    """The results, and why each other series has none. UsageError if none has one."""
    usable = [result for result in results if not isinstance(result, UnusableSeriesError)]
    skipped = {
        each.name: str(result)
        for each, result in zip(series, results, strict=True)
        if isinstance(result, UnusableSeriesError)
    }
    if not usable:
        name, why = next(iter(skipped.items()))
        raise UsageError(f"cannot replay {name!r}: {why}")
    return usable, skipped


def open_series(series: Series, plan: Plan) -> Opened:
    """Raise UnusableSeriesError if the series cannot be played as the plan asks."""
    notes, signal = list(series.notes), plan.signal
    baseline = plan.baseline.in_whole_slots(series) if plan.baseline else None
    _check_times(series, plan)
    plan, lag = _apply_lag(series, plan, notes)
    setup = plan.setups[0]
    if signal.kind == "reading" and series.ages is not None:
        signal = Signal("degradation", weight=signal.weight)
    # The daemon refuses these values too.
    invalid = np.abs(series.values) > LARGEST_VALUE
    if signal.kind == "degradation":
        invalid |= series.values < 0
    if invalid.any():
        kinds = "negative or huge" if signal.kind == "degradation" else "huge"
        notes.append(f"{kinds} values taken as missing: {invalid.sum():,}")
    values = np.where(invalid, np.nan, series.values)

    trace: Trace
    if signal.kind == "reading":
        trace = Readings(values, signal, setup.min_interval, setup.max_interval)
    else:
        ages = series.ages
        if ages is None:
            rising = -values if signal.kind == "score" else values
            ages = _ages_under_timer(rising, baseline, plan.first_age, notes)
        charged = degradations(signal, values, 0.0)
        trace = Recording(charged, ages, setup.min_interval, setup.max_interval)
        # The fleet is sent what has been worked out here.
        plan = replace(plan, signal=Signal("degradation"))

    if trace.missing_slots == trace.slots:
        raise UnusableSeriesError(
            f"it has no two values within {setup.max_interval} slots of each other; "
            "give a longer trace, a longer --slot or a higher --max-interval"
        )
    if trace.missing_slots > _MANY_MISSING * trace.slots:
        notes.append(
            "slots with no measurement are charged nothing, which favours long intervals; "
            "a longer --slot or --hold leaves fewer"
        )
    if trace.slots < _FEW_CYCLES * trace.longest_judged:
        notes.append(f"a short trace: under {_FEW_CYCLES} cycles of {trace.longest_judged} slots")
    if plan.baseline and baseline:
        slots = plan.baseline.in_slots(series)
        if not math.isclose(slots, baseline, rel_tol=0.001):
            notes.append(f"your timer of {slots:.4g} slots is taken as {baseline:,}")
    if setup.polled:
        notes.append("polled: a policy sees a value only at its updates, and pays for every slot")
    source = Source(
        signal=signal,
        recorded=isinstance(trace, Recording),
        timed=series.timed,
        held=series.held,
        rows_used=series.rows_used,
        rows_skipped=series.rows_skipped,
        missing_slots=trace.missing_slots,
        outages=trace.segments.outages,
        outage_slots=trace.segments.outage_slots,
        start=series.start,
        group_keys=plan.group_keys,
        file_keys=plan.file_keys,
    )
    if isinstance(trace, Recording):
        problems = in_recording(trace, setup.max_interval, series.slot_seconds)
    else:
        problems = () if plan.signal_is_given else score_as_reading(series.name, values)
    return Opened(series, plan, trace, source, tuple(notes), problems, baseline, lag)


def _check_times(series: Series, plan: Plan) -> None:
    if plan.shared.quiet_hours and series.start is None:
        raise UnusableSeriesError(
            "it has no dates, which quiet_hours needs; give a trace with dates and times, "
            "or remove that key"
        )
    for key, is_set in (("a budget", plan.shared.budget), ("min_gap", plan.asset.min_gap)):
        if is_set and series.slot_seconds is None:
            raise UnusableSeriesError(
                f"it has no times, which {key} needs; give a slot's length with --slot"
            )


def _apply_lag(series: Series, plan: Plan, notes: list[str]) -> tuple[Plan, int]:
    """Without a config, the plan is given the keys that a lag calls for."""
    if plan.lag is None:
        return plan, 0
    lag = plan.lag.in_whole_slots(series)
    if lag >= len(series.values):
        raise UnusableSeriesError(f"a lag of {lag:,} slots is longer than the trace; lower --lag")
    if plan.setups[0].max_lateness == 0:
        setups = tuple(replace(setup, max_lateness=lag) for setup in plan.setups)
        keys = {**plan.group_keys, "time_path": "time", "max_lateness": lag}
        plan = replace(plan, setups=setups, group_keys=keys)
    fate = "counts for the slot in which it was true"
    if "time_path" not in plan.group_keys:
        fate = "counts for the slot in which it arrives; set time_path and max_lateness"
    elif lag > (plan.setups[0].max_lateness or 0):
        fate = "may be dropped as too late; raise max_lateness"
    notes.append(f"each value arrives {lag:,} slots late, and {fate}")
    return plan, lag


def _ages_under_timer(
    rising: Floats, timer: int | None, first_age: int | None, notes: list[str]
) -> Integers:
    if timer is None:
        raise UnusableSeriesError(
            "its values depend on when updates were made, and it does not say when; "
            "give --age-column, or the timer that was running as --baseline-interval"
        )
    origin = "as given"
    if first_age is None:
        first_age, origin = find_first_age(rising, timer), "found from where the values recover"
    elif first_age > timer:
        raise UnusableSeriesError(f"--first-age is above the timer of {timer} slots; lower it")
    notes.append(f"ages run from 1 to {timer}; the first slot has age {first_age}, {origin}")
    return (np.arange(len(rising)) + first_age - 1) % min(timer, len(rising) + first_age) + 1
