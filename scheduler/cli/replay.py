"""`replay`: recorded traces through the policies, or to a running daemon."""

import argparse
import math
from dataclasses import replace

from scheduler.cli.comparison_options import (
    add_comparison_arguments,
    check_output,
    chosen_policies,
    chosen_setups,
    positive_integer,
    positive_number,
    write_output,
)
from scheduler.cli.publish import add_publish_arguments, check_publish, publish
from scheduler.cli.trace_options import add_trace_arguments, read_options
from scheduler.durations import parse_duration
from scheduler.errors import UsageError
from scheduler.fleet import LARGEST_VALUE, Kind, Signal
from scheduler.replay.compare import compare_all
from scheduler.replay.plan import Plan
from scheduler.replay.setup import Setup
from scheduler.replay.traces import read_traces


def _timer(text: str) -> tuple[int | None, float | None]:
    """Slots if it is a bare number, and otherwise seconds."""
    if not text.strip()[-1:].isalpha():
        return positive_integer(text), None
    try:
        return None, parse_duration(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_trace_arguments(parser)
    add = parser.add_argument_group("what the values mean").add_argument
    add(
        "--signal",
        choices=["reading", "degradation", "score"],
        help="default: reading, or degradation where the trace has ages",
    )
    add("--distance", choices=["absolute", "squared"], default="absolute", help="default: absolute")
    add("--weight", type=positive_number, default=1.0, help="multiplies the degradation")
    add("--target", type=float, metavar="SCORE", help="degradation is a score's shortfall from it")
    add = parser.add_argument_group("your present set-up").add_argument
    add(
        "--baseline-interval",
        type=_timer,
        default=(None, None),
        metavar="SLOTS",
        help="the timer that you use now, in slots or as a duration such as 1h",
    )
    add(
        "--updates-per-day",
        type=positive_number,
        metavar="N",
        help="a budget: find the update cost that meets it",
    )
    add_comparison_arguments(parser)
    add_publish_arguments(parser)


def main(args: argparse.Namespace) -> int:
    signal = _signal(args)
    check_publish(args)
    if args.update_cost and args.updates_per_day:
        raise UsageError("--updates-per-day finds the update cost; leave out --update-cost")
    if not (args.update_cost or args.updates_per_day or args.publish is not None):
        raise UsageError(
            "replay needs to know what an update is worth; give --update-cost in the signal's "
            "units (or several, as in 10,20,40), or a budget as --updates-per-day"
        )
    check_output(args)
    plan = Plan(
        setups=tuple(chosen_setups(args, Setup(update_cost=1.0))),
        policies=chosen_policies(args),
        baseline_slots=args.baseline_interval[0],
        baseline_seconds=args.baseline_interval[1],
        budget=args.updates_per_day,
        signal=signal,
    )
    # Mistakes in the flags come before a long read. A missing --max-cost waits, since the trace
    # can suggest one.
    for setup in plan.setups:
        for policy in plan.policies:
            replace(setup, max_cost=setup.max_cost or 1.0).learner(policy, 1)
    options = read_options(args, signal=signal, max_interval=plan.setups[0].max_interval)
    series = read_traces(args.files, options)
    if args.publish is not None:
        return publish(args, series, plan)
    write_output(args, *compare_all(series, plan, args.jobs))
    return 0


def _signal(args: argparse.Namespace) -> Signal:
    kind: Kind = args.signal or "reading"
    if (kind == "score") != (args.target is not None):
        raise UsageError("--signal score and --target go together; give both or neither")
    if args.weight > LARGEST_VALUE or not math.fabs(args.target or 0) <= LARGEST_VALUE:
        raise UsageError(f"--weight or --target is out of range; keep both within {LARGEST_VALUE}")
    return Signal(kind, args.distance, args.weight, args.target or 0.0)
