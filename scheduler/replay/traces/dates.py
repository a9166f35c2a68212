"""The date part of a stamp, and whether day or month comes first.

A date like 03/09/2024 cannot be read alone. It is kept as a code until every file has been seen,
since one 13th in any of them settles the order for all.
"""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import Any

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from scheduler.errors import UsageError
from scheduler.replay.traces.options import DateOrder, ReadOptions

DAY = 86400.0
_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NUMERIC = re.compile(r"(\d{4}|\d\d?) ?([-/._年년 ]) ?(\d\d?) ?[-/._月월 ] ?(\d{4}|\d\d?)[.日일]?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_DOTTED = 10**8
_OTHER_MONTHS = (
    "januar janvier janv enero ene gennaio gen januari",
    "februar février févr febrero febbraio februari fev",
    "märz mär mrz mars marzo maart mrt",
    "avril avr abril abr aprile",
    "mai mayo maggio mag mei maj",
    "juni juin junio giugno giu",
    "juli juillet juil julio luglio lug",
    "août agosto ago augustus",
    "septembre septiembre settembre set",
    "oktober okt octobre octubre ottobre ott out",
    "novembre noviembre",
    "dezember dez décembre déc diciembre dic dicembre",
)


class _Words(parser.parserinfo):
    MONTHS: list[Any] = [  # noqa: RUF012 (dateutil's own way to extend it)
        (*english, *others.split())
        for english, others in zip(parser.parserinfo.MONTHS, _OTHER_MONTHS, strict=True)
    ]


_PARSER = parser.parser(_Words())


def _days(year: int, month: int, day: int) -> int | None:
    try:
        return date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return None


def _with_month_name(text: str) -> int | None:
    # dateutil fills what is absent from a default. Two defaults show whether it had to.
    try:
        with warnings.catch_warnings(action="ignore"):
            first, second = (
                _PARSER.parse(text, default=default, ignoretz=True)
                for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
            )
    except (ValueError, ArithmeticError):
        return None
    is_date = first == second and first.time() == datetime.min.time()
    return first.toordinal() - _EPOCH if is_date else None


@lru_cache(maxsize=2**16)
def parse_date(text: str) -> tuple[int, int] | None:
    """Return (days since the epoch, 0), or (0, a code) where the order is still open."""
    days = None
    if match := _NUMERIC.fullmatch(text):
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) < 4:
            code = _DOTTED * (match[2] == ".") + first * 10**6 + second * 10**4 + third
            return (0, code) if any(_decode(code, o) is not None for o in _ORDERS) else None
        days = _days(first, second, third)
    elif match := _COMPACT.fullmatch(text):
        days = _days(*map(int, match.groups()))
    elif any(_PARSER.info.month(word) for word in re.findall(r"[^\W\d_]{3,}", text)):
        days = _with_month_name(text)
    return None if days is None else (days, 0)


def _parts(code: int) -> tuple[int, int, int]:
    return code // 10**6 % 100, code // 10**4 % 100, code % 10**4


def _decode(code: int, order: DateOrder) -> int | None:
    part = dict(zip(order, _parts(code), strict=True))
    year = part["y"] + (0 if part["y"] > 99 else 1900 if part["y"] > 68 else 2000)
    return _days(year, part["m"], part["d"])


@dataclass(frozen=True)
class Calendar:
    """The settled meaning of the codes."""

    codes: NDArray[np.int32]
    seconds: NDArray[np.float64]
    """At the start of each code's day, or NaN where there is no such day."""
    note: str = ""
    certain: bool = True

    def look_up(self, codes: NDArray[np.int32]) -> NDArray[np.float64]:
        return np.where(codes == 0, 0.0, self.seconds[np.searchsorted(self.codes, codes)])


def settle_calendar(columns: Sequence[NDArray[np.int32]], options: ReadOptions) -> Calendar:
    """Find the one order that fits every coded date, or refuse with the choices."""
    coded = np.concatenate([np.zeros(0, np.int32), *(column[column != 0] for column in columns)])
    codes, rows = np.unique(coded, return_counts=True)
    if not len(codes):
        return Calendar(codes, np.zeros(0))
    days = {
        order: np.array([_decode(code, order) for code in codes.tolist()], np.float64)
        for order in _ORDERS
    }
    unfit = {order: int(rows[np.isnan(days[order])].sum()) for order in days}
    best = options.date_order or min(unfit, key=unfit.__getitem__)
    if unfit[best] > max(1, len(coded) // 100):
        example = _written(int(codes[np.isnan(days[best])][0]))
        fix = "give another --date-order" if options.date_order else "write all dates one way"
        raise UsageError(f"{example} is not a date with the {_ORDERS[best]}, as others are; {fix}")
    if options.date_order:
        return Calendar(codes, days[best] * DAY)

    fitting = {order: days[order] for order in days if unfit[order] == unfit[best]}
    orders, reason = _narrow(fitting, codes, rows)
    example = _written(int(codes[0]))
    choices = " or ".join(f"`--date-order {order}`" for order in orders)
    seconds = days[orders[0]] * DAY
    if len(orders) == 1:
        return Calendar(codes, seconds, f"dates read {_ORDERS[orders[0]]}, as {reason}")
    if len(codes) == 1 and not options.timezone:
        note = f"day and month cannot be told in {example}, which changes no slot ({choices})"
        return Calendar(codes, seconds, note, certain=False)
    raise UsageError(f"cannot tell day from month in dates like {example}; give {choices}")


def _narrow(
    days: dict[DateOrder, NDArray[np.float64]], codes: NDArray[np.int32], rows: NDArray[np.intp]
) -> tuple[list[DateOrder], str]:
    """The orders that stay plausible among those that fit, and the reason."""
    span = {
        order: np.ptp(np.append(d[~np.isnan(d)], np.fmax.reduce(d))) for order, d in days.items()
    }
    orders = list(days)
    if "ymd" in orders and len(orders) > 1:
        # Read from the wrong end, days that follow each other lie years apart.
        year_first = all(span["ymd"] * 20 < span[order] for order in orders[:-1])
        orders = ["ymd"] if year_first else orders[:-1]
    if len(orders) == 1 or np.array_equal(days[orders[0]], days[orders[1]]):
        return orders[:1], "no other order fits them all"
    if len(codes) > 1 and rows.mean() >= 2:
        running = [order for order in orders if np.median(np.diff(np.sort(days[order]))) == 1]
        if len(running) == 1:
            return running, "only then do the days follow each other (--date-order changes that)"
    if (codes >= _DOTTED).all():
        return ["dmy"], "is the custom with dots (--date-order changes that)"
    return orders, ""


def _written(code: int) -> str:
    return ("." if code >= _DOTTED else "/").join(f"{part:02}" for part in _parts(code))
