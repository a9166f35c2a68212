"""What it costs when values come late: `python -m benchmarks.late [scenarios] [retraining]`."""

import argparse
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from random import Random
from statistics import fmean, geometric_mean

from benchmarks.learners import retraining, synthetic
from benchmarks.learners.table import against, markdown
from scheduler import Learner
from scheduler.replay.scenarios import Scenario, play

SLOTS = 10**5
MAX_LATENESS = 200
LOST = 0.1
LAGS = {"2": (2, 2), "20": (20, 20), "200": (200, 200), "0 to 200": (0, 200)}
"""The least and the most slots by which a value is late."""
EXTRA_LIMIT = 1.5
RETRAINING_LAG = 7


class LateChannel:
    """Stands between an asset and a learner. It delays each value, and loses some."""

    def __init__(
        self, learner: Learner, lags: tuple[int, int], lost: float = 0.0, seed: int = 0
    ) -> None:
        self.learner, self.lags, self.lost = learner, lags, lost
        self.random = Random(seed).random
        self.slot = 0
        self.arrivals: dict[int, list[tuple[float | None, int]]] = defaultdict(list)

    def observe(self, degradation: float | None) -> bool:
        self.slot += 1
        least, most = self.lags
        if self.random() >= self.lost:
            lag = least + int(self.random() * (most - least + 1))
            self.arrivals[self.slot + lag].append((degradation, lag))
        due = self.learner.observe(None)
        for value, lag in self.arrivals.pop(self.slot, ()):
            self.learner.observe_late(value, lag)
        return due

    def updated(self) -> None:
        self.learner.updated()


def excess(scenario: Scenario, lags: tuple[int, int] | None, seed: int) -> float:
    """The expected cost above the best fixed interval's, in percent."""
    lateness = MAX_LATENESS if lags else None
    learner = Learner(scenario.update_cost, scenario.max_interval, max_lateness=lateness)
    player = LateChannel(learner, lags, LOST, seed) if lags else learner
    return 100 * play(player, scenario, SLOTS, seed)[0].excess


def scenarios(seeds: int) -> Iterator[list[str]]:
    for name, (scenario, *_) in synthetic.TARGETS.items():
        if len(scenario.phases) == 1:
            prompt, *late = (
                fmean(excess(scenario, lags, seed) for seed in range(seeds))
                for lags in (None, *LAGS.values())
            )
            extra = (against(each - prompt, EXTRA_LIMIT, "+.2f") for each in late)
            yield [name, f"{prompt:.2f}%", *extra]


def retrained(folder: Path) -> Iterator[list[str]]:
    """Total cost as a share of the best fixed interval's, over all tables and update costs."""
    cases = [(case, case.best_fixed()) for case in retraining.cases(folder)]
    for lag in (0, 2, RETRAINING_LAG, 20):
        shares = []
        for case, best in cases:
            learner = Learner(case.update_cost, retraining.MAX_INTERVAL, max_lateness=lag)
            shares.append(case.play(LateChannel(learner, (lag, lag)) if lag else learner) / best)
        mean, worst = (1.06, 1.3) if lag == RETRAINING_LAG else (None, None)
        summary = against(geometric_mean(shares), mean, ".3f"), against(max(shares), worst, ".3f")
        yield [str(lag), *summary]


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure learners whose values come late.")
    parser.add_argument("parts", nargs="*", metavar="PART", help="scenarios or retraining")
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    parts = args.parts or ["scenarios", "retraining"]
    if not set(parts) <= {"scenarios", "retraining"}:
        parser.error("choose parts from scenarios, retraining")
    if "scenarios" in parts:
        header = ["Scenario", "Prompt", *(f"Lag {name}" for name in LAGS)]
        print(markdown(header, scenarios(args.seeds)), end="\n\n", flush=True)
    if "retraining" in parts:
        folder = os.environ.get("UPDATE_SCHEDULER_TRACES")
        header = ["Lag", "Geometric mean", "Worst"]
        rows = retrained(Path(folder)) if folder else None
        print(markdown(header, rows) if rows else "Set UPDATE_SCHEDULER_TRACES.")


if __name__ == "__main__":
    main()
