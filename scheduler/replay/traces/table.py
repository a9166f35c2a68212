"""Gathers the blocks of one table into arrays, and splits them into series."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scheduler.errors import UsageError
from scheduler.replay.traces import limits, names, quality
from scheduler.replay.traces.block import Block, is_unnamed, unnamed
from scheduler.replay.traces.dates import DAY, Calendar
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.grouping import Candidate, combine, splitting_columns
from scheduler.replay.traces.labels import Codes, LabelColumn
from scheduler.replay.traces.messages import listed, quoted
from scheduler.replay.traces.numbers import BAD, EMPTY, Floats, NumberColumn, plain_floats
from scheduler.replay.traces.roles import assign_roles, too_many_columns
from scheduler.replay.traces.samples import Samples
from scheduler.replay.traces.stamps import Stamps

_Columns = dict[int, tuple[Floats, NDArray[np.uint8]]]


class Table:
    """The rows of one file that share a header."""

    def __init__(self, document: Document, first: Block) -> None:
        self.source = document.name
        self.header = first.names
        self.roles = roles = assign_roles(first, document.name, document.options)
        self._options = document.options
        self._traits = first.traits
        self._notes, self._skipped = document.notes, document.skipped
        self._rows = 0
        self._stamps: list[Stamps] = []
        self._ages: list[Floats] = []
        self._labels = {
            at: LabelColumn(exact=first.traits.keys is not None)
            for at in (*roles.keys, *roles.possible_keys, *roles.flags, *roles.labels)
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
        columns = {at: numbers.finish() for at, numbers in self._numbers.items()}
        self._mark_bad_rows(columns, notes)
        keys = self._keys(times, columns, notes)
        columns = self._to_replay({at: columns[at] for at in columns if at not in keys})
        groups = self._groups(keys)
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
                    header=self.header,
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
                if times is not None and ages is None:
                    # An empty cell says nothing, whereas a bad row ends a held value. With
                    # nothing held, a bad row between two good ones would only hide their step.
                    samples.drop(tags == (EMPTY if self._options.hold else BAD), "no value")
                yield samples

    def _mark_bad_rows(self, columns: _Columns, notes: list[str]) -> None:
        named = self._options.quality_column is not None
        marked = np.zeros(self._rows, np.bool_)
        for at in (*self.roles.flags, *(() if named else self.roles.labels)):
            owner = self.roles.flags.get(at)
            judged = {c: columns[c] for c in columns if c != at and owner in (None, c)}
            if at not in self._labels or not judged or self.roles.values.get(at):
                continue
            name, column = self.header[at], self._labels[at]
            first, is_flag = next(iter(judged.values()))[0], at in self.roles.flags
            bad = quality.bad_codes(name, column, first, is_flag=is_flag, named=named, notes=notes)
            if bad and (rows := np.isin(column.codes(), bad) & ~marked).any():
                marked |= rows & (owner is None)
                for values, tags in judged.values():
                    values[rows], tags[rows] = np.nan, BAD
                notes.append(
                    f"rows with {listed((column.labels[code] for code in bad), 5)} in "
                    f"{quoted(name)} are left out as bad (`--quality-column none` keeps them)"
                )

    def _to_replay(self, columns: _Columns) -> _Columns:
        filled = {at: c for at, c in columns.items() if not np.isnan(c[0]).all()}
        if len(filled) > 1 and not self._options.columns and self._traits.values is None:
            raise too_many_columns(self.source, [self.header[at] for at in filled], self._traits)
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
        if self.roles.clock.notation == "time of day":
            steps = np.diff(times[readable], prepend=times[readable][:1])
            times[readable] -= DAY * np.cumsum(np.round(np.clip(steps / DAY, -1, 1) * 0.7))
        return times, self.roles.clock.dated and bool(2 * zoned < readable.sum())

    def _keys(self, times: Floats | None, columns: _Columns, notes: list[str]) -> list[int]:
        """The columns that together name a row's series."""
        labels = {at: column.labels for at, column in self._labels.items()}
        stated = self._traits.keys is not None or self._options.series_column
        # A column that names every row differently is a row's name, whatever its own.
        keys = [at for at in self.roles.keys if stated or len(labels[at]) < max(self._rows, 2)]
        keys = [at for at in keys if self.header[at] != self._traits.spare_key or labels[at][1:]]
        possible = [at for at in self.roles.possible_keys if len(labels.get(at, ())) > 1]
        filled = [at for at in columns if not np.isnan(columns[at][0]).all()]
        if possible and filled:
            # Where every column could be a key, the one with the most values is the measurement.
            unsure = [at for at in possible if not names.is_value(self.header[at])]
            judge = max(filled, key=lambda at: len(labels[at]) if at in unsure else np.inf)
            possible = [at for at in possible if at != judge]
            candidates = [
                Candidate(
                    at,
                    self._labels[at].codes(),
                    may_be_measured=at in self.roles.numbers,
                    may_be_status=names.is_status(self.header[at]),
                    counts_steps=times is None and names.counts_steps(self.header[at]),
                )
                for at in possible
            ]
            verdict = splitting_columns(candidates, self._combined(keys), times, columns[judge][0])
            if verdict.doubtful:
                column = self.header[verdict.doubtful[-1]]
                raise UsageError(
                    f"cannot tell whether {quoted(column)} in {self.source} names several series; "
                    f"if so, give --series-column {quoted(column)}, and if not, "
                    "`--series-column none` with --slot or --ignore-time"
                )
            keys += verdict.keys
            measured = ~np.isnan(columns[judge][0])
            notes += [
                f"not split by {quoted(self.header[c.column])} (--series-column does that)"
                for c in candidates
                if c.column not in keys and not c.may_be_measured
                if not any(quoted(self.header[c.column]) in note for note in notes)
                if 1 < np.count_nonzero(np.bincount(c.codes[measured])) <= self._rows / 10
            ]
        if keys and not stated:
            by = listed(self.header[at] for at in keys)
            notes.append(f"series told apart by {by} (--series-column changes that)")
        return keys

    def _combined(self, keys: list[int]) -> Codes:
        return combine([self._labels[at].codes() for at in keys], self._rows)

    def _groups(self, keys: list[int]) -> list[tuple[tuple[str, ...], slice | NDArray[np.intp]]]:
        """Each series' labels and rows, in the order of their first rows."""
        if not keys:
            return [((), slice(None))]
        codes = {at: self._labels[at].codes() for at in keys}
        labels = {at: self._labels[at].labels for at in keys}
        combined = self._combined(keys)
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
