"""Times at which no command is sent. They follow the local clock; other times are epoch seconds."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta, tzinfo
from itertools import accumulate
from typing import NamedTuple

from scheduler.fleet.periods import local_time, parse_minute, parse_weekday
from scheduler.fleet.request import Request, Wait

_DAY_MINUTES = 1440
_WEEK_MINUTES = 7 * _DAY_MINUTES
# Spans are worked out for this long before and after the present: two of a budget's months.
_KNOWN_DAYS = 70
# Commands that waited are spread over some slots, and at least one second for each asset.
_SPREAD_SLOTS = 5
_LONGEST_SPREAD = 600.0
_SPREAD_SHARE = 1 / 16
# Its multiples fall evenly between whole numbers, however many are taken.
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
# The wall clock may step while an asset waits.
_LONGEST_SLEEP = 900.0


class Span(NamedTuple):
    start: float
    end: float


class _Entry(NamedTuple):
    days: frozenset[int | date]
    """Weekdays and dates on which it starts."""
    start: int
    end: int
    """Minutes from that day's midnight."""


class QuietHours:
    """Raises ValueError for an entry that cannot be read, or entries that leave no time."""

    def __init__(self, entries: Iterable[str], zone: tzinfo | None = None) -> None:
        self._entries = [_parse_entry(entry) for entry in entries]
        self._zone = zone
        weekly = {
            (day * _DAY_MINUTES + minute) % _WEEK_MINUTES
            for entry in self._entries
            for day in entry.days
            if isinstance(day, int)
            for minute in range(entry.start, entry.end)
        }
        if len(weekly) == _WEEK_MINUTES:
            raise ValueError(
                "they cover the whole week, so no command could ever be sent; "
                "leave some time free, or use shadow = true"
            )
        self.open_share = 1 - len(weekly) / _WEEK_MINUTES
        """Of a week with none of the dates."""
        self._middle = -math.inf
        self._spans: list[Span] = []
        self._ends: list[float] = []
        self._sums: list[float] = []

    def span_after(self, moment: float) -> Span:
        """The first quiet span that ends after the moment. It may have begun."""
        self._work_out_spans(moment)
        index = bisect_right(self._ends, moment)
        return self._spans[index] if index < len(self._spans) else Span(math.inf, math.inf)

    def open_seconds(self, start: float, end: float) -> float:
        """The time between two moments that is not quiet."""
        if end - start > _KNOWN_DAYS / 2 * 86400:
            return (end - start) * self.open_share
        self._work_out_spans((start + end) / 2)
        return max(end - start - self._quiet_before(end) + self._quiet_before(start), 0.0)

    def _quiet_before(self, moment: float) -> float:
        index = bisect_right(self._ends, moment)
        begun = max(moment - self._spans[index].start, 0.0) if index < len(self._spans) else 0.0
        return self._sums[index] + begun

    def _work_out_spans(self, moment: float) -> None:
        if abs(moment - self._middle) < _KNOWN_DAYS / 2 * 86400:
            return
        today = datetime.fromtimestamp(moment, self._zone).date()
        days = (today + timedelta(n) for n in range(-_KNOWN_DAYS, _KNOWN_DAYS + 1))
        spans: list[Span] = []
        for span in sorted(span for day in days for span in self._spans_from(day)):
            if spans and span.start <= spans[-1].end:
                spans[-1] = Span(spans[-1].start, max(spans[-1].end, span.end))
            else:
                spans.append(span)
        self._middle, self._spans, self._ends = moment, spans, [span.end for span in spans]
        self._sums = list(accumulate((end - start for start, end in spans), initial=0.0))

    def _spans_from(self, day: date) -> Iterator[Span]:
        for entry in self._entries:
            if day in entry.days or day.weekday() in entry.days:
                # A time that summer time repeats or skips has two readings. The wider span holds.
                starts, ends = (
                    [moment.replace(fold=fold).timestamp() for fold in (0, 1)]
                    for moment in (local_time(day, m, self._zone) for m in (entry.start, entry.end))
                )
                yield Span(min(starts), max(ends))


def _parse_entry(text: str) -> _Entry:
    words = re.sub(r"\s*([-,])\s*", r"\1", text.lower().replace("\N{EN DASH}", "-")).split()
    start, end = 0, _DAY_MINUTES
    if not words:
        raise _unreadable(text)
    if ":" in words[-1]:
        first, last = map(parse_minute, words.pop().partition("-")[::2])
        if first is None or last is None or first == _DAY_MINUTES:
            raise _unreadable(text)
        if first == last:
            raise ValueError(
                f"{text!r:.60} ends when it starts; for a whole day, leave the times out"
            )
        start, end = first, last if last > first else last + _DAY_MINUTES
    days: set[int | date] = set() if words else set(range(7))
    for word in " ".join(words).split(",") if words else ():
        first, last = parse_weekday(word.partition("-")[0]), parse_weekday(word.split("-", 1)[-1])
        if first is not None and last is not None:
            days |= {(first + n) % 7 for n in range((last - first) % 7 + 1)}
            continue
        try:
            days.add(date.fromisoformat(word))
        except ValueError:
            raise _unreadable(text) from None
    return _Entry(frozenset(days), start, end)


def _unreadable(text: str) -> ValueError:
    return ValueError(
        f"{text!r:.60} is not a time, a day or a date; "
        'write it like "22:00-06:00", "sat,sun", "mon-fri 12:00-13:00" or "2027-01-01"'
    )


def wait_for_quiet_hours(request: Request) -> Wait | None:
    """Quiet hours end a little later for each asset, so that the commands are spread out."""
    clock, group, asset = request.clock, request.group, request.asset
    if (quiet := group.rules.quiet_hours) is None:
        return None
    share = (asset.number - 1) * _GOLDEN_RATIO % 1
    spread = min(max(_SPREAD_SLOTS * (asset.slot_seconds or 0), len(group.assets)), _LONGEST_SPREAD)
    span = quiet.span_after(clock.wall - _LONGEST_SPREAD)
    while span.start <= clock.wall:
        end = span.end + share * min(spread, _SPREAD_SHARE * (span.end - span.start))
        if end > clock.wall:
            return Wait("quiet_hours", clock.when(min(end, clock.wall + _LONGEST_SLEEP)))
        span = quiet.span_after(span.end)
    return None
