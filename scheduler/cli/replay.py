"""`replay`: recorded traces through the policies, or to a running daemon."""

import argparse
import os
from pathlib import Path

from scheduler.cli.comparison_options import (
    add_comparison_arguments,
    check_output,
    check_writable,
    write_file,
    write_output,
)
from scheduler.cli.publish import add_publish_arguments, check_publish, publish
from scheduler.cli.replay_plan import Planner, add_plan_arguments
from scheduler.cli.trace_options import add_trace_arguments
from scheduler.errors import UsageError
from scheduler.replay.compare import compare_all
from scheduler.replay.fleet_comparison import compare_fleet
from scheduler.replay.output import DECISION_COLUMNS, render_decisions
from scheduler.replay.traces import read_traces


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_trace_arguments(parser)
    add_plan_arguments(parser)
    add_comparison_arguments(parser).add_argument(
        "--decisions", type=Path, metavar="FILE.csv", help="also write one row per update"
    )
    add_publish_arguments(parser)


def main(args: argparse.Namespace) -> int:
    check_publish(args)
    planner = Planner(args)
    check_output(args)
    if args.decisions is not None:
        _check_decisions(args.decisions)
    series = read_traces(args.files, planner.read_options())
    plans = [planner.plan(each.name) for each in series]
    if args.publish is not None:
        return publish(args, series, plans[0])
    fleet = None
    if plans[0].shared.budget:
        fleet, skipped = compare_fleet(series, plans, args.jobs)
        comparisons = list(fleet.assets)
    else:
        comparisons, skipped = compare_all(series, plans, args.jobs)
    write_output(args, comparisons, skipped, fleet)
    if args.decisions is not None:
        write_file("--decisions", args.decisions, render_decisions(comparisons))
    return 0


def _check_decisions(path: Path) -> None:
    """`--decisions *.csv` must not overwrite a trace."""
    check_writable(path)
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        return
    header = ",".join(DECISION_COLUMNS).encode()
    try:
        with path.open("rb") as file:
            start = file.read(len(header))
    except OSError:
        start = b"?"
    if start not in (b"", header):
        raise UsageError(
            f"--decisions would overwrite {str(path)!r}, which holds something else; "
            "give a new name"
        )
