"""Gathers the blocks of one table into arrays, and splits them into series."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from scheduler.errors import UsageError
from scheduler.replay.traces import limits, names
from scheduler.replay.traces.block import Block, is_unnamed, unnamed
from scheduler.replay.traces.dates import DAY, Calendar
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.grouping import Codes, combine, splitting_columns
from scheduler.replay.traces.messages import listed, quoted
from scheduler.replay.traces.numbers import EMPTY, Floats, NumberColumn, plain_floats
from scheduler.replay.traces.roles import assign_roles, too_many_columns
from scheduler.replay.traces.samples import Samples
from scheduler.replay.traces.stamps import Stamps


class _LabelColumn:
    """Keeps a number a row, and each distinct label once."""

    def __init__(self, *, exact: bool) -> None:
        self.labels: list[str] = []
        self._exact = exact
        self._known: dict[str, int] = {}
        self._codes: list[NDArray[np.int32]] = []

    def add(self, cells: Sequence[str]) -> None:
        codes = {cell: self._code(cell.strip()) for cell in dict.fromkeys(cells)}
        self._codes.append(np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells)))

    def _code(self, label: str) -> int:
        # In a table that people type, "Pump 1" and "pump 1" are one pump. Topics are exact.
        code = self._known.setdefault(
            label if self._exact else names.folded(label), len(self.labels)
        )
        if code == len(self.labels):
            self.labels.append(label)
        return code

    def codes(self) -> Codes:
        return np.concatenate(self._codes, dtype=np.int64)


class Table:
    """The rows of one file that share a header."""

    def __init__(self, document: Document, first: Block) -> None:
        self.source = document.name
        self.header = first.names
        self.roles = assign_roles(first, document.name, document.options)
        self._options = document.options
        self._traits = first.traits
        self._notes, self._skipped = document.notes, document.skipped
        self._rows = 0
        self._stamps: list[Stamps] = []
        self._ages: list[Floats] = []
        self._labels = {
            at: _LabelColumn(exact=first.traits.keys is not None)
            for at in self.roles.keys + self.roles.possible_keys
        }
        self._numbers = {
            at: NumberColumn(self.header[at], document.options, first.traits.decimal)
            for at in self.roles.values
        }

    def add(self, block: Block) -> int:
        """Take in a block, and return how many values it held."""
        if not self._numbers:
            return 0
        self._rows += block.size
        if self.roles.clock:
            self._stamps.append(self.roles.clock.read(block))
        if self.roles.age is not None:
            self._ages.append(plain_floats(block.column(self.roles.age)))
        for at, numbers in self._numbers.items():
            numbers.add(block.column(at))
        for at, column in list(self._labels.items()):
            column.add(block.column(at))
            if len(column.labels) > limits.SERIES:
                if at in self.roles.keys:
                    raise self._too_many_series()
                del self._labels[at]
        return block.size * len(self._numbers)

    def date_codes(self) -> list[NDArray[np.int32]]:
        return [stamps.codes for stamps in self._stamps]

    def split(self, calendar: Calendar) -> Iterator[Samples]:
        """Yield each series, once every block is in. This empties the table."""
        if not self._numbers:
            return
        clock, source = self.roles.clock, self._traits.source
        notes = [*([f"read as {source}"] if source else []), *self._notes, *self.roles.notes]
        coded = any(codes.any() for codes in self.date_codes())
        notes += [calendar.note] if coded and calendar.note else []
        times, local = self._times(calendar, notes)
        ages = np.concatenate(self._ages) if self._ages else None
        columns = self._columns()
        groups = self._groups(times, next(iter(columns.values()))[0], notes)
        if len(groups) * len(columns) > limits.SERIES:
            raise self._too_many_series()

        for labels, rows in groups:
            for at, (all_values, all_tags) in columns.items():
                numbers, values, tags = self._numbers[at], all_values[rows], all_tags[rows]
                unit, skipped = numbers.settle(values, tags)
                column = "value" if self.header == (unnamed(0),) else self.header[at]
                plain = len(columns) == 1 and (names.is_value(column) or is_unnamed(column))
                samples = Samples(
                    source=self.source,
                    column=column,
                    labels=labels,
                    name=" ".join(labels if labels and plain else (*labels, column)),
                    asked=self.roles.values[at],
                    traits=self._traits,
                    values=values,
                    unit=unit,
                    times=None if times is None else times[rows],
                    ages=None if ages is None else ages[rows],
                    local=local,
                    dated=bool(clock and clock.dated and (calendar.certain or not coded)),
                    skipped=skipped,
                    broken=self._skipped,
                    notes=notes + numbers.notes,
                )
                if self._options.hold and times is not None and ages is None:
                    # An empty cell says nothing, whereas "unavailable" ends a held value.
                    samples.drop(tags == EMPTY, "no value")
                yield samples

    def _columns(self) -> dict[int, tuple[Floats, NDArray[np.uint8]]]:
        columns = {at: numbers.finish() for at, numbers in self._numbers.items()}
        filled = {at: c for at, c in columns.items() if not np.isnan(c[0]).all()}
        if len(filled) > 1 and not self._options.columns and self._traits.values is None:
            raise too_many_columns(self.source, [self.header[at] for at in filled])
        named = {at: columns[at] for at in columns if at in filled or self.roles.values[at]}
        return named or columns

    def _times(self, calendar: Calendar, notes: list[str]) -> tuple[Floats | None, bool]:
        """Each row's time, and whether those are a wall clock's."""
        if not self.roles.clock:
            return None, False
        times = np.concatenate(
            [
                s.seconds + calendar.look_up(s.codes) if s.codes.any() else s.seconds
                for s in self._stamps
            ]
        )
        zoned = sum(stamps.zoned for stamps in self._stamps)
        self._stamps = []
        readable = ~np.isnan(times)
        if 0 < zoned < readable.sum():
            notes.append("some times name a zone and some do not")
        if self.roles.clock.spelling == "time of day":
            steps = np.diff(times[readable], prepend=times[readable][:1])
            times[readable] -= DAY * np.cumsum(np.round(np.clip(steps / DAY, -1, 1) * 0.7))
        return times, self.roles.clock.dated and bool(2 * zoned < readable.sum())

    def _groups(
        self, times: Floats | None, values: Floats, notes: list[str]
    ) -> list[tuple[tuple[str, ...], slice | NDArray[np.intp]]]:
        """Each series' labels and rows, in the order of their first rows."""
        if not self._labels:
            return [((), slice(None))]
        codes = {at: column.codes() for at, column in self._labels.items()}
        labels = {at: column.labels for at, column in self._labels.items()}
        stated = self._traits.keys is not None or self._options.series_column
        # A column that names every row differently is a row's name, whatever its own.
        keys = [at for at in self.roles.keys if stated or len(labels[at]) < max(self._rows, 2)]
        keys = [at for at in keys if self.header[at] != self._traits.spare_key or labels[at][1:]]
        possible = {at: codes[at] for at in self.roles.possible_keys if at in codes}
        known = combine([codes[at] for at in keys], self._rows)
        keys += splitting_columns(possible, known, times, values)
        if keys and not stated:
            notes.append(f"series told apart by {listed(self.header[at] for at in keys)}")
        notes += [
            f"not split by {quoted(self.header[at])} (--series-column does that)"
            for at in possible
            if at not in keys and 1 < len(labels[at]) <= self._rows / 10
        ]

        combined = combine([codes[at] for at in keys], self._rows)
        order = np.argsort(combined, kind="stable")
        starts = np.flatnonzero(np.diff(combined[order])) + 1
        if len(starts) >= limits.SERIES:
            raise self._too_many_series()
        return [
            (tuple(filter(None, (labels[at][codes[at][rows[0]]] for at in keys))), rows)
            for rows in sorted(np.split(order, starts), key=lambda rows: rows[0])
        ]

    def _too_many_series(self) -> UsageError:
        return UsageError(
            f"{self.source} has more than the limit of {limits.SERIES:,} series; "
            "export fewer, or name the right --series-column"
        )
