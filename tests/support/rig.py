"""A fleet driven as the daemon drives it, with time in the test's hands."""

import itertools
import zlib

from scheduler.daemon.config.groups import GroupConfig
from scheduler.fleet import Confirmation, Fleet, Measurement, StoredFleet

_IDS = itertools.count()


def rules(**keys):
    return {"g": GroupConfig(**{"update_cost": 20, "policy": "fixed:3"} | keys).rules()}


class Rig:
    """Takes the keys of a `[groups.g]` table."""

    def __init__(self, saved=None, now=0.0, **keys):
        self.fleet = Fleet(
            rules(**keys), saved or StoredFleet(), now=now, new_id=lambda: f"c{next(_IDS)}"
        )
        self.fleet.listen(listening=True)

    @property
    def group(self):
        return self.fleet.groups["g"]

    def __getitem__(self, name):
        return self.group.assets[name]

    def send(self, *values, to="a", seq=None, **details):
        """Return what became of the last value."""
        for value in values:
            checksum = zlib.crc32(repr((value, seq)).encode())
            message = Measurement(to, value, seq, checksum=checksum, **details)
            outcome = self.fleet.measure(self.group, message)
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
            self.fleet.advance(self.fleet.now + step, 1.8e9)
            commands += self.commands()
        return commands
