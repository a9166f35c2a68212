"""Reproduce the paper's experiments: print their tables and draw their plots."""

import argparse
import os
from pathlib import Path

from benchmarks.paper import frequency, synthetic
from benchmarks.paper.sweep import plot, plot_totals
from scheduler.cli.comparison_options import positive_integer


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    add = parser.add_argument
    add("--only", choices=["synthetic", "frequency"], help="one study (default: both)")
    add("--runs", type=positive_integer, default=3, help="of each simulation (default: 3)")
    add("--slots", type=positive_integer, default=10**6, help="T (default: 1e6)")
    add("--jobs", type=positive_integer, help="processes to use (default: one per core)")
    add("--images", type=Path, default=Path("docs/images"), help="where the plots go")
    args = parser.parse_args()
    grid = Path(os.environ.get("UPDATE_SCHEDULER_TRACES", ""), "grid-frequency")
    if args.only != "synthetic" and not grid.is_dir():
        parser.error(
            "set UPDATE_SCHEDULER_TRACES to the folder that holds grid-frequency/, "
            "or pass --only synthetic"
        )
    if args.slots < 1000:
        parser.error("--slots must be 1000 or more, to outlast the longest interval")
    args.images.mkdir(parents=True, exist_ok=True)

    if args.only != "frequency":
        sweeps, tables = synthetic.study(args.slots, args.runs, args.jobs)
        heading = f"## Simulations, mean of {args.runs} runs\n"
        print(heading, *(sweep.table() for sweep in sweeps), *tables, sep="\n", flush=True)
        plot(sweeps, args.images / "paper-simulations.png")
    if args.only != "synthetic":
        found = frequency.study(frequency.read_grid(grid, args.slots), args.jobs)
        heading = "## Grid frequency\n"
        print(heading, *(sweep.table() for sweep in found.sweeps), *found.tables, sep="\n")
        plot(found.sweeps, args.images / "paper-frequency.png")
        plot_totals(found.totals, found.best_cost, args.images / "paper-timers.png")


if __name__ == "__main__":
    main()
