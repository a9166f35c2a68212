"""How well a shared budget is spent: `python -m benchmarks.budget`.

It plays the fleets under UPDATE_SCHEDULER_TRACES through a real `Fleet`, from a cold start. The
figure is total degradation as a share of a timer's that makes as many updates as the budget allows.
The exit status is 1 if a target is missed.
"""

import argparse
import csv
import gzip
import itertools
import os
import sys
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

from tests.support.budgeted import DAY, HOUR, MONDAY, Case, Player

# The slot in seconds, then the timer's interval and max_interval in slots.
FLEETS = {
    "rooms-co2": (60, 30, 240),
    "rooms-light": (60, 30, 240),
    "rooms-temperature": (60, 30, 240),
    "homes-load": (HOUR, 6, 48),
    "city-pm25": (HOUR, 6, 48),
    "servers-cpu": (300, 12, 144),
}
# The keys of each mode, and its limits on the geometric mean and on the worst fleet.
MODES = {
    "reactive": ({"policy": "reactive"}, 0.75, 0.90),
    "reactive-timed": ({"policy": "reactive", "slot": True}, 0.75, 0.90),
    "oe-bcae": ({"policy": "oe-bcae"}, 0.88, 1.05),
    "oe-bcae-timed": ({"policy": "oe-bcae", "slot": True}, 0.88, 1.05),
    "polled": ({"polled": True, "slot": True}, 0.88, 1.08),
}
DEFAULT_MODES = ["reactive", "oe-bcae", "polled"]
LEAST_SPENT = 0.9


def later(case, hours):
    return replace(
        case, rows=case.rows[int(hours * HOUR / case.slot) :], start=MONDAY + hours * HOUR
    )


VARIANTS = {
    "as defined": lambda case: case,
    "even assets": lambda case: replace(case, rows=[row[::2] for row in case.rows]),
    "odd assets": lambda case: replace(case, rows=[row[1::2] for row in case.rows]),
    "a third": lambda case: replace(case, timer=3 * case.timer, max_interval=3 * case.max_interval),
    "three times": lambda case: replace(case, timer=case.timer // 3),
    "per hour": lambda case: replace(case, period="hour"),
    "per week": lambda case: replace(case, period="week"),
    "from 17:00": lambda case: later(case, 17),
    "noon as midnight": lambda case: replace(case, start=MONDAY + 12 * HOUR),
    "max_interval 100": lambda case: replace(case, max_interval=100),
}


def read(name):
    path = Path(os.environ["UPDATE_SCHEDULER_TRACES"], "fleets", f"{name}.csv.gz")
    with gzip.open(path, "rt", newline="") as file:
        rows = itertools.islice(csv.reader(file), 1, None)
        return Case([[float(cell) for cell in row[1:]] for row in rows], *FLEETS[name])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modes", nargs="+", choices=MODES, default=DEFAULT_MODES)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=["as defined"])
    parser.add_argument("--days", type=int, default=10_000, help="play only the first days")
    options = parser.parse_args()
    cases = [read(name) for name in FLEETS]
    cases = [replace(c, rows=c.rows[: options.days * DAY // c.slot]) for c in cases]
    print("| Mode |", " | ".join(FLEETS), "| Geometric mean |\n|" + " --- |" * (len(FLEETS) + 2))
    missed = False
    for variant, mode in itertools.product(options.variants, options.modes):
        keys, most_mean, most_worst = MODES[mode]
        shares, spent = [], []
        for case in map(VARIANTS[variant], cases):
            player = Player(case, **keys).play()
            shares.append(player.share)
            spent.append(player.spent)
            missed |= player.fullest > case.limit
        mean = geometric_mean(shares)
        cells = " | ".join(f"{a:.3f}, {b:.0%}" for a, b in zip(shares, spent, strict=True))
        if variant == "as defined":
            missed |= mean > most_mean or max(shares) > most_worst or min(spent) < LEAST_SPENT
        label = mode if variant == "as defined" else f"{mode}, {variant}"
        print(f"| {label} | {cells} | {mean:.3f} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
