"""A fleet driven as the daemon drives it, with time in the test's hands."""

import itertools
import zlib
from datetime import UTC, datetime

from scheduler.daemon.config.schema import Config
from scheduler.fleet import Confirmation, Fleet, Measurement, StoredFleet

_IDS = itertools.count()


MIDNIGHT = datetime(2027, 1, 4, tzinfo=UTC).timestamp()
"""A Monday."""


def rules(timezone="UTC", **keys):
    group = {"update_cost": 20, "policy": "fixed:3"} | keys
    return Config(timezone=timezone, groups={"g": group}).rules()


class Rig:
    """Takes the keys of a `[groups.g]` table."""

    def __init__(self, saved=None, now=0.0, wall=MIDNIGHT, **keys):
        self.fleet = Fleet(
            rules(**keys),
            saved or StoredFleet(),
            now=now,
            wall=wall,
            new_id=lambda: f"c{next(_IDS)}",
            history=True,
        )
        self.fleet.listen(listening=True)

    @property
    def group(self):
        return self.fleet.groups["g"]

    def __getitem__(self, name):
        return self.group.assets[name]

    def send(self, *values, to="a", seq=None, group="g", **details):
        """Return what became of the last value."""
        for value in values:
            checksum = zlib.crc32(repr((value, seq, details.get("time"))).encode())
            message = Measurement(to, value, seq, checksum=checksum, **details)
            outcome = self.fleet.measure(self.fleet.groups[group], message)
        return outcome

    def confirm(self, command=None, *, to="a", **details):
        name = command.asset if command else to
        return self.fleet.confirm(self.group, Confirmation(name, command and command.id, **details))

    def commands(self):
        """Take the commands decided since the last call, and have the broker accept each."""
        pending = self.fleet.changes.commands
        commands = [command for command in pending if self.fleet.claim_for_sending(command)]
        pending.clear()
        for command in commands:
            self.fleet.delivered(command)
        return commands

    def wait(self, seconds, step=1.0):
        """Let time pass, and return the commands sent meanwhile."""
        commands = []
        for _ in range(round(seconds / step)):
            self.fleet.advance(self.fleet.now + step, self.fleet.wall + step)
            commands += self.commands()
        return commands

    def play(self, readings, step=60.0):
        """Send one value from each asset's list per step, and return the commands."""
        commands = []
        for row in zip(*readings, strict=True):
            commands += self.wait(step, step)
            for index, value in enumerate(row):
                self.send(value, to=f"a{index}")
                commands += self.commands()
        return commands

    def step_clock(self, seconds):
        self.fleet.advance(self.fleet.now, self.fleet.wall + seconds)
