"""The bytes that 100 assets write per day at one message per minute.

The real pipeline and store run on the real disk. The clock and the broker are simulated. This runs
as a script in the checkout that it measures, so it must work with every release.
"""

import random
import sys
import tomllib
from pathlib import Path

import structlog

from benchmarks.daemon.load import degradation
from benchmarks.daemon.process import bytes_written
from scheduler.broker import Inbox
from scheduler.daemon.config.schema import Config
from scheduler.daemon.health import Health
from scheduler.daemon.intake import Intake
from scheduler.daemon.pipeline import Pipeline
from scheduler.daemon.store.store import Store
from scheduler.daemon.wire.routes import Routes
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.fleet.fleet import Fleet
from tests.faults.world import Broker, Machine, SimulatedClock, Wire

ASSETS = 100
MESSAGES_PER_DAY = ASSETS * 1440
GOOD_COPIES_PER_DAY = 4
# Enough that the journal is at its full length, and snapshots are at their steady rate.
WARM_UP = 70_000
CHECKPOINTS = 3
ROUND_TRIP = 0.001


def ignore(*_):
    pass


async def at_once(write):
    write()


class Site:
    def __init__(self, folder, config):
        self.machine, self.rng = Machine(), random.Random(0)
        clock, health, inbox, own = SimulatedClock(self.machine), Health(), Inbox(), OwnTopics("d")
        store, groups = Store(folder, clock, health), config.groups
        rules = config.rules() if hasattr(config, "rules") else {"g": groups["g"].rules()}
        fleet = Fleet(rules, store.open(), now=0.0, new_id=lambda: self.rng.randbytes(12).hex())
        self.fleet = fleet
        self.ages = {asset.name: asset.age for asset in fleet.groups["g"].assets.values()}
        self.pipeline = Pipeline(
            inbox=inbox,
            fleet=fleet,
            intake=Intake(fleet, Routes(groups, own)),
            store=store,
            clock=clock,
            health=health,
            own=own,
            commit_delay=config.state.commit_delay,
            off_loop=at_once,
        )
        self.broker = Broker(1024, lambda command: self.ages.update({command["asset"]: 0}))
        self.broker.connect(Wire(ignore, ignore, ignore), inbox)
        self.sent = 0

    def send(self):
        seq, number = divmod(self.sent, len(self.ages))
        self.ages[name := f"asset-{number}"] += 1
        payload = b'{"value": %r, "seq": %d}' % (degradation(self.ages[name], self.rng), seq)
        self.broker.publish(f"assets/{name}/degradation", payload)
        self.sent += 1

    def run_for(self, seconds):
        machine, broker = self.machine, self.broker
        end = machine.true_time + seconds
        while machine.true_time < end:
            broker.read(10**6)
            broker.deliver()
            try:
                self.pipeline.step().send(None)
            except StopIteration as done:
                wait = 0.0 if broker.wire.written or len(broker.inbox) else done.value
                machine.true_time = min(machine.true_time + max(wait, ROUND_TRIP), end)


def main(folder, config):
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    site, state = Site(folder, Config.model_validate(tomllib.loads(config))), folder / "state.db"
    while site.sent < WARM_UP:
        for _ in range(ASSETS):
            site.send()
        site.run_for(60)
    # From one checkpoint to another, since a shorter time has too few or too many.
    marks = []
    while len(marks) <= CHECKPOINTS:
        changed = state.stat().st_mtime_ns
        site.send()
        site.run_for(site.rng.expovariate(ASSETS / 60))
        if state.stat().st_mtime_ns != changed:
            marks.append((site.sent, bytes_written("self")))
    each = (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])
    copies = GOOD_COPIES_PER_DAY * state.stat().st_size
    print(
        f"{(each * MESSAGES_PER_DAY + copies) / 1e6:.0f} MB, with {copies / 1e6:.0f} MB of copies"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
