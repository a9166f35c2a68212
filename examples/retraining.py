"""When to retrain a classifier on a drifting stream: the learner, timers and drift detectors.

    pip install river
    python examples/retraining.py [FILE.csv]

A slot is a batch of rows, and its degradation is the model's wrong answers. An update fits a new
model to the latest rows, and the model then stays frozen. `with_learner` is the part to copy.
retraining_live.py does the same through the daemon and `on-update`, with labels that come late.
"""

import argparse
import csv
import functools
import math
import random
import sys
from collections.abc import Callable
from pathlib import Path

from river import compose, drift, linear_model, optim, preprocessing

from scheduler import Learner

Row = tuple[dict[str, float], str]
Rule = Callable[[list[bool]], bool]
"""Given which of a slot's answers were wrong, says whether to retrain now."""

PASSES = 3


def with_learner(policy: str, update_cost: float, max_interval: int) -> Rule:
    learner = Learner(update_cost, max_interval, policy=policy)

    def rule(wrong: list[bool]) -> bool:
        due = learner.observe(sum(wrong))
        if due:
            learner.updated()
        return due

    return rule


def with_detector(make: Callable[[], drift.ADWIN | drift.binary.DDM]) -> Rule:
    detector = make()

    def rule(wrong: list[bool]) -> bool:
        nonlocal detector
        for answer in wrong:
            detector.update(answer)
            if detector.drift_detected:
                detector = make()  # The old model's errors say nothing of the new one.
                return True
        return False

    return rule


class Stream:
    """Rows in batches. The first `window` rows only train the first model."""

    def __init__(self, rows: list[Row], batch: int, window: int) -> None:
        self._rows, self._batch, self._window = rows, batch, window
        self._labels = sorted({label for _, label in rows})
        self.slots = (len(rows) - window) // batch
        # Rules that retrain at the same slot get the same model, so each is fitted once.
        self._model = functools.cache(self._fit)
        self._wrong = functools.cache(self._test)

    def _target(self, label: str) -> bool | str:
        return label == self._labels[1] if len(self._labels) == 2 else label

    def _fit(self, slot: int) -> compose.Pipeline:
        binary = len(self._labels) == 2
        kind = linear_model.LogisticRegression if binary else linear_model.SoftmaxRegression
        model = preprocessing.StandardScaler() | kind(optim.SGD(0.05))
        start = slot * self._batch
        rows = self._rows[start : start + self._window] * PASSES
        random.Random(slot).shuffle(rows)
        for features, label in rows:
            model.learn_one(features, self._target(label))
        return model

    def _test(self, fitted_at: int, slot: int) -> list[bool]:
        model, start = self._model(fitted_at), self._window + slot * self._batch
        rows = self._rows[start : start + self._batch]
        return [model.predict_one(features) != self._target(label) for features, label in rows]

    def play(self, rule: Rule) -> tuple[int, int]:
        """The wrong answers and the updates under a rule."""
        fitted_at = errors = updates = 0
        for slot in range(self.slots):
            wrong = self._wrong(fitted_at, slot)
            errors += sum(wrong)
            if rule(wrong):
                fitted_at, updates = slot + 1, updates + 1
        return errors, updates


def compare(stream: Stream, cost: float, max_interval: int) -> dict[str, tuple[int, int]]:
    timers = {
        k: stream.play(with_learner(f"fixed:{k}", cost, max_interval))
        for k in range(1, max_interval + 1)
    }
    best = min(timers, key=lambda k: timers[k][0] + cost * timers[k][1])
    return {
        "`oe-bcae`": stream.play(with_learner("oe-bcae", cost, max_interval)),
        "`reactive`": stream.play(with_learner("reactive", cost, max_interval)),
        **{f"Timer, {k}": timers[k] for k in (1, 7, max_interval) if k in timers},
        "Best timer, in hindsight": timers[best],
        "ADWIN detector": stream.play(with_detector(drift.ADWIN)),
        "DDM detector": stream.play(with_detector(drift.binary.DDM)),
        "Never": stream.play(lambda _: False),
    }


def generate(count: int = 10_000) -> list[Row]:
    """Points on either side of a line that turns slowly and unevenly."""
    rng, angle, rows = random.Random(0), 0.0, []
    for _ in range(count):
        angle += rng.gauss(0.0005, 0.005)
        x, y = rng.gauss(0, 1), rng.gauss(0, 1)
        above = x * math.cos(angle) + y * math.sin(angle) + rng.gauss(0, 0.1) > 0
        rows.append(({"x": x, "y": y}, "above" if above else "below"))
    return rows


def read(path: Path, label: str | None) -> list[Row]:
    """The rows that have a label. Each other cell with a finite number in it is a feature."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        columns = reader.fieldnames or [""]
        label = label or columns[-1]
        if label not in columns:
            raise ValueError(f"there is no column {label!r}; choose --label from {columns}")
        rows = [(_numbers(row, label), row[label]) for row in reader if row[label]]
    if not any(features for features, _ in rows):
        raise ValueError("no column but the label has numbers; give a comma-separated file")
    return rows


def _numbers(row: dict[str, str], label: str) -> dict[str, float]:
    features = {}
    for column, cell in row.items():
        try:
            if column != label and math.isfinite(number := float(cell)):
                features[column] = number
        except (ValueError, TypeError):
            continue
    return features


def main(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", type=Path, help="a CSV with a header, in time order")
    parser.add_argument("--label", help="the column of classes (default: the last)")
    parser.add_argument("--batch", type=int, default=48, help="rows a slot (default: 48)")
    parser.add_argument("--window", type=int, default=336, help="rows to train on (default: 336)")
    parser.add_argument("--max-interval", type=int, default=30, help="in slots (default: 30)")
    parser.add_argument(
        "--update-cost",
        type=float,
        action="append",
        help="in wrong answers; repeatable (default: 2, 10 and 50)",
    )
    args = parser.parse_args(argv)
    costs = args.update_cost or [2, 10, 50]
    try:
        if min(args.batch, args.window, args.max_interval) < 1:
            raise ValueError("--batch, --window and --max-interval must each be 1 or more")
        rows = read(args.file, args.label) if args.file else generate()
        stream = Stream(rows, args.batch, args.window)
        if stream.slots < 1:
            raise ValueError(f"{len(rows)} rows are too few; lower --window or --batch")
        results = [compare(stream, cost, args.max_interval) for cost in costs]
    except (OSError, ValueError, csv.Error) as error:
        parser.exit(2, f"error: {error}\n")

    print(f"{stream.slots} slots of {args.batch} rows. Total cost, with the updates in brackets.\n")
    print("| Rule |", " | ".join(f"Update cost {cost:g}" for cost in costs), "|")
    print("|---|" + "---:|" * len(costs))
    for name in results[0]:
        outcomes = zip(costs, (result[name] for result in results), strict=True)
        cells = (f"{errors + c * updates:,.0f} ({updates})" for c, (errors, updates) in outcomes)
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main(sys.argv[1:])
