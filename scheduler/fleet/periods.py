"""The periods of a budget. Times are seconds since the epoch."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import pairwise

from scheduler.durations import format_duration, parse_duration

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_USUAL_SECONDS = {"hour": 3600.0, "day": 86400.0, "week": 7 * 86400.0, "month": 30 * 86400.0}
_SHORTEST, _LONGEST = 0.1, 3660 * 86400.0
_STARTS = {"day": '"06:00"', "week": '"sun" or "sun 06:00"', "month": '"15" or "15 06:00"'}


def parse_weekday(text: str) -> int | None:
    """0 for Monday. Three letters are enough."""
    fitting = (n for n, name in enumerate(WEEKDAYS) if len(text) > 2 and name.startswith(text))
    return next(fitting, None)


def parse_minute(text: str) -> int | None:
    """The minute of the day, from 00:00 to 24:00."""
    found = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])", text)
    minute = int(found[1]) * 60 + int(found[2]) if found else None
    return minute if minute is not None and minute <= 1440 else None


def local_time(day: date, minute: int, zone: tzinfo | None) -> datetime:
    return datetime.combine(day, time(), zone) + timedelta(minutes=minute)


@dataclass(frozen=True, slots=True)
class Period:
    """An hour, day, week or month of the calendar, or else a duration counted from the epoch."""

    name: str
    seconds: float
    """A calendar's periods can be longer or shorter."""
    zone: tzinfo | None = None
    """None for the system's."""
    first_day: int = 0
    """Counted from 0, in a week or a month."""
    first_minute: int = 0

    @classmethod
    def parse(cls, text: str, zone: tzinfo | None = None, starts: str | None = None) -> "Period":
        name = text.strip().lower()
        if starts is not None and name not in _STARTS:
            raise ValueError("starts needs a limit per day, week or month; change it or remove it")
        if name in _USUAL_SECONDS:
            start = (0, 0) if starts is None else _parse_start(starts, name)
            return cls(name, _USUAL_SECONDS[name], zone, *start)
        try:
            seconds = parse_duration({"second": "1s", "minute": "1m"}.get(name, name))
        except ValueError:
            seconds = 0.0
        if not _SHORTEST <= seconds <= _LONGEST:
            raise ValueError(
                f"{text!r:.40} is not a period; write hour, day, week or month, "
                "or a duration like 10s, from 100ms to 3660d"
            )
        return cls(format_duration(seconds), seconds)

    def around(self, moment: float) -> tuple[float, float]:
        """The start and end of the period that holds the moment."""
        if self.name not in _USUAL_SECONDS:
            count = moment // self.seconds
            starts = [(count + n) * self.seconds for n in range(-1, 3)]
        elif self.name == "hour":  # The hour that summer time repeats is two periods.
            local = datetime.fromtimestamp(moment // 1, self.zone)
            start = moment // 1 - local.minute * 60 - local.second
            starts = [start, start + 3600]
        else:
            today = datetime.fromtimestamp(moment, self.zone).date()
            days = (self._first_day_of(today, n) for n in range(-2, 3))
            starts = [local_time(day, self.first_minute, self.zone).timestamp() for day in days]
        return next((start, end) for start, end in pairwise(starts) if start <= moment < end)

    def _first_day_of(self, today: date, later: int) -> date:
        if self.name == "day":
            return today + timedelta(later)
        if self.name == "week":
            return today + timedelta(7 * later + self.first_day - today.weekday())
        year, month = divmod(today.year * 12 + today.month - 1 + later, 12)
        last = calendar.monthrange(year, month + 1)[1]
        return date(year, month + 1, min(self.first_day + 1, last))


def _parse_start(text: str, unit: str) -> tuple[int, int]:
    words = text.lower().split()
    minute = parse_minute(words.pop()) if words and ":" in words[-1] else 0
    word = " ".join(words)
    day = None if word else 0
    if word and unit == "week":
        day = parse_weekday(word)
    elif unit == "month" and re.fullmatch(r"0?[1-9]|[12][0-9]|3[01]", word):
        day = int(word) - 1
    if day is None or minute is None or minute == 1440:
        raise ValueError(f"starts is {text!r:.40}; for a {unit}, write it like {_STARTS[unit]}")
    return day, minute
