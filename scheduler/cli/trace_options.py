"""The flags that say how to read a trace."""

import argparse

from scheduler.durations import parse_duration
from scheduler.fleet import Signal
from scheduler.replay.traces import ReadOptions


def _duration(text: str) -> float:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_trace_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the files to read, and the flags for what a file cannot say itself."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a trace, a folder of them, or - for standard input",
    )
    add = parser.add_argument_group("reading the trace").add_argument
    add(
        "--column",
        action="append",
        default=[],
        metavar="NAME",
        help="a column or series to replay, by name or by a pattern such as 'pump*'; repeatable",
    )
    add(
        "--slot",
        type=_duration,
        metavar="DURATION",
        help="the length of a slot, such as 60s (default: the trace's usual step)",
    )
    add("--ignore-time", action="store_true", help="take each row as one slot, whatever its time")
    add(
        "--hold",
        action=argparse.BooleanOptionalAction,
        help="the source reports only on change, so a value stands through empty slots "
        "(default: only for Home Assistant)",
    )
    add(
        "--missing",
        action="append",
        default=[],
        metavar="VALUE",
        help="a value that means no measurement, such as -200; repeatable",
    )
    add("--time-column", metavar="NAME", help="the column of times")
    add("--series-column", metavar="NAME", help="the column that names each row's series, or none")
    add("--quality-column", metavar="NAME", help="the column that marks bad rows, or none")
    add(
        "--age-column",
        metavar="NAME",
        help="the values are recorded degradation, measured at the ages in this column",
    )
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="how to read a date like 01/02/03")
    add("--timezone", metavar="ZONE", help="the zone of local times, such as Europe/Helsinki")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1252")


def read_options(args: argparse.Namespace, *, signal: Signal, max_interval: int) -> ReadOptions:
    """Gather the flags of `add_trace_arguments`. The files themselves are `args.files`."""
    return ReadOptions(
        columns=tuple(args.column),
        slot_seconds=args.slot,
        signal=signal,
        max_interval=max_interval,
        progress=True,
        time_column=args.time_column,
        series_column=args.series_column,
        quality_column=args.quality_column,
        age_column=args.age_column,
        ignore_time=args.ignore_time,
        hold=args.hold,
        missing=tuple(args.missing),
        date_order=args.date_order,
        timezone=args.timezone,
        decimal=args.decimal,
        encoding=args.encoding,
    )
