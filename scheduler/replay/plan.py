"""What the user asks of a replay, and how a series is made ready for it."""

import math
from dataclasses import dataclass

import numpy as np

from scheduler.errors import UsageError
from scheduler.fleet import LARGEST_VALUE, Signal
from scheduler.replay.hindsight import Trace
from scheduler.replay.readings import Readings
from scheduler.replay.recording import Recording
from scheduler.replay.results import Source
from scheduler.replay.series import Series
from scheduler.replay.setup import DEFAULT_POLICIES, Setup
from scheduler.replay.slots import degradations

_READINGS = Signal("reading")
_MANY_MISSING = 0.1
_FEW_CYCLES = 10


class UnusableSeriesError(UsageError):
    """This series cannot answer the question, though others may."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    setups: tuple[Setup, ...]
    """One for each update cost. The first gets the full comparison."""
    policies: tuple[str, ...] = DEFAULT_POLICIES
    signal: Signal = _READINGS
    """A series that has ages cannot be readings, and is then taken as degradation."""
    baseline_slots: int | None = None
    baseline_seconds: float | None = None
    budget: float | None = None
    """Updates a day. It replaces the setups' update cost with one that meets it."""

    def baseline(self, series: Series) -> int | None:
        """The user's present timer, in this series' slots."""
        if self.baseline_seconds is None:
            return self.baseline_slots
        if series.slot_seconds is None:
            raise UnusableSeriesError(
                "it has no times; give --baseline-interval in slots, or a slot's length with --slot"
            )
        return max(1, round(self.baseline_seconds / series.slot_seconds))


def open_trace(series: Series, plan: Plan) -> tuple[Trace, Source, list[str]]:
    """The trace to play, what it is made of, and what the user should know about it."""
    setup, notes = plan.setups[0], list(series.notes)
    signal = plan.signal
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
            timer = plan.baseline(series)
            if timer is None:
                raise UnusableSeriesError(
                    "its values depend on when updates were made, and it does not say when; "
                    "give --age-column, or the timer that was running as --baseline-interval"
                )
            ages = np.arange(len(values)) % min(timer, len(values) + 1) + 1
            notes.append(f"ages taken as 1 to {timer} and round again, from the first slot")
        charged = degradations(signal, values, 0.0)
        trace = Recording(charged, ages, setup.min_interval, setup.max_interval)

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
    if plan.baseline_seconds and series.slot_seconds:
        slots = plan.baseline_seconds / series.slot_seconds
        if not math.isclose(slots, taken := plan.baseline(series) or 0, rel_tol=0.001):
            notes.append(f"your timer of {slots:.4g} slots is taken as {taken:,}")
    source = Source(
        signal=signal,
        recorded=isinstance(trace, Recording),
        timed=series.timed,
        held=series.held,
        rows_used=series.rows_used,
        rows_skipped=series.rows_skipped,
        missing_slots=trace.missing_slots,
        outages=trace.spells.outages,
        outage_slots=trace.spells.outage_slots,
    )
    return trace, source, notes
