"""Written times, a column at once.

Stamps that differ only in their digits have one shape, and keep their clock in the same places.
So the clock is arithmetic on an array, and what is around it (the date and the zone) is parsed
only where it changes. That reads any notation at about the same speed.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.replay.traces.dates import DAY, parse_date

Form = Literal["stamp", "date", "clock"]

_LONGEST = 100
_ZEROS = str.maketrans("123456789", "0" * 9)
# Each finds hours, minutes, seconds and a fraction in a shape.
_CLOCKS = (
    re.compile(r"(?<![0+])(00?):(00?)(?::(00?)(?:[.,:](0+))?)?(?!0)"),
    re.compile(r"(?<=.{6}[ T_])(00?)[-.h](00)(?:[-.](00)(?:[.,](0+))?)?(?![-./]?0)"),
    re.compile(r"(?:(?<=^0{8})|(?<=^0{8}[-T _]))(00)(00)?(00)?(?:[.,](0+))?(?!0)"),
)
_MERIDIEM = re.compile(r"^\s*([ap])\.? ?m\b\.?", re.IGNORECASE)
_OFFSET = re.compile(
    r"^\s*(?:Z|UTC|[A-Z]{1,4}T|MES?Z|MSK)?\s*([-+])(\d\d?):?(\d\d)?(?![-/.\d])(?: [A-Z]{3,5}\b)?"
)
_ZONE_NAME = re.compile(r"^\s*(Z|z|[A-Z]{1,4}T|UTC|ME[S]?Z|MSK)\b")
_ZONE_HOURS = {
    name: hours
    for hours, zones in {
        -8: "PST",
        -7: "PDT MST",
        -6: "MDT CST",
        -5: "CDT EST",
        -4: "EDT",
        0: "Z UT UTC GMT WET",
        1: "WEST BST CET MEZ",
        2: "CEST MESZ EET",
        3: "EEST MSK",
        9: "JST",
        10: "AEST",
        11: "AEDT",
        12: "NZST",
        13: "NZDT",
    }.items()
    for name in zones.split()
}


@dataclass
class Stamps:
    seconds: NDArray[np.float64]
    """Since the epoch, or since midnight where the date is a code. NaN where there is no time."""
    codes: NDArray[np.int32]
    """For dates whose order is still open; else 0."""
    zoned: int = 0
    """How many of the stamps name their zone."""


class _Context(NamedTuple):
    """All of a stamp but its clock."""

    seconds: float
    code: int = 0
    zoned: bool = False
    half_day: int = -1
    """0 for a.m. and 1 for p.m."""
    dated: bool = False


_UNREADABLE = _Context(np.nan)


@lru_cache(maxsize=4096)
def _find_clock(shape: str) -> re.Match[str] | None:
    return next(filter(None, (clock.search(shape) for clock in _CLOCKS)), None)


@lru_cache(maxsize=2**16)
def _context(before: str, after: str) -> _Context:
    half_day, offset = -1, None
    after = re.sub(r"\(.*\)|\[.*\]", "", after)
    if match := _MERIDIEM.match(after):
        half_day, after = "ap".index(match[1].lower()), after[match.end() :]
    if match := _OFFSET.match(after):
        offset = int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    elif (match := _ZONE_NAME.match(after)) and match[1].upper() in _ZONE_HOURS:
        offset = _ZONE_HOURS[match[1].upper()] * 3600
    after = after[match.end() :] if match else after
    text = re.sub(r"(?<=\d)[Tt]$| (at|um|klo)$", "", before.rstrip()) + " " + after
    text = " ".join(text.split()).strip(" ,@:_-[]'\"")
    day = parse_date(text) if text else (0, 0)
    if day is None:
        return _UNREADABLE
    return _Context(day[0] * DAY - (offset or 0), day[1], offset is not None, half_day, bool(text))


def form_of(cell: str) -> Form | None:
    """Whether a cell is a date with a time of day, a date alone, or a time of day alone."""
    if not 3 < len(cell) <= _LONGEST:
        return None
    clock = _find_clock(cell.translate(_ZEROS))
    context = _context(cell[: clock.start()], cell[clock.end() :]) if clock else _context(cell, "")
    if context is _UNREADABLE or not (clock or context.dated):
        return None
    return "date" if not clock else "stamp" if context.dated else "clock"


def parse_stamps(cells: Sequence[str], *, dated: bool = True) -> Stamps:
    """Read a column. With `dated`, a time of day alone is unreadable, and the other way round."""
    stamps = Stamps(np.full(len(cells), np.nan), np.zeros(len(cells), np.int32))
    shapes = "\n".join(cells).translate(_ZEROS).split("\n")
    if len(shapes) != len(cells):
        shapes = [cell.translate(_ZEROS) for cell in cells]
    if shapes and shapes.count(shapes[0]) == len(shapes):
        _parse_shape(shapes[0], cells, slice(None), stamps, dated)
        return stamps
    places = defaultdict(list)
    for place, shape in enumerate(shapes):
        places[shape].append(place)
    for shape, rows in places.items():
        _parse_shape(shape, [cells[row] for row in rows], rows, stamps, dated)
    return stamps


def _parse_shape(
    shape: str, cells: Sequence[str], rows: slice | list[int], into: Stamps, dated: bool
) -> None:
    if "0" not in shape or len(shape) > _LONGEST:
        return
    encoded = "".join(cells).encode("ascii", "replace")
    characters = np.frombuffer(encoded, np.uint8).reshape(len(cells), len(shape))
    clock = _find_clock(shape)
    start, end = clock.span() if clock else (len(shape), len(shape))

    around = np.delete(characters, slice(start, end), axis=1)
    changes = np.flatnonzero(np.append(True, (around[1:] != around[:-1]).any(axis=1)))
    contexts = [_context(cells[row][:start], cells[row][end:]) for row in changes.tolist()]
    lengths = np.diff(changes, append=len(cells))
    seconds, codes, zoned, half_day, has_date = np.array(contexts).T.repeat(lengths, axis=1)

    readable = has_date == dated
    if clock:
        hours, minutes, whole = (_number(characters, *clock.span(part)) for part in (1, 2, 3))
        first, last = clock.span(4)
        fraction = _number(characters, first, last) / 10.0 ** (last - first)
        readable &= (minutes < 60) & (whole <= 60) & ((hours <= 24) | (not dated))
        hours = np.where((half_day < 0) | (hours > 12), hours, hours % 12 + 12 * half_day)
        seconds = seconds + hours * 3600 + minutes * 60 + whole + fraction
    into.seconds[rows] = np.where(readable, seconds, np.nan)
    into.codes[rows] = np.where(readable, codes, 0)
    into.zoned += int(zoned[readable].sum())


def _number(characters: NDArray[np.uint8], start: int, end: int) -> NDArray[np.float64]:
    number = np.zeros(len(characters))
    for place in range(start, end):
        number = number * 10 + (characters[:, place] - ord("0"))
    return number
