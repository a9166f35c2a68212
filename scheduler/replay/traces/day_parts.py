"""A time of day in a column beside the date: 13, 1 PM, 1330, period 27, or 13:00-14:00."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from scheduler.replay.traces import names
from scheduler.replay.traces.dates import DAY
from scheduler.replay.traces.numbers import Floats

# A day is counted in hours, in periods of 30, 15, 10 or 5 minutes, or in minutes.
_PERIODS_PER_DAY = (24, 48, 96, 144, 288, 1440)
_RANGE = re.compile(r"\s*(\d\d?)(?::(\d\d))? ?[-\u2013] ?(\d\d?)(?::\d\d)?\s*")
_COUNT = re.compile(r"\s*(?:he? ?)?(\d{1,4}(?:[.,]\d+)?) ?(?:([ap])\.?m\.?|[^\W\d]*)\s*", re.I)


def are_ranges(sample: Sequence[str]) -> bool:
    """13-14 is a range of hours, and 13-30 is a time."""
    return all(
        match and (match[2] or (int(match[3]) - int(match[1])) % 24 == 1)
        for match in map(_RANGE.fullmatch, sample)
    )


def range_starts(cells: Sequence[str]) -> Floats:
    matches = map(_RANGE.fullmatch, cells)
    return np.array([int(m[1]) * 3600 + int(m[2] or 0) * 60 if m else np.nan for m in matches])


def _count(cell: str) -> float:
    if not (match := _COUNT.fullmatch(cell)):
        return np.nan
    count = float(match[1].replace(",", "."))
    return count % 12 + 12 * (match[2] in "pP") if match[2] else count


def _counts(cells: Sequence[str]) -> Floats:
    known = {cell: _count(cell) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))


def _hours_and_minutes(cells: Sequence[str]) -> Floats:
    counts = _counts(cells)
    return np.asarray(counts // 100 * 3600 + counts % 100 * 60)


def counter(
    name: str, cells: Sequence[str], days: Sequence[str]
) -> Callable[[Sequence[str]], Floats] | None:
    """If this column counts through the `days`, what turns its cells into seconds."""
    numbers = _counts(cells)
    counts = np.unique(numbers[~np.isnan(numbers)])
    if np.isnan(numbers).mean() > 0.1:
        return None
    steps = np.diff(numbers)
    forwards, backwards = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    counts_through = len(set(days)) <= len(days) / 2 and (
        min(forwards, backwards) <= max(forwards, backwards) / 3
    )
    # "hours" may be a duration, such as hours of sunshine.
    is_hour = names.calendar_part(name) == "hour" and not name.endswith("s")
    is_time = names.is_time(name)
    may_be_hour = "hour" in map(names.calendar_part, names.words(name)) or (
        is_time and len(set(days)) > 1
    )
    # A day with a clock change has one more hour.
    if (is_hour or (may_be_hour and counts_through)) and counts[-1] <= 25:
        return lambda cells: _counts(cells) * 3600
    if (is_hour or is_time) and 300 < counts[-1] <= 2400 and (counts % 100 < 60).all():
        return _hours_and_minutes
    gaps = np.unique(np.diff(counts))
    # Under any name, even steps from 0 or 1 that fill a day are a clock.
    is_id = names.is_key(name) or names.is_identifier(name)
    if counts_through and not is_id and len(gaps) == 1 and counts[0] <= 1 and len(counts) >= 4:
        span = len(counts) * gaps[0]
        if periods := next((n for n in _PERIODS_PER_DAY if span in (n, n + n // 24)), None):
            return lambda cells: _counts(cells) * (DAY / periods)
    return None
