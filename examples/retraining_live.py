"""A model in service, whose labels come late, and which the daemon has retrained.

    update-scheduler run --config examples/retraining.toml
    update-scheduler on-update --config examples/retraining.toml --asset model-1 -- \\
        python examples/retraining_live.py retrain
    python examples/retraining_live.py serve

`serve` predicts, and reports the wrong answers of each batch when its labels arrive. `retrain`
fits a new model to the latest labelled rows. They share two files, and need only paho-mqtt.
"""

import argparse
import contextlib
import itertools
import json
import math
import os
import random
import time
from collections import deque
from pathlib import Path

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

BATCH = 100
LABEL_DELAY = 8  # In batches.
TURN = 0.01  # Radians per batch.


def draw_batch(number: int, rng: random.Random) -> list[tuple[float, float, int]]:
    """Points, labelled 1 or -1 by their side of a line that turns slowly."""
    a, b = math.cos(TURN * number), math.sin(TURN * number)
    points = [(rng.gauss(0, 1), rng.gauss(0, 1)) for _ in range(BATCH)]
    return [(x, y, 1 if a * x + b * y > 0 else -1) for x, y in points]


def save(path: Path, content: object) -> None:
    """The other process must never read half a file."""
    path.with_suffix(".partial").write_text(json.dumps(content))
    path.with_suffix(".partial").replace(path)


def retrain(folder: Path) -> None:
    """An exception gives exit status 1, which on-update reports as a failed update."""
    rows = json.loads((folder / "labelled.json").read_text())
    weights = [sum(row[axis] * row[2] for row in rows) for axis in (0, 1)]
    save(folder / "model.json", weights)
    print(f"retrained at age {os.environ.get('UPDATE_SCHEDULER_AGE', 'unknown')}")


def serve(folder: Path, client: mqtt.Client, period: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    save(folder / "model.json", [1, 0])
    rng, started = random.Random(0), time.monotonic()
    unlabelled, labelled = deque(), deque(maxlen=3 * BATCH)
    for number in itertools.count():
        a, b = json.loads((folder / "model.json").read_text())
        rows = draw_batch(number, rng)
        unlabelled.append((time.time(), rows, [a * x + b * y > 0 for x, y, _ in rows]))
        if len(unlabelled) > LABEL_DELAY:
            predicted_at, rows, answers = unlabelled.popleft()
            wrong = sum(answer != (row[2] > 0) for row, answer in zip(rows, answers, strict=True))
            labelled.extend(rows)
            save(folder / "labelled.json", list(labelled))
            report = {"value": wrong, "predicted_at": predicted_at}
            client.publish("assets/model-1/degradation", json.dumps(report), qos=1)
        time.sleep(max(0, started + (number + 1) * period - time.monotonic()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("job", choices=["serve", "retrain"])
    parser.add_argument("--folder", type=Path, default="state/model-1", help="for the two files")
    parser.add_argument("--host", default="localhost")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--period", type=float, default=1.0, help="the config's slot, in seconds")
    args = parser.parse_args()
    if args.job == "retrain":
        retrain(args.folder)
        return
    client = mqtt.Client(CallbackAPIVersion.VERSION2)
    try:
        client.connect(args.host, args.port)
    except OSError as error:
        parser.exit(2, f"error: no broker at {args.host}:{args.port} ({error}); start one\n")
    client.loop_start()
    with contextlib.suppress(KeyboardInterrupt):
        serve(args.folder, client, args.period)


if __name__ == "__main__":
    main()
