"""Which columns give a row its time, and how they write it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

import numpy as np

from scheduler.replay.traces import day_parts, names
from scheduler.replay.traces.block import Block, is_unnamed
from scheduler.replay.traces.dates import DAY
from scheduler.replay.traces.kinds import TIMES, Kind, kind_of
from scheduler.replay.traces.messages import listed
from scheduler.replay.traces.numbers import Floats, decimal_mark, plain_floats
from scheduler.replay.traces.stamps import Stamps, form_of, parse_stamps

Notation = Literal["written", "time of day", "epoch", "spreadsheet days", "elapsed"]

_SPREADSHEET_EPOCH = 25569
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "elapsed", "epoch", "unix"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "minutes": 60.0,
    "h": 3600.0,
    "hours": 3600.0,
    "days": DAY,
}
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?(?!:)|12:00(:00)? AM)")
_PARTS = ("year", "month", "day", "hour", "minute", "second")


@dataclass(frozen=True)
class Clock:
    columns: tuple[int, ...]
    notation: Notation
    template: str = "{}"
    """Joins several columns into one stamp."""
    unit: float = 1.0
    mark: str = "."
    time_of_day: Callable[[Sequence[str]], Floats] | None = None
    """Where the second column counts hours or periods, this gives its seconds from midnight."""

    @property
    def dated(self) -> bool:
        return self.notation not in ("time of day", "elapsed")

    def note(self, header: Sequence[str]) -> str:
        unit = next(name for name, seconds in _UNITS.items() if seconds == self.unit)
        how = {"written": "", "elapsed": f" (elapsed, in {unit})"}
        columns = listed(header[at] for at in self.columns)
        return f"times from {columns}{how.get(self.notation, f' ({self.notation})')}"

    def read(self, block: Block) -> Stamps:
        columns = [block.column(at) for at in self.columns]
        if self.time_of_day:
            stamps = parse_stamps(columns[0])
            stamps.seconds += self.time_of_day(columns[1])
            return stamps
        cells = list(map(self.template.format, *columns)) if len(columns) > 1 else columns[0]
        if self.notation in ("written", "time of day"):
            return parse_stamps(cells, dated=self.dated)
        numbers = plain_floats(cells, self.mark)
        numbers[~(np.abs(numbers) < 1e20)] = np.nan
        codes = np.zeros(len(numbers), np.int32)
        if self.notation == "epoch":
            return Stamps(_epoch_seconds(numbers), codes, zoned=len(numbers))
        if self.notation == "elapsed":
            return Stamps(numbers * self.unit, codes)
        return Stamps(np.round((numbers - _SPREADSHEET_EPOCH) * DAY, 3), codes)


def _epoch_seconds(numbers: Floats) -> Floats:
    """Size tells the unit: 1e11 is the year 5138 in seconds, and 1973 in milliseconds."""
    size = np.abs(numbers)
    per_second = np.select([size < 1e11, size < 1e14, size < 1e17], [1.0, 1e3, 1e6], 1e9)
    return np.asarray(numbers / per_second)


def _counting(at: int, name: str, sample: Sequence[str]) -> Clock | None:
    """The clock of a column of numbers that are known to be times."""
    if all(re.fullmatch(r"(19[7-9]|20\d)\d{5}(\d\d){0,3}", c) and form_of(c) for c in sample):
        return Clock((at,), "written")
    mark = decimal_mark(sample) or ("," if any("," in cell for cell in sample) else ".")
    numbers = plain_floats(sample, mark)
    numbers = numbers[np.abs(numbers) < 1e20]
    if not len(numbers):
        return None
    unit = next((_UNITS[word] for word in reversed(names.words(name)) if word in _UNITS), None)
    if np.median(numbers) >= 1e8 / min(unit or 1.0, 1.0):
        return Clock((at,), "epoch", mark=mark)
    if unit is None and numbers.min() > _SPREADSHEET_EPOCH and numbers.max() < 60_000:
        return Clock((at,), "spreadsheet days", mark=mark)
    return Clock((at,), "elapsed", unit=unit or 1.0, mark=mark)


def _runs_one_way(sample: Sequence[str]) -> bool:
    numbers = plain_floats(sample)
    steps = np.diff(numbers[np.abs(numbers) < 1e20])
    return bool(min((steps > 0).sum(), (steps < 0).sum()) <= len(steps) // 5)


def _looks_like_epoch(sample: Sequence[str]) -> bool:
    seconds = _epoch_seconds(plain_floats(sample))
    return bool(np.mean((seconds > 9e8) & (seconds < 2.5e9)) > 0.9)


def _counts_time(block: Block, at: int, sample: Sequence[str], numeric_columns: int) -> bool:
    """Whether a column of numbers holds times, and not a measurement such as a duration."""
    name = block.names[at]
    if names.is_time(name):
        is_stamp = bool({"timestamp", "datetime", "date"} & set(names.words(name)))
        return is_stamp or _runs_one_way(sample) or _looks_like_epoch(sample)
    # A meter's total can look the same, so this takes a value beside it and one more sign.
    if numeric_columns < 2 or len(set(sample)) < 2 or not _looks_like_epoch(sample):
        return False
    if is_unnamed(name):
        return True
    steps = np.abs(np.diff(_epoch_seconds(plain_floats(block.column(at)[:200]).clip(0, 1e20))))
    steps = steps[steps > 0]
    on_a_timer = len(steps) > 3 and np.mean(np.abs(steps / np.median(steps) - 1) < 0.02) > 0.8
    return not names.is_quantity(name) and _runs_one_way(sample) and bool(at == 0 or on_a_timer)


def _with_time_of_day(
    day: int,
    others: Sequence[int],
    block: Block,
    samples: Sequence[Sequence[str]],
    kinds: Sequence[Kind],
) -> Clock:
    header, days = block.names, block.column(day)
    for at in others:
        name = header[at]
        cell = samples[at][len(samples[at]) // 2]
        if day_parts.are_ranges(samples[at]):
            if len(set(days)) == len(days):
                continue  # Such as opening hours.
            return Clock((day, at), "written", time_of_day=day_parts.range_starts)
        if kinds[day] == "stamp":
            if kinds[at] == "clock":
                return Clock((day, at), "written", time_of_day=_seconds_of_day)
            continue
        dotted = re.fullmatch(r"\d\d?\.\d\d\.\d\d", cell)
        if kinds[at] == "clock" or dotted or names.is_time(name) or names.calendar_part(name):
            if form_of(f"2000-01-01 {cell}") == "stamp":
                return Clock((day, at), "written", "{} {}")
            if all(re.fullmatch(r"\d{1,6}", c) for c in samples[at]):
                width = max(map(len, samples[at]))
                if width > 2 and kinds[day] == "number":
                    return Clock((day, at), "written", f"{{}} {{:0>{width + width % 2}}}")
    numbers = [at for at in others if kinds[at] == "number"]
    parts = _parts(header, numbers, _PARTS[3:])
    if len(parts) > 1 and kinds[day] != "stamp":
        return Clock((day, *parts), "written", "{} " + ":".join(["{}"] * len(parts)))
    for at in dict.fromkeys([*_parts(header, others, ["hour"]), *numbers]):
        if counted := day_parts.counter(header[at], block.column(at), days):
            return Clock((day, at), "written", time_of_day=counted)
    return Clock((day,), "written")


def _seconds_of_day(cells: Sequence[str]) -> Floats:
    return parse_stamps(cells, dated=False).seconds


def _are_days(stamps: Sequence[str]) -> bool:
    """Databases and spreadsheets write a date with a time of zero, once for each of its rows."""
    return all(map(_MIDNIGHT.search, filter(None, stamps))) and len(set(stamps)) < len(stamps)


def _parts(header: Sequence[str], columns: Sequence[int], wanted: Sequence[str]) -> list[int]:
    """The columns of the `wanted` parts of a time, up to the first part that has none."""
    found = {names.calendar_part(header[at]): at for at in reversed(columns)}
    return [found[part] for part in takewhile(found.__contains__, wanted)]


def _from_parts(header: Sequence[str], columns: Sequence[int]) -> Clock | None:
    parts = _parts(header, columns, _PARTS)
    if len(parts) < 3:
        return None
    template = "{}-{}-{} {}:{}:{}".format(*["{}"] * len(parts), *["0"] * (6 - len(parts)))
    return Clock(tuple(parts), "written", template)


def find_clock(
    block: Block,
    samples: Sequence[Sequence[str]],
    kinds: Sequence[Kind],
    *,
    named: int | None,
    taken: Sequence[int],
) -> Clock | None:
    """Choose the columns of time: the `named` one, or the likeliest that is not `taken`."""
    header = block.names
    others = [at for at in range(len(header)) if at not in taken and samples[at]]
    free = list(others) if named is None else [named]
    # A column that never changes is the time of the export, not of the row.
    free.sort(
        key=lambda at: (
            len(set(samples[at])) < 2,
            not names.is_time(header[at]),
            bool({"end", "stop"} & set(names.words(header[at]))),
        )
    )
    written = {kind: [at for at in free if kinds[at] == kind] for kind in TIMES}
    numeric = sum(any(kind_of(cell) == "number" for cell in sample) for sample in samples)
    counting = [
        clock
        for at in free
        if kinds[at] == "number"
        and (at == named or _counts_time(block, at, samples[at], numeric))
        and (clock := _counting(at, header[at], samples[at]))
        and (at == named or clock.notation != "elapsed" or names.may_be_elapsed(header[at]))
    ]
    stamps = [at for at in written["stamp"] if not _are_days(block.column(at))]
    days = [at for at in (*written["date"], *written["stamp"]) if at not in stamps] + [
        clock.columns[0]
        for clock in counting
        if clock.notation == "written" and len(samples[clock.columns[0]][0]) == 8
    ]
    days.sort(key=lambda at: "dat" not in names.folded(header[at]))
    choices = [
        *(Clock((at,), "written") for at in stamps),
        *(clock for clock in counting if clock.notation == "epoch"),
        *(
            _with_time_of_day(day, [at for at in others if at != day], block, samples, kinds)
            for day in days
        ),
        *filter(None, [_from_parts(header, others)] if named is None else []),
        *(Clock((at,), "time of day") for at in written["clock"]),
        *counting,
    ]
    moving = (clock for clock in choices if any(len(set(samples[at])) > 1 for at in clock.columns))
    return next(moving, choices[0] if choices else None)
