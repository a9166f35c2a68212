"""Whether a column of labels splits a table into series, where its name does not say.

A column of pump names does. A column of statuses, weekdays or remarks does not.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from scheduler.replay.traces.numbers import Floats

Codes = NDArray[np.int64]


def combine(columns: Sequence[Codes], rows: int) -> Codes:
    """One code a row, equal where all the columns are."""
    combined = np.zeros(rows, np.int64)
    for count, column in enumerate(columns):
        combined = combined * (int(column.max()) + 1) + column
        if count:
            combined = np.unique(combined, return_inverse=True)[1]
    return combined


def _repeats(times: Floats, groups: Codes) -> int:
    order = np.lexsort((times, groups))
    return int(np.count_nonzero((np.diff(times[order]) == 0) & (np.diff(groups[order]) == 0)))


def _roughness(values: Floats, groups: Codes) -> float:
    """The mean step from one value to the next of its group."""
    order = np.argsort(groups, kind="stable")
    steps = np.abs(np.diff(values[order]))[np.diff(groups[order]) == 0]
    steps = steps[~np.isnan(steps)]
    return float(steps.mean()) if len(steps) else np.inf


def _runs_side_by_side(labels: Codes, known: Codes, times: Floats, values: Floats) -> bool:
    """Whether the labels take turns in time, with some sign that each has a source of its own."""
    by_time = np.lexsort((times, known))
    turns = np.mean(np.diff(labels[by_time]) != 0)
    if turns > 0.3 and np.mean(np.diff(labels) != 0) < turns / 4:
        return True  # Each came as a block.
    short, long = np.percentile(np.diff(times[by_time]), [20, 80])
    if turns > 0.9 and short < long / 2:
        return True  # They report in rounds. Weekdays take turns too, but at an even step.
    apart = _roughness(values[by_time], combine([known, labels], len(labels))[by_time])
    return bool(turns > 0.7 and apart < 0.35 * _roughness(values[by_time], known[by_time]))


def splitting_columns(
    possible: Mapping[int, Codes], known: Codes, times: Floats | None, values: Floats
) -> list[int]:
    """Those of the `possible` columns that name series, beyond the `known` groups."""
    rows = len(values)
    varying = {at: codes for at, codes in possible.items() if 0 < codes.max() < rows / 2}
    if not varying:
        return []
    times = np.arange(rows, dtype=np.float64) if times is None else times
    repeats = _repeats(times, known)

    def explains(columns: Sequence[int]) -> bool:
        groups = combine([known, *(varying[at] for at in columns)], rows)
        return _repeats(times, groups) <= repeats / 10

    needed = list(varying)
    if repeats >= rows / 5 and explains(needed):
        for at in reversed(list(varying)):
            if explains(fewer := [other for other in needed if other != at]):
                needed = fewer
        return needed
    return [at for at in varying if _runs_side_by_side(varying[at], known, times, values)][:1]
