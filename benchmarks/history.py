"""What the status page's history costs: `python -m benchmarks.history`.

The same fleet runs with a history and without, in turns. There is no broker and no store, so the
share of CPU is larger here than in the daemon.
"""

import itertools
import random
import time
import tracemalloc
from statistics import median

from scheduler.daemon.config.schema import Config
from scheduler.fleet import Command, Fleet, Measurement, StoredFleet

_TIMED_ASSETS, _ROUNDS = 1000, 400


def _fleet(*, history: bool, policy: str) -> Fleet:
    group = {"update_cost": 20, "policy": policy, "max_assets": 100_000}
    rules = Config.model_validate({"groups": {"g": group}}).rules()
    ids = map(str, itertools.count())
    return Fleet(rules, StoredFleet(), now=0.0, new_id=ids.__next__, history=history)


def _play(fleet: Fleet, assets: int, slots: int, chance: random.Random) -> None:
    group = fleet.groups["g"]
    for _, name in itertools.product(range(slots), map(str, range(assets))):
        age = group.assets[name].age if name in group.assets else 0
        fleet.measure(group, Measurement(name, 0.1 * age + 0.1 * chance.random()))
        if fleet.changes.commands:
            for command in fleet.take_changes().commands:
                fleet.delivered(command)
    fleet.take_changes()


def _megabytes(assets: int) -> float:
    """What is freed when full histories are dropped."""
    fleet, command = _fleet(history=True, policy="fixed:9"), Command("g", "", "", 1, "interval", 0)
    tracemalloc.start()
    _play(fleet, assets, 1, random.Random(0))
    for asset, _ in itertools.product(fleet.assets.values(), range(21)):
        if asset.history:
            asset.history.add_command(command)
    before = tracemalloc.get_traced_memory()[0]
    for asset in fleet.assets.values():
        asset.history = None
    freed = before - tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return freed / 1e6


def _microseconds() -> tuple[float, float]:
    """The medians, per message, of the time without a history and of what a history adds."""
    runs = [(_fleet(history=each, policy="oe-bcae"), random.Random(0)) for each in (False, True)]
    times: list[list[float]] = [[], []]
    for turn in range(_ROUNDS):
        for place in (turn % 2, 1 - turn % 2):
            started = time.process_time()
            _play(runs[place][0], _TIMED_ASSETS, 1, runs[place][1])
            times[place].append(1e6 * (time.process_time() - started) / _TIMED_ASSETS)
    return median(times[0]), median(b - a for a, b in zip(*times, strict=True))


if __name__ == "__main__":
    without, added = _microseconds()
    print(f"CPU per message: {without:.2f} µs, and a history adds {added:.2f} µs")
    for count in (10_000, 20_000):
        print(f"{count:,} assets: {_megabytes(count):.1f} MB")
