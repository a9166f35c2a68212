"""Write synthetic.csv: three weeks of a made-up tank's temperature, every five minutes.

    python examples/make_synthetic.py > examples/synthetic.csv

It has what real traces have: a daily rhythm, drift, noise, sudden changes of load, lost readings
and an outage.
"""

import math
import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

SLOTS_A_DAY = 288
OUTAGE = range(11 * SLOTS_A_DAY, 11 * SLOTS_A_DAY + 150)


def rows(seed: int = 7) -> Iterator[str]:
    rng = random.Random(seed)
    start = datetime(2026, 1, 5, tzinfo=UTC)
    drift = load = heat = 0.0
    for slot in range(21 * SLOTS_A_DAY):
        drift = 0.995 * drift + rng.gauss(0, 0.15)
        if rng.random() < 1 / 120:
            load = rng.uniform(0, 15)
        heat += (load - heat) / 6
        daily = 3 * math.sin(2 * math.pi * slot / SLOTS_A_DAY)
        value = 60 + daily + drift + heat + rng.gauss(0, 0.08)
        if rng.random() > 0.003 and slot not in OUTAGE:
            yield f"{start + timedelta(minutes=5 * slot):%Y-%m-%dT%H:%MZ},{value:.2f}"


if __name__ == "__main__":
    print("time,temperature", *rows(), sep="\n")
