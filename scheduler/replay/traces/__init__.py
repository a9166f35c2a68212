"""Recorded traces, read as they were saved and put on a grid of slots.

    sources -> document -> formats -> table -> selection -> joining -> slotting
    bytes      text        blocks     samples  those asked  one run    a series

Whatever a step infers goes into the series' notes, and whatever it leaves out is counted.
"""

from collections.abc import Sequence
from contextlib import closing

from scheduler.errors import UsageError
from scheduler.replay.series import Series
from scheduler.replay.traces import limits
from scheduler.replay.traces.dates import settle_calendar
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.formats import read_blocks
from scheduler.replay.traces.joining import join
from scheduler.replay.traces.messages import NotATraceError, listed
from scheduler.replay.traces.options import ReadOptions
from scheduler.replay.traces.selection import select
from scheduler.replay.traces.slotting import to_series
from scheduler.replay.traces.sources import open_streams
from scheduler.replay.traces.table import Table
from scheduler.replay.traces.zones import load_zone

__all__ = ["ReadOptions", "read_traces"]

_DEFAULTS = ReadOptions()


def read_traces(sources: Sequence[str], options: ReadOptions = _DEFAULTS) -> list[Series]:
    """Read files, folders and `-` (standard input) into at least one series.

    Raises UsageError for what cannot be read, is ambiguous, or is past a limit.
    """
    if options.timezone:
        load_zone(options.timezone)
    tables, notes = _read_tables(sources, options)
    calendar = settle_calendar([codes for table in tables for codes in table.date_codes()], options)
    found = [samples for table in tables for samples in table.split(calendar)]
    columns = [name for table in tables for name in table.roles.choices]
    chosen, left_out = select(found, options.columns, columns)
    unused = {table.source for table in tables} - {samples.source for samples in found}
    if unused:
        notes.append(f"left out, with no such column: {listed(sorted(unused), 5)}")
    del tables, found

    series: list[Series] = []
    room = limits.SLOTS
    chosen[0][0].notes += notes + left_out
    chosen.reverse()
    while chosen:
        for run in join(chosen.pop(), options):
            made = to_series(run, options, room)
            room -= len(made.values)
            series.append(made)
    if not any(made.rows_used >= 2 for made in series):
        reasons = listed(reason for made in series for reason in made.rows_skipped)
        raise UsageError(
            f"fewer than two rows are left, as the rest are skipped for: {reasons}; "
            "check --time-column and --age-column, or give --ignore-time"
        )
    return [made for made in series if made.rows_used]


def _read_tables(sources: Sequence[str], options: ReadOptions) -> tuple[list[Table], list[str]]:
    """Read every file. One that holds no trace, such as a README, is left out with a note."""
    tables: list[Table] = []
    refusals: list[NotATraceError] = []
    room = limits.VALUES
    with closing(open_streams(sources, progress=options.progress)) as streams:
        for stream in streams:
            document = Document(stream, options)
            by_header: dict[tuple[str, ...], Table] = {}
            try:
                for block in read_blocks(document):
                    if block.names not in by_header:
                        by_header[block.names] = Table(document, block)
                    room -= by_header[block.names].add(block)
                    if room < 0:
                        raise UsageError(
                            f"there are more than the limit of {limits.VALUES:,} values; "
                            "replay a shorter stretch, or fewer columns"
                        )
                tables += _with_numbers(document, list(by_header.values()))
            except NotATraceError as refusal:
                refusals.append(refusal.with_traceback(None))
    if not tables:
        raise refusals[0] if refusals else UsageError("there is no file to read; name a trace")
    notes = [f"left out: {refusal}" for refusal in refusals[:5]]
    return tables, notes + [f"left out: {len(refusals) - 5:,} more files"] * (len(refusals) > 5)


def _with_numbers(document: Document, tables: list[Table]) -> list[Table]:
    if not tables:
        raise NotATraceError(f"{document.name} has no rows of data; export it again")
    if usable := [table for table in tables if table.roles.choices or table.roles.values]:
        return usable
    raise NotATraceError(
        f"{document.name} has no column of numbers among {listed(tables[0].header, 10)}; "
        "export it with its values"
    )
