"""Whether a column splits a table into series, where its name does not say.

It does if the rows of its labels run side by side, and taking them apart makes the steps in time
regular or the values far smoother. A status, a weekday or a second measurement does neither.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from scheduler.replay.traces.dates import DAY
from scheduler.replay.traces.labels import Codes
from scheduler.replay.traces.numbers import Floats

# A long table is judged by a few stretches of its rows.
_STRETCHES, _STRETCH_ROWS = 4, 4000
_MOST_COMBINED = 6


@dataclass(frozen=True)
class Candidate:
    column: int
    codes: Codes
    may_be_measured: bool
    """Numbers under a name that does not say that they are ids. These need more evidence."""
    may_be_status: bool
    """A status follows the values, so smoother values say nothing for it."""
    counts_steps: bool
    """It stands for the time, in a table that has none."""


@dataclass(frozen=True)
class Verdict:
    keys: list[int]
    doubtful: list[int]
    """Columns that name series by the times, but not by the values. The user must decide."""


def combine(columns: Sequence[Codes], rows: int) -> Codes:
    """One code per row, equal where all the columns are."""
    combined = np.zeros(rows, np.int64)
    for count, column in enumerate(columns):
        combined = combined * (int(column.max()) + 1) + column
        if count:
            combined = np.unique(combined, return_inverse=True)[1]
    return combined


class _Split:
    """Rows in groups. Each array has one item for each row and the next row of its group."""

    def __init__(self, groups: Codes, times: Floats, values: Floats) -> None:
        order = np.argsort(groups, kind="stable")
        same = np.diff(groups[order]) == 0
        self.groups, self.times, self.values = groups, times, values
        self.count = len(order) - int(same.sum())
        self.earlier, self.later = order[:-1][same], order[1:][same]
        self.steps = times[self.later] - times[self.earlier]
        self.repeats = int(np.count_nonzero(self.steps == 0))
        jumps = np.abs(values[self.later] - values[self.earlier])
        self.roughness = float(jumps.mean()) if len(jumps) else np.inf

    @cached_property
    def usual(self) -> Floats:
        """The median step of the group, or NaN where it has only one step."""
        owners = self.groups[self.earlier]
        _, starts, sizes = np.unique(owners, return_index=True, return_counts=True)
        medians = self.steps[np.lexsort((self.steps, owners))][starts + (sizes - 1) // 2]
        return np.repeat(np.where(sizes > 1, medians, np.nan), sizes)

    @cached_property
    def errors(self) -> Floats:
        return np.asarray(np.abs(self.steps - self.usual))


class _Trial:
    """The rows as they are grouped so far, against the same rows split by more columns."""

    def __init__(self, whole: _Split, apart: _Split) -> None:
        self._whole, self._apart, self._values = whole, apart, whole.values
        self._turns = apart.groups[whole.earlier] != apart.groups[whole.later]
        self._labels = apart.count / whole.count
        # These steps pass over another label's rows, so they show who runs side by side.
        self._passing = (apart.later - apart.earlier > 1) & ~np.isnan(apart.usual)

    def removes_repeats(self) -> bool:
        whole = self._whole
        return whole.repeats >= len(self._values) / 5 and self._apart.repeats <= whole.repeats / 10

    def has_few_labels(self) -> bool:
        """A measurement also differs between rows of one time, but has many more values."""
        rows_per_time = len(self._values) / (len(self._values) - self._whole.repeats)
        return self._labels <= 1.5 * rows_per_time

    def makes_steps_regular(self) -> bool:
        if self._apart.repeats > max(self._whole.repeats / 10, len(self._values) / 100):
            return False
        errors, usual = self._apart.errors[self._passing], self._apart.usual[self._passing]
        if len(errors) < 6 or np.mean(errors < 0.15 * usual) < 0.75 or self._is_calendar():
            return False
        return bool(self._disorder() > 4 * np.quantile(errors, 0.75) + 0.01 * self._usual_step())

    def comes_in_rounds(self) -> bool:
        return self._disorder() > self._period() / 4

    def came_in_blocks(self, places: NDArray[np.intp]) -> bool:
        """The labels take turns in time, but each has one part of the file to itself."""
        changes = np.count_nonzero(np.diff(self._apart.groups[np.argsort(places)]))
        few = min(self._turns.sum() / 4, 2 * self._apart.count)
        return bool(self._turns.mean() > 0.3 and changes < few)

    def makes_values_rougher(self) -> bool:
        return self._apart.roughness > 1.5 * self._whole.roughness

    def makes_values_smoother(self, *, may_be_measured: bool) -> bool:
        apart, whole = self._apart.roughness, self._whole.roughness
        if self._turns.mean() < 0.3 or self._passing.sum() < 6 or apart >= 0.35 * whole:
            return False
        distances = (self._apart.later - self._apart.earlier)[self._passing]
        if np.mean(distances == np.median(distances)) > 0.75:
            is_cycle = self._is_calendar() or self._is_smooth_cycle()
            return not is_cycle and (apart < 0.25 * whole or not may_be_measured)
        if len(distances) < 15:
            return apart < whole / 20
        if not may_be_measured and self._turns.mean() > 0.7:
            return not self._is_calendar()
        # A cause of the values, or a class of them, also sorts them, but leaves only noise.
        groups = np.unique(self._apart.groups, return_inverse=True)[1]
        means = np.bincount(groups, self._values) / np.bincount(groups)
        spread = np.abs(self._values - means[groups]).mean()
        return bool(apart > 0 and (apart < 0.8 * spread or apart * self._labels < whole / 10))

    def _disorder(self) -> float:
        """How far the unsplit steps are from their usual length, at least once in two rounds."""
        errors = np.nan_to_num(self._whole.errors[self._turns])
        return float(np.quantile(errors, 1 - 0.5 / max(self._labels, 2))) if len(errors) else 0.0

    def _usual_step(self) -> float:
        return float(np.median(self._whole.steps))

    def _period(self) -> float:
        return float(np.median(self._apart.steps))

    def _is_smooth_cycle(self) -> bool:
        """A wave comes round without a jump. Series that take turns do not."""
        jumps = np.abs(np.diff(self._values))
        spread = np.abs(self._values - self._values.mean()).mean()
        largest = np.quantile(jumps, 1 - 0.5 / self._labels)
        return bool(jumps.mean() < 0.6 * spread and largest < 3 * jumps.mean())

    def _is_calendar(self) -> bool:
        """Hours and weekdays take turns too, and a daily rhythm makes each of them smooth."""
        return self._period() > 0.9 * DAY and self._usual_step() >= 900


def splitting_columns(
    candidates: Sequence[Candidate], known: Codes, times: Floats | None, values: Floats
) -> Verdict:
    """Those of the `candidates` that name series, beyond the `known` groups."""
    counters = [c for c in candidates if c.counts_steps]
    candidates = [c for c in candidates if not c.counts_steps]
    times = np.arange(len(values), dtype=np.float64) if times is None else times
    usable = np.flatnonzero(~np.isnan(values) & ~np.isnan(times))
    keys: list[int] = []
    while candidates := [c for c in candidates if c.column not in keys and c.codes.max() > 0]:
        rows = usable[np.lexsort((times[usable], known[usable]))]
        stretch = max(_STRETCH_ROWS, 4 * max(int(c.codes.max()) for c in candidates))
        rows = rows[np.arange(len(rows)) % max(len(rows) // _STRETCHES, 1) < stretch]
        if len(rows) < 4:
            break
        found, sure = _best(candidates, rows, _Split(known[rows], times[rows], values[rows]))
        if not found:
            break
        if not sure:
            return Verdict(keys, [c.column for c in found])
        keys += [c.column for c in found]
        known = combine([known, *(c.codes for c in found)], len(known))
    keys += _runs(candidates, counters, usable, values)
    return Verdict(keys or _one_among_switches(candidates, usable), [])


def _runs(
    candidates: Sequence[Candidate],
    counters: Sequence[Candidate],
    usable: NDArray[np.intp],
    values: Floats,
) -> list[int]:
    """Runs that follow each other: at each new label the steps restart, and the values jump."""
    for candidate, counter in product(candidates, counters):
        new = np.diff(candidate.codes[usable]) != 0
        restarts = np.array_equal(new, np.diff(counter.codes[usable]) < 0)
        if restarts and 0 < new.sum() <= min(candidate.codes.max(), len(new) / 5):
            jumps = np.abs(np.diff(values[usable]))
            if np.median(jumps[new]) > 3 * jumps[~new].mean():
                return [candidate.column]
    return []


def _one_among_switches(candidates: Sequence[Candidate], usable: NDArray[np.intp]) -> list[int]:
    """In a log of events, one label may have all the numbers, and many others only words."""
    return [
        c.column
        for c in sorted(candidates, key=lambda c: -c.codes.max())
        if c.codes.max() >= 2 and len(usable) and not (c.may_be_status or c.may_be_measured)
        if np.ptp(c.codes[usable]) == 0
    ][:1]


def _best(
    candidates: Sequence[Candidate], rows: NDArray[np.intp], whole: _Split
) -> tuple[Sequence[Candidate], bool]:
    """The fewest columns that split these rows, and whether that is certain."""

    def split(columns: Sequence[Candidate]) -> _Split:
        groups = combine([whole.groups, *(c.codes[rows] for c in columns)], len(rows))
        return _Split(groups, whole.times, whole.values)

    singles = [(c, split([c])) for c in candidates]
    singles = [(c, s) for c, s in singles if whole.count < s.count <= len(rows) / 2]
    singles.sort(key=lambda single: (single[0].may_be_measured, single[1].count))

    def choices(most: int) -> Iterator[tuple[Sequence[Candidate], _Trial, bool]]:
        """Columns to try together, and whether any of them could be a measurement."""
        for candidate, apart in singles:
            yield [candidate], _Trial(whole, apart), candidate.may_be_measured
        likely = sorted((c for c, _ in singles[:_MOST_COMBINED]), key=lambda c: c.column)
        for size in range(2, most + 1):
            for columns in combinations(likely, size):
                if (apart := split(columns)).count <= len(rows) / 2:
                    yield columns, _Trial(whole, apart), any(c.may_be_measured for c in columns)

    doubtful: Sequence[Candidate] = []
    is_regular = not whole.repeats and not (whole.errors > 0.01 * whole.usual).any()
    for columns, trial, numbers in () if is_regular else choices(_MOST_COMBINED):
        repeats = trial.removes_repeats() and (trial.has_few_labels() or not numbers)
        if repeats or trial.makes_steps_regular():
            if not (numbers and trial.makes_values_rougher()):
                return columns, True
            if repeats or trial.comes_in_rounds():
                doubtful = doubtful or columns
    for columns, trial, numbers in choices(2):
        status = any(c.may_be_status for c in columns)
        smoother = not status and trial.makes_values_smoother(may_be_measured=numbers)
        if smoother or trial.came_in_blocks(rows):
            return columns, True
    return doubtful, False
