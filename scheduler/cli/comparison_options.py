"""The flags that `replay` and `simulate` share: the policies, their settings and the output."""

import argparse
import math
import os
import sys
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from scheduler.errors import UsageError
from scheduler.replay.output import render_json, render_report, render_text
from scheduler.replay.results import Comparison, CostSetting, FleetComparison
from scheduler.replay.setup import DEFAULT_POLICIES, Setup


def positive_integer(text: str) -> int:
    """An argparse type that also takes 1e6."""
    number = _number(text)
    if number < 1 or not number.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 1 or more")
    return int(number)


def positive_number(text: str) -> float:
    """An argparse type."""
    number = _number(text)
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return number


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _update_costs(text: str) -> list[CostSetting]:
    cost: object
    if text.lstrip().startswith(("[", "{")):
        try:
            cost = tomllib.loads(f"cost = {text}")["cost"]
        except (ValueError, RecursionError):
            cost = None
        if isinstance(cost, list) and all(map(_is_cost, cost)):
            return [cost]
        keys = {"base", "scale", "exponent"}
        if isinstance(cost, dict) and set(cost) == keys and all(map(_is_cost, cost.values())):
            return [cost]
    elif all(_is_cost(_number(part)) for part in text.split(",")):
        return [float(part) for part in text.split(",")]
    raise argparse.ArgumentTypeError(
        f"{text!r:.60} is not a cost of 0 or more; write 20, or 10,20,40 to compare several, "
        "or '{base=10, scale=5, exponent=2}' for one that grows with age"
    )


def _is_cost(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < math.inf


def add_comparison_arguments(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    """Return the group of output flags. A flag that is not given is None, so defaults can vary."""
    add = parser.add_argument_group("policies").add_argument
    add(
        "--update-cost",
        action="extend",
        type=_update_costs,
        metavar="COST",
        help="what an update costs, in units of degradation; several (10,20,40) show the trade",
    )
    add(
        "--policy",
        action="append",
        help="oe-bcae, reactive, fixed:N, deadband:X or a published policy; repeatable "
        f"(default: {' and '.join(DEFAULT_POLICIES)})",
    )
    whole = {
        "--max-interval": "the most slots between updates (default: 100)",
        "--min-interval": "the fewest slots between updates (default: 1)",
        "--horizon": "T, for the published policies (default: the slots played)",
    }
    for flag, meaning in whole.items():
        add(flag, type=positive_integer, metavar="SLOTS", help=meaning)
    add("--max-cost", type=positive_number, metavar="COST", help="M, for the published policies")
    add("--window", type=int, metavar="N", help="w, for oe-bcae-paper (default: 5)")

    output = parser.add_argument_group("output")
    add = output.add_argument
    add("--json", action="store_true", help="print JSON instead of tables")
    add("--report", type=Path, metavar="FILE.html", help="also write a page with charts")
    add("--jobs", type=positive_integer, metavar="N", help="processes (default: one per core)")
    return output


def chosen_policies(args: argparse.Namespace) -> tuple[str, ...]:
    return tuple(dict.fromkeys(args.policy or DEFAULT_POLICIES))


def chosen_setups(args: argparse.Namespace, defaults: Setup) -> list[Setup]:
    """`defaults` under the flags that were given, once for each update cost."""
    names = ("max_interval", "min_interval", "max_cost", "horizon", "window")
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    setups = []
    for cost in args.update_cost or [defaults.update_cost]:
        if (setup := replace(defaults, update_cost=cost, **given)) not in setups:
            setups.append(setup)
    return setups


def check_output(args: argparse.Namespace) -> None:
    """Refuse a report that cannot be written before the long work, not after it."""
    report: Path | None = args.report
    if report is None:
        return
    if report.suffix.lower() not in (".html", ".htm"):
        # `--report *.csv` must not overwrite a trace.
        raise UsageError(f"--report {str(report)!r} is not a page; give a name that ends in .html")
    check_writable(report)


def check_writable(path: Path) -> None:
    if os.path.isdir(path) or not os.access(path.parent, os.W_OK):  # noqa: PTH112 (never raises)
        raise UsageError(f"cannot write {str(path)!r}; name a file in a folder you can write to")


def write_file(flag: str, path: Path, parts: Iterable[str]) -> None:
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            file.writelines(parts)
    except OSError as error:
        raise UsageError(
            f"cannot write {str(path)!r} ({error.strerror}); choose another {flag}"
        ) from None


def write_output(
    args: argparse.Namespace,
    comparisons: Sequence[Comparison],
    skipped: Mapping[str, str] | None = None,
    fleet: FleetComparison | None = None,
) -> None:
    """Print the tables or the JSON, and write the report if one was asked for."""
    if args.json:
        output = render_json(comparisons, skipped, fleet, hindsight_rows=not args.policy)
    else:
        output = render_text(comparisons, skipped, fleet)
    try:
        if args.report:
            write_file("--report", args.report, [render_report(comparisons, skipped, fleet)])
    finally:
        sys.stdout.write(output)
