"""Plays readings through a real `Fleet` under the budget that a timer would spend."""

import itertools
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime

from scheduler.daemon.config.schema import Config
from scheduler.fleet import Fleet, Measurement, StoredFleet

HOUR, DAY = 3600, 86_400
MONDAY = datetime(2025, 1, 6, tzinfo=UTC).timestamp()
PERIODS = {"hour": HOUR, "day": DAY, "week": 7 * DAY, "30d": 30 * DAY}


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
