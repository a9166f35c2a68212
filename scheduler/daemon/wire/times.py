"""The time in a payload: ISO 8601, or a count since the Unix epoch."""

import re
import time
from collections.abc import Callable
from datetime import datetime, tzinfo
from typing import Any

from scheduler.daemon.wire.payloads import NO_MEASUREMENT, NUMBER, InvalidError

# As seconds this is the year 5138, and as milliseconds 1973, so the size of a count gives its unit.
_END_OF_SECONDS = 1e11
_PARTS_OF_A_SECOND = (1, 10**3, 10**6, 10**9)
_UTC = re.compile(r" ?(?:UTC|GMT|Z)$")


def as_time(found: Any, zone: tzinfo | None, now: Callable[[], float] = time.time) -> float | None:
    """Seconds since the epoch, or None if there is no time. No `zone` means the system's."""
    if found is None:
        return None
    count = found
    if type(found) is str:
        text = found.strip()
        if not text or text.lower() in NO_MEASUREMENT:
            return None
        if NUMBER.fullmatch(text):
            count = float(text)
        elif (seconds := _from_iso(text, zone, now)) is not None:
            return seconds
    if type(count) in (int, float):
        for parts in _PARTS_OF_A_SECOND:
            if 0 <= count < _END_OF_SECONDS * parts:
                return float(count / parts)
    shown = "an object or a list" if type(found) in (dict, list) else f"{found!r:.40}"
    raise InvalidError(
        f"the time is {shown}; time_path must lead to ISO 8601, like 2026-03-02T09:15:00Z, "
        "or to seconds or milliseconds since 1970"
    )


def _from_iso(text: str, zone: tzinfo | None, now: Callable[[], float]) -> float | None:
    try:
        moment = datetime.fromisoformat(_UTC.sub("Z", text.upper()))
        if moment.tzinfo is not None:
            return moment.timestamp()
        first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    except (ValueError, OverflowError, OSError):
        return None
    # When summer time ends, an hour comes twice. Take the one that is nearer to the present.
    return second if first < second and now() > (first + second) / 2 else first
