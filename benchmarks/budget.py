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
from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from statistics import geometric_mean

from scheduler.daemon.config.schema import Config
from scheduler.fleet import Fleet, Measurement, StoredFleet

HOUR, DAY = 3600, 86_400
MONDAY = datetime(2025, 1, 6, tzinfo=UTC).timestamp()
PERIODS = {"hour": HOUR, "day": DAY, "week": 7 * DAY, "30d": 30 * DAY}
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
LEAST_SPENT = 0.9


@dataclass(frozen=True)
class Case:
    """A fleet's readings, one row per slot, under the budget that a timer would spend."""

    rows: list
    slot: float
    timer: int
    max_interval: int
    period: str = "day"
    start: float = MONDAY

    @property
    def limit(self):
        return round(len(self.rows[0]) * PERIODS[self.period] / self.slot / self.timer)

    def timer_degradation(self):
        return sum(
            abs(value - reference)
            for index, row in enumerate(self.rows[1:])
            for value, reference in zip(row, self.rows[index - index % self.timer], strict=True)
        )


def later(case, hours):
    return replace(case, rows=case.rows[int(hours * HOUR / case.slot) :], start=MONDAY + hours * HOUR)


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


class Player:
    """Devices that obey at once. It counts their degradation itself, in every slot."""

    def __init__(self, case, *, slot=False, **keys):
        self.case, self.polled = case, keys.get("polled", False)
        keys = {"budget": f"{case.limit}/{case.period}", "max_interval": case.max_interval} | keys
        keys |= {"signal": "reading"} | ({"slot": case.slot} if slot else {})
        rules = Config(timezone="UTC", groups={"g": keys}).rules()
        new_id = map(str, itertools.count()).__next__
        self.fleet = Fleet(rules, StoredFleet(), now=0.0, wall=case.start, new_id=new_id)
        self.fleet.listen(listening=True)
        self.row, self.references = case.rows[0], list(case.rows[0])
        self.degradation, self.commands = 0.0, []

    def play(self):
        fleet, group = self.fleet, self.fleet.groups["g"]
        names = [str(index) for index in range(len(self.row))]
        for index, row in enumerate(self.case.rows):
            self._run_until(index * self.case.slot)
            self.row = row
            self.degradation += sum(abs(a - b) for a, b in zip(row, self.references, strict=True))
            fleet.advance(index * self.case.slot, self.case.start + index * self.case.slot)
            self._obey()
            for name, value in zip(names, row, strict=True) if not (self.polled and index) else ():
                fleet.measure(group, Measurement(name, value))
                if fleet.changes.commands:
                    self._obey()
        self._run_until(len(self.case.rows) * self.case.slot)
        return self

    def _run_until(self, end):
        while (now := max(self.fleet.next_alarm, self.fleet.now)) < end:
            self.fleet.advance(now, self.case.start + now)
            self._obey()

    def _obey(self):
        fleet = self.fleet
        while commands := fleet.take_changes().commands:
            for command in filter(fleet.claim_for_sending, commands):
                fleet.delivered(command)
                self.commands.append(command)
                value = self.references[int(command.asset)] = self.row[int(command.asset)]
                if self.polled:
                    fleet.measure(fleet.groups["g"], Measurement(command.asset, value))

    @property
    def share(self):
        return self.degradation / self.case.timer_degradation()

    @property
    def spent(self):
        """As a share of what the timer spends in the same time."""
        case = self.case
        return len(self.commands) * case.timer / len(case.rows) / len(case.rows[0])

    @property
    def fullest(self):
        period = self.fleet.budgets["g"].rules.period
        return max(Counter(period.around(each.issued_at) for each in self.commands).values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES))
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
