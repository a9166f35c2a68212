"""`update-scheduler simulate`: what each policy costs in a scenario whose optimum is known."""

import argparse
import math
from dataclasses import replace

from scheduler.cli.comparison_options import (
    add_comparison_arguments,
    check_output,
    chosen_policies,
    chosen_setups,
    positive_integer,
    write_output,
)
from scheduler.replay.scenarios import SCENARIOS
from scheduler.replay.setup import Setup
from scheduler.replay.simulation import Experiment, simulate

# Every run's history is held until the end.
_MOST_RUNS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("scenario").add_argument
    add(
        "--scenario",
        action="append",
        choices=SCENARIOS,
        metavar="NAME",
        help=f"{', '.join(SCENARIOS)}; repeatable (default: paper). "
        "Each brings its own --update-cost and --max-cost",
    )
    add("--slots", type=positive_integer, default=10**6, metavar="N", help="a run (default: 1e6)")
    add("--runs", type=_runs, default=1, metavar="N", help="to average over (default: 1)")
    add("--seed", type=_seed, default=0, metavar="N", help="of the noise (default: 0)")
    add("--rho", type=_rho, default=0.0, help="AR(1) correlation of normal noise (default: 0)")
    add_comparison_arguments(parser)


def main(args: argparse.Namespace) -> int:
    check_output(args)
    experiments = [
        Experiment(
            scenario=name,
            setup=setup,
            policies=chosen_policies(args),
            slots=args.slots,
            runs=args.runs,
            seed=args.seed,
            rho=args.rho,
        )
        for name in dict.fromkeys(args.scenario or ["paper"])
        for setup in chosen_setups(args, Setup(update_cost=SCENARIOS[name]().cost_setting))
    ]
    priced = simulate(experiments, args.jobs)
    comparisons = []
    for name in dict.fromkeys(comparison.name for comparison in priced):
        first, *others = (comparison for comparison in priced if comparison.name == name)
        comparisons.append(replace(first, other_costs=tuple(others)))
    write_output(args, comparisons)
    return 0


def _runs(text: str) -> int:
    runs = positive_integer(text)
    if runs > _MOST_RUNS:
        raise argparse.ArgumentTypeError(
            f"{text!r} is above the limit of {_MOST_RUNS}; for more, repeat with another --seed"
        )
    return runs


def _seed(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 40):
        raise argparse.ArgumentTypeError(f"{text!r:.50} is not a whole number, 0 or more")
    return int(text)


def _rho(text: str) -> float:
    try:
        rho = float(text)
    except ValueError:
        rho = math.nan
    if not -1 < rho < 1:
        raise argparse.ArgumentTypeError(f"{text!r:.50} is not a number above -1 and below 1")
    return rho
