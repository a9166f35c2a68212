"""What a polled learner costs, as a share of the best fixed interval's cost in hindsight.

Run `python -m benchmarks.polled [made-up] [traces]`. A policy sees a reading only at its own
polls, and is charged in every slot for the distance from the last reading that it saw.
"""

import argparse
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np
from numpy.random import Generator

from benchmarks.learners import recorded
from benchmarks.learners.table import against, markdown
from benchmarks.readings import Floats, best_timer
from scheduler import Learner

MAX_INTERVAL = 100
SLOTS = 50_000
SCALES = (1.0, 1e-6, 1e6, 1e-2, 1e3)
"""The units of the readings and of the update cost. The seeds take them in turn."""


def walk(rng: Generator) -> Floats:
    return np.cumsum(rng.normal(size=SLOTS))


def noise(rng: Generator) -> Floats:
    return rng.normal(size=SLOTS)


def ramp(slope: float, rng: Generator) -> Floats:
    return slope * np.arange(SLOTS) + noise(rng)


def jumps(gap: int, rng: Generator) -> Floats:
    return np.cumsum(noise(rng) * (rng.random(SLOTS) < 1 / gap))


def calm_and_busy(period: int, calm: float, rng: Generator) -> Floats:
    return np.cumsum(noise(rng) * np.where(np.arange(SLOTS) // period % 2, 1, calm))


MADE_UP: list[tuple[str, Callable[[Generator], Floats], tuple[float, ...], float]] = [
    ("Random walk", walk, (2, 20, 200), 1.05),
    ("Ramp of 0.5 per slot, with noise", partial(ramp, 0.5), (10, 100), 1.05),
    ("Ramp of 0.05 per slot, with noise", partial(ramp, 0.05), (5, 50), 1.05),
    ("Pure noise", noise, (0.5, 5, 50), 1.04),
    ("One jump in 200 slots", partial(jumps, 200), (0.1, 1, 5), 1.12),
    ("One jump in 1,000 slots", partial(jumps, 1000), (0.1, 1), 1.12),
    ("Calm (1/10) and busy, 2,000 slots each", partial(calm_and_busy, 2000, 0.1), (2, 10), 0.97),
    ("Calm (1/20) and busy, 5,000 slots each", partial(calm_and_busy, 5000, 0.05), (5, 20), 0.97),
]
"""A name, the readings, the update costs and the limit."""


def learner_polls(values: Floats, update_cost: float) -> list[int]:
    """The slots in which a learner polls."""
    learner = Learner(update_cost, MAX_INTERVAL, polled=True)
    readings, polls = values.tolist(), [0]
    for slot in range(1, len(readings)):
        if learner.observe(None):
            learner.updated(abs(readings[slot] - readings[polls[-1]]))
            polls.append(slot)
    return polls


def nutch_polls(readings: list[float], threshold: float) -> list[int]:
    """Apache Nutch's rule: the interval shrinks by 20% after a change, and else grows by 40%."""
    polls, interval = [0], 1.0
    while (slot := polls[-1] + round(interval)) < len(readings):
        changed = abs(readings[slot] - readings[polls[-1]]) > threshold
        interval = min(max(interval * (0.8 if changed else 1.4), 1), MAX_INTERVAL)
        polls.append(slot)
    return polls


def cost(values: Floats, polls: list[int], update_cost: float) -> float:
    references = np.repeat(values[polls], np.diff([*polls, len(values) - 1]))
    return float(np.abs(values[1:] - references).sum() + update_cost * (len(polls) - 1))


def best_nutch(values: Floats, update_cost: float) -> float:
    """Its cost with the best threshold in hindsight."""
    readings, thresholds = values.tolist(), update_cost * 2.0 ** np.arange(-10, 5, 0.5)
    return min(cost(values, nutch_polls(readings, each), update_cost) for each in thresholds)


def best_fixed(values: Floats, update_cost: float) -> float:
    return float(best_timer(values, MAX_INTERVAL, update_cost)[1].sum())


def made_up(seeds: int) -> Iterator[list[str]]:
    for name, make, update_costs, limit in MADE_UP:
        for update_cost in update_costs:
            own, peer = [], []
            for seed in range(seeds):
                scale = SCALES[seed % len(SCALES)]
                values, price = scale * make(np.random.default_rng(seed)), scale * update_cost
                best = best_fixed(values, price)
                own.append(cost(values, learner_polls(values, price), price) / best)
                peer.append(best_nutch(values, price) / best)
            shares = [against(fmean(own), limit, ".3f"), f"{max(own):.3f}", f"{fmean(peer):.3f}"]
            yield [name, f"{update_cost:g}", *shares]


def learner_share(values: Floats, update_cost: float) -> float:
    total = cost(values, learner_polls(values, update_cost), update_cost)
    return total / best_fixed(values, update_cost)


def traces(folder: Path) -> Iterator[list[str]]:
    rows = []
    for source, column, price, *_ in recorded.TARGETS + recorded.FURTHER:
        values = recorded.read(folder, source, column)
        # Where the polls happen to fall moves the cost of a short trace by a few percent.
        starts = recorded.STARTS if len(values) < 10**5 else recorded.STARTS[:2]
        own = [learner_share(values[start:], price) for start in starts]
        rows.append([own[0], fmean(own), best_nutch(values, price) / best_fixed(values, price)])
        yield [f"{source}, `{column}`", f"{price:g}", *(f"{share:.3f}" for share in rows[-1])]
    for name, summary, limit in (("Geometric mean", geometric_mean, 1.02), ("Worst", max, 1.13)):
        *own, nutch = map(summary, zip(*rows, strict=True))
        yield [name, "", *(against(share, limit, ".3f") for share in own), f"{nutch:.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure polled learners.")
    parser.add_argument("parts", nargs="*", metavar="PART", help="made-up or traces")
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    parts = args.parts or ["made-up", "traces"]
    if not set(parts) <= {"made-up", "traces"}:
        parser.error("choose parts from made-up, traces")
    if "made-up" in parts:
        header = ["Readings", "C", "Mean", "Worst seed", "Nutch, mean"]
        print(markdown(header, made_up(args.seeds)), end="\n\n", flush=True)
    if "traces" in parts:
        folder = os.environ.get("UPDATE_SCHEDULER_TRACES")
        header = ["Trace", "C", "From the first row", "Mean over first rows", "Nutch"]
        print(markdown(header, traces(Path(folder))) if folder else "Set UPDATE_SCHEDULER_TRACES.")


if __name__ == "__main__":
    main()
