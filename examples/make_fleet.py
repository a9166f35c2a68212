"""Write fleet.csv: one week of CO2 in twelve made-up rooms, every ten minutes.

    python examples/make_fleet.py > examples/fleet.csv

Meeting rooms fill and empty, offices follow the working day, and storerooms hardly change. So
some rooms need many more updates than others.
"""

import random
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

SLOTS = 7 * 24 * 6
FRESH_AIR = 420
# The most that people add to the CO2, and the chance per slot that their number changes.
KINDS = {"meeting": (1100, 0.2), "office": (450, 0.08), "store": (40, 0.03)}
ROOMS = [(f"{kind}-{number}", *KINDS[kind]) for kind in KINDS for number in range(1, 5)]


def rows(seed: int = 7) -> Iterator[str]:
    rng = random.Random(seed)
    start = datetime(2026, 1, 5, tzinfo=UTC)
    added, levels = [0.0] * len(ROOMS), [0.0] * len(ROOMS)
    for slot in range(SLOTS):
        time = start + timedelta(minutes=10 * slot)
        is_open = time.weekday() < 5 and 7 <= time.hour < 19
        for room, (_, most, chance) in enumerate(ROOMS):
            if rng.random() < (chance if is_open else 0.3):
                added[room] = rng.uniform(0, most) if is_open else 0.0
            levels[room] += (added[room] - levels[room]) / 4 + rng.gauss(0, 3)
        yield ",".join([f"{time:%Y-%m-%dT%H:%MZ}", *(f"{FRESH_AIR + v:.0f}" for v in levels)])


if __name__ == "__main__":
    print(",".join(["time", *(name for name, *_ in ROOMS)]), *rows(), sep="\n")
