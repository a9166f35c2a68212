"""When to retrain a model, played on tables of a real model's error on a real stream.

Row `i` of a table is the model that was trained just before slot `i`. Its column `age_a` is that
model's error in slot `i + a - 1`. So any schedule can be played exactly.
"""

import csv
import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from statistics import fmean, geometric_mean

from benchmarks.learners.table import markdown
from scheduler import Learner
from scheduler.replay.scenarios import Player

MAX_INTERVAL = 90
COST_FACTORS = (0.25, 1, 4)
"""Update costs, as multiples of the mean error of a new model."""

Errors = list[list[float]]
"""`errors[first_slot][age - 1]`. The last rows are short, because the stream ends."""


@dataclass(frozen=True)
class Case:
    """One table at one update cost."""

    name: str
    errors: Errors
    update_cost: float

    def learner(self, policy: str = "oe-bcae") -> Learner:
        return Learner(self.update_cost, MAX_INTERVAL, policy=policy)

    def play(self, player: Player) -> float:
        """The total cost. A model that reaches `MAX_INTERVAL` is retrained, asked or not."""
        total, trained = 0.0, 0
        for slot in range(len(self.errors)):
            age = slot - trained + 1
            error = self.errors[trained][age - 1]
            total += error
            if player.observe(error) or age == MAX_INTERVAL:
                player.updated()
                total += self.update_cost
                trained = slot + 1
        return total

    def best_fixed(self) -> float:
        """The total cost of the best fixed interval, by the means of the columns."""
        ages = range(min(MAX_INTERVAL, len(self.errors)))
        means = (fmean(row[i] for row in self.errors if i < len(row)) for i in ages)
        cycles = enumerate(accumulate(means), start=1)
        return len(self.errors) * min((total + self.update_cost) / k for k, total in cycles)

    def best_schedule(self) -> float:
        """The least total cost, with full knowledge of the future."""
        slots = len(self.errors)
        rest = [0.0] * (slots + 1)  # the least cost from a new model in this slot to the end
        for first in reversed(range(slots)):
            cycles = enumerate(accumulate(self.errors[first]), start=first + 1)
            rest[first] = min(
                total + (self.update_cost + rest[end] if end < slots else 0.0)
                for end, total in cycles
            )
        return rest[0]


def read(path: Path) -> Errors:
    with gzip.open(path, "rt", newline="") as file:
        _, *rows = csv.reader(file)
    return [[float(cell) for cell in row[1 : MAX_INTERVAL + 1] if cell] for row in rows]


def cases(folder: Path) -> Iterator[Case]:
    """Each table in the `retraining` subfolder of the traces, at each update cost."""
    for path in sorted((folder / "retraining").glob("*.csv.gz")):
        errors = read(path)
        fresh = fmean(row[0] for row in errors)
        for factor in COST_FACTORS:
            yield Case(f"{path.name.removesuffix('.csv.gz')}, {factor:g}", errors, factor * fresh)


def retraining(folder: Path) -> str:
    """Total cost as a share of the best fixed interval's."""
    shares = {}
    for case in cases(folder):
        totals = [case.play(case.learner(policy)) for policy in ("oe-bcae", "reactive")]
        best_fixed = case.best_fixed()
        shares[case.name] = [total / best_fixed for total in (*totals, case.best_schedule())]
    shares["Geometric mean"] = list(map(geometric_mean, zip(*shares.values(), strict=True)))
    rows = ([name, *(f"{share:.3f}" for share in row)] for name, row in shares.items())
    return markdown(["Stream, update cost", "`oe-bcae`", "`reactive`", "Best schedule"], rows)
