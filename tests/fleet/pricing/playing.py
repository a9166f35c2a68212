"""Small generated fleets, played under a budget with nothing but the pricing package."""

from dataclasses import dataclass, field
from itertools import accumulate
from random import Random

from scheduler.fleet.pricing import Allowance, BudgetPrice

DAY = 86_400


def walks(sizes, slots, seed=0):
    """One random walk for each size of step."""
    rng = Random(seed)
    return [list(accumulate(rng.gauss(0, size) for _ in range(slots))) for size in sizes]


def timer_degradation(series, interval):
    return sum(
        abs(values[slot] - values[(slot - 1) // interval * interval])
        for values in series
        for slot in range(1, len(values))
    )


@dataclass
class Played:
    degradation: float = 0.0
    commands: list = field(default_factory=list)  # (time, asset)
    additions: list = field(default_factory=list)  # after each slot

    def count(self, start=0, end=float("inf"), asset=None):
        return sum(start <= at < end and asset in (None, who) for at, who in self.commands)


def play(series, kind, limit, *, step=600, period=DAY, start=0, costs=None, scattered=False):
    """Messages come in a fixed order. A reading of None is an asset that is not there."""
    assets = [kind() for _ in series]
    costs = costs or [0.0] * len(series)
    references = [None] * len(series)
    price, played, waiting = BudgetPrice(), Played(), {}
    allowance = Allowance(0, period, limit, slot_seconds=step)

    def move_to(now):
        if now >= allowance.end:
            allowance.start = now // period * period
            allowance.end, allowance.spent = allowance.start + period, 0
        price.advance(now, allowance)

    def serve(now, until):
        while waiting and now < until:
            move_to(now)
            if (allowed := allowance.next_command_at(now)) > now:
                now = allowed
                continue
            index = max(waiting, key=lambda index: assets[index].worth)
            reading = waiting.pop(index)
            if assets[index].is_due(price.price(costs[index])):
                allowance.spent += 1
                price.record(now, allowance, assets[index].worth, costs[index])
                assets[index].updated()
                references[index] = reading
                played.commands.append((now, index))

    gap = step / len(series) if scattered else 1e-3
    for slot, readings in enumerate(zip(*series, strict=True)):
        for index, reading in enumerate(readings):
            now = start + slot * step + index * gap
            move_to(now)
            if reading is not None and references[index] is None:
                references[index] = reading
            elif reading is not None:
                degradation = abs(reading - references[index])
                played.degradation += degradation
                assets[index].observe(degradation)
                if assets[index].is_due(price.price(costs[index])):
                    waiting[index] = reading
            serve(now, now + gap)
        serve(now + gap, start + (slot + 1) * step)
        played.additions.append(price.addition)
    return played
