"""A time of day that is written as a number or a range: 13, 1330, period 27, or 13:00-14:00."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from scheduler.replay.traces import names
from scheduler.replay.traces.dates import DAY
from scheduler.replay.traces.numbers import Floats, plain_floats

_PERIODS_PER_DAY = (24, 48, 96, 144, 288)
_RANGE = re.compile(r"\s*(\d\d?)(?::(\d\d))? ?[-\u2013] ?(\d\d?)(?::\d\d)?\s*")


def are_ranges(sample: Sequence[str]) -> bool:
    """13-14 is a range of hours, and 13-30 is a time."""
    return all(
        match and (match[2] or (int(match[3]) - int(match[1])) % 24 == 1)
        for match in map(_RANGE.fullmatch, sample)
    )


def range_starts(cells: Sequence[str]) -> Floats:
    matches = map(_RANGE.fullmatch, cells)
    return np.array([int(m[1]) * 3600 + int(m[2] or 0) * 60 if m else np.nan for m in matches])


def _counts(cells: Sequence[str]) -> Floats:
    counts = plain_floats(cells)
    return np.where((counts >= 0) & (counts <= 2400), counts, np.nan)


def _hours_and_minutes(cells: Sequence[str]) -> Floats:
    counts = _counts(cells)
    return np.asarray(counts // 100 * 3600 + counts % 100 * 60)


def counter(name: str, cells: Sequence[str]) -> Callable[[Sequence[str]], Floats] | None:
    """If this column of numbers is a time of day, what turns its cells into seconds."""
    numbers = _counts(cells)
    counts = np.unique(numbers[~np.isnan(numbers)])
    if np.isnan(numbers).mean() > 0.1:
        return None
    is_hour = names.calendar_part(name) == "hour"
    # A day with a clock change has one more hour.
    if is_hour and counts[-1] <= 25:
        return lambda cells: _counts(cells) * 3600
    if (is_hour or names.is_time(name)) and counts[-1] > 300 and (counts % 100 < 60).all():
        return _hours_and_minutes
    steps = np.diff(numbers)
    in_order = np.count_nonzero(np.abs(steps) == 1) > 0.8 * np.count_nonzero(steps)
    complete = counts[0] <= 1 and len(counts) == counts[-1] - counts[0] + 1
    periods = next((n for n in _PERIODS_PER_DAY if len(counts) in (n, n + n // 24)), None)
    if periods and in_order and complete and not (names.is_key(name) or names.is_identifier(name)):
        return lambda cells: _counts(cells) * (DAY / periods)
    return None
