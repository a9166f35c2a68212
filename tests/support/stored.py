"""A fleet on a real store, for tests of what outlasts the process."""

import random
import sqlite3
from contextlib import closing

from scheduler.daemon.clock import Clock
from scheduler.daemon.health import Health
from scheduler.daemon.store.store import Store
from tests.support.rig import Rig


class Stored(Rig):
    def __init__(self, folder, clock=None, **keys):
        self.health, clock = Health(), clock or Clock()
        self.store = Store(folder, clock, self.health)
        super().__init__(self.store.open(), clock.now(), **{"policy": "oe-bcae"} | keys)

    def commit(self):
        self.commands()
        self.store.write(self.store.batch(self.fleet, self.fleet.take_changes()))

    def play(self, slots, names="abc"):
        rng = random.Random(slots)
        for count in range(slots):
            name = rng.choice(names)
            seq = self[name].seq + 1 if name in self.group.assets else 0
            self.send(rng.random(), to=name, seq=seq)
            if count % 50 == 0:
                self.commit()
        self.commit()
        return self

    def close(self, **options):
        self.store.close(**options)
        return self.figures()

    def figures(self):
        return {
            name: (
                self.fleet.learner(asset).to_dict(),
                asset.snapshot() | {"last_seen": 0, "sent_at": 0},
            )
            for name, asset in self.group.assets.items()
        }


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "state.db")) as connection, connection:
        return connection.execute(statement).fetchall()
