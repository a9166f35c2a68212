"""Wall-clock times, which skip an hour in spring and repeat one in autumn."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from scheduler.errors import UsageError
from scheduler.replay.traces.dates import DAY
from scheduler.replay.traces.messages import quoted
from scheduler.replay.traces.numbers import Floats

_HOUR = 3600.0
_QUARTER = 900.0
# One zone for each common rule of when, by the wall clock, the change comes.
_RULES = (
    "Europe/Berlin",
    "Europe/Helsinki",
    "Europe/London",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def load_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo("UTC" if name.upper() == "UTC" else name)
    except (KeyError, ValueError, OSError):
        raise UsageError(
            f"{quoted(name)} is not a time zone; give --timezone one like Europe/Helsinki or UTC"
        ) from None


def _moment(wall: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=min(max(wall, -6e10), 2e11))


@lru_cache(maxsize=2**16)
def _offsets(zone: ZoneInfo, wall: float) -> tuple[float, float]:
    """The offsets before and after a change that `wall` lies in. Elsewhere they are equal."""
    before, after = (zone.utcoffset(_moment(wall).replace(fold=fold)) for fold in (0, 1))
    return (before or timedelta()).total_seconds(), (after or timedelta()).total_seconds()


def _offset_arrays(zone: ZoneInfo, times: Floats) -> tuple[Floats, Floats]:
    # Clocks change on a quarter of an hour, so one look-up serves each quarter.
    quarters, rows = np.unique(np.floor(times / _QUARTER), return_inverse=True)
    offsets = np.array([_offsets(zone, quarter * _QUARTER) for quarter in quarters.tolist()])
    return offsets[rows, 0], offsets[rows, 1]


def to_utc(times: Floats, zone: ZoneInfo) -> Floats:
    """In a repeated hour, the rows after the step backwards are its second pass."""
    offsets, later = _offset_arrays(zone, times)
    twice = np.flatnonzero(offsets > later)
    for rows in np.split(twice, np.flatnonzero(np.abs(np.diff(times[twice])) > DAY) + 1):
        steps = np.diff(times[rows])
        if len(steps) and (steps.min() < -60 or steps.tolist() == [0]):
            second = rows[int(steps.argmin()) + 1 :]
            offsets[second] = later[second]
    return times - offsets


def guess_zone(files: Sequence[Floats]) -> tuple[ZoneInfo, str] | None:
    """A zone whose clock change explains a jump of an hour in these times, and the day of it."""
    for times in files:
        steps = np.diff(times)
        if not (steps > 0).any():
            continue
        usual = float(np.median(steps[steps > 0]))
        slack = min(max(usual / 2, 300), _HOUR / 4)
        if usual > _HOUR:
            continue
        for row in np.flatnonzero(np.abs(np.abs(steps - usual) - _HOUR) <= slack)[:2000].tolist():
            middle = (times[row] + times[row + 1]) / 2 // _QUARTER * _QUARTER
            for zone in map(ZoneInfo, _RULES):
                before, after = _offsets(zone, middle)
                if (after - before) * (steps[row] - usual) > 0 and _fits(zone, files):
                    return zone, _moment(middle).date().isoformat()
    return None


def _fits(zone: ZoneInfo, files: Sequence[Floats]) -> bool:
    """A clock in this zone never shows the hour that it skips."""
    return not any(np.less(*_offset_arrays(zone, times)).any() for times in files if len(times))
