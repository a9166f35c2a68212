"""Drives the real pipeline, fleet and SQLite store through seeded faults, checking each promise.

python -m tests.faults.simulation 10000      # seeds 0 to 9,999
python -m tests.faults.simulation 1 417      # seed 417 alone
"""

import contextlib
import json
import random
import sys
import tempfile
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path
from unittest import mock

from scheduler.broker import Inbox
from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.health import Health
from scheduler.daemon.intake import Intake
from scheduler.daemon.pipeline import Pipeline
from scheduler.daemon.store import journal
from scheduler.daemon.store.errors import StorageError
from scheduler.daemon.store.store import Store
from scheduler.daemon.wire.routes import Routes
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.fleet import Fleet
from tests.faults.world import Broker, Crash, Device, Machine, SimulatedClock, Wire

STEPS = 250
MIN_INTERVAL = 4
SLOT = 0.5
LIMIT, PERIOD = 4, 8
TIMED = ("timed", "polled", "late")
FEATURES = {
    "budgeted": {"budget": f"{LIMIT}/{PERIOD}s", "update_cost": None, "signal": "reading"},
    "polled": {"polled": True, "signal": "reading"},
    "late": {"time_path": "time", "max_lateness": 6, "signal": "reading"},
}
BAD = [b"\xff\xfe", b"-3", b"[" * 500, b'{"value": "x", "seq": 9999}', b"1e999", bytes(65537), b""]


@cache
def group_config(name, policy):
    keys = {"update_cost": 2.0**31} | FEATURES.get(name, {})
    if name == "budgeted":
        keys["command_payload"] = '{"id": "{id}", "asset": "{asset}", "value": {value}}'
    return GroupConfig(
        **keys,
        topic=f"{name}/{{asset}}/in",
        command_topic=f"{name}/{{asset}}/out",
        confirm_topic=f"{name}/{{asset}}/done",
        policy=policy,
        min_interval=MIN_INTERVAL,
        max_interval=12,
        retry_after=1,
        confirm=name == "confirmed",
        max_in_flight=1 if name == "confirmed" and policy == "reactive" else None,
        slot=SLOT if name in TIMED else None,
    )


class Simulation:
    def __init__(self, seed, folder, pipeline_class):
        self.rng = rng = random.Random(seed)
        self.folder, self.pipeline_class = folder, pipeline_class
        self.machine = Machine()
        self.broker = Broker(rng.choice([3, 20, 1024]), self.command_reached_broker)
        policy = rng.choice(["oe-bcae", "reactive", "fixed:5"])
        kinds = ["confirmed", "confirmed", "plain", "budgeted", "budgeted", rng.choice(TIMED)]
        self.groups = {name: group_config(name, policy) for name in kinds}
        self.devices = {f"d{n}": Device(f"d{n}", k, rng, self.broker) for n, k in enumerate(kinds)}
        self.devices["d5"].time = lambda: self.wall - rng.uniform(0, 8 * SLOT)
        self.orders = {}
        """By id: the true time, the wall clock and the boots when a command was ordered."""
        self.charged, self.forwarded, self.owners = [], {}, {}
        self.faulty = True
        self.seen = Counter()
        self.pipeline = self.store = None
        self.stalled_until = 0.0
        self.stored, self.stored_ids = {}, set()
        self.acknowledged = defaultdict(set)
        self.payloads = {}
        self.history = defaultdict(list)
        """By asset: (id, slots sent, time, boots) as each command first reached the broker."""

    @property
    def wall(self):
        return self.machine.true_time + self.machine.wall_error

    def new_id(self):
        command_id = f"{self.rng.getrandbits(64):x}"
        self.orders[command_id] = self.machine.true_time, self.fleet.wall, self.machine.boots
        return command_id

    def check_budget(self):
        """A period lasts while the wall clock is in it, and for as long as it truly had to run."""
        for first, (time, wall, boots) in enumerate(self.charged):
            ends = time - wall % PERIOD + PERIOD - 1e-3
            same = [
                w // PERIOD == wall // PERIOD or (t < ends and b == boots)
                for t, w, b in self.charged[first:]
            ]
            assert sum(same) <= LIMIT, "promise 5: a period holds more than its budget"

    def happens(self, fault, chance):
        if self.faulty and self.rng.random() < chance:
            self.seen[fault] += 1
            return True
        return False

    def boundary(self, where):
        if self.happens(f"crash {where}", 0.012):
            raise Crash

    def start(self):
        clock, health, own = SimulatedClock(self.machine), Health(), OwnTopics("default")
        self.store = Store(self.folder, clock, health)
        rules = {name: config.rules(name) for name, config in self.groups.items()}
        saved = self.store.open()
        assert self.figures(saved.assets) == self.stored, "promise 1: a commit was not recovered"
        for group, totals in saved.totals.items():
            assert totals.slots == sum(a.slots for a in saved.assets if a.group == group)
        self.fleet = Fleet(rules, saved, now=clock.now(), wall=clock.wall(), new_id=self.new_id)
        self.inbox = Inbox()
        self.pipeline = self.pipeline_class(
            inbox=self.inbox,
            fleet=self.fleet,
            intake=Intake(self.fleet, Routes(self.groups, own)),
            store=self.store,
            clock=clock,
            health=health,
            own=own,
            commit_delay=0.05,
            off_loop=self.write,
        )

    def figures(self, assets):
        figures = {}
        for asset in assets:
            learner = asset.learner if hasattr(asset.learner, "to_dict") else asset.learner.wake()
            # Recovery takes these times from the commit.
            times = {"last_seen": 0, "sent_at": 0}
            figures[asset.name] = asset.snapshot() | times | {"learner": learner.to_dict()}
        return figures

    async def write(self, write):
        self.boundary("before the commit")
        if self.happens("full disk", 0.02):
            raise StorageError("the disk is full")
        write()
        self.stored = self.figures(self.fleet.assets.values())
        for asset in self.stored.values():
            if "command" in asset and asset["command"][0] not in self.stored_ids:
                self.stored_ids.add(asset["command"][0])
                self.owners[asset["command"][0]] = asset["group"]
                if asset["group"] == "budgeted":
                    self.charged.append(self.orders[asset["command"][0]])
        self.charged.sort()
        if self.happens("error after the write", 0.01):
            raise StorageError("the sync failed")
        self.boundary("after the commit")

    def crash(self):
        if self.broker.wire:
            self.broker.disconnect(still_arrive=self.rng.choice([0, 3, 10**6]))
        self.store.close()
        self.pipeline = None
        if self.happens("power cut", 0.3):
            self.machine.boots += 1
            self.machine.booted_at = self.machine.true_time

    def on_acknowledge(self, wire, packet_ids):
        for packet_id in packet_ids if wire is self.broker.wire else ():
            message = self.broker.in_flight[packet_id]
            group, name, kind = message.topic.decode().split("/")
            if kind == "in" and group not in TIMED and message.payload not in BAD:
                self.acknowledged[name].add(message.payload)
                stored = self.stored.get(name, {}).get("slots", 0) + (group == "budgeted")
                assert len(self.acknowledged[name]) <= stored, "promise 1: acknowledged, not stored"

    def on_publish(self, topic, payload):
        if topic.endswith("/out"):
            command_id = json.loads(payload)["id"]
            assert command_id in self.stored_ids, "promise 2: published, not stored"
            assert self.payloads.setdefault(command_id, payload) == payload, "promise 2: changed"

    def command_reached_broker(self, command):
        device, history = self.devices[command["asset"]], self.history[command["asset"]]
        if "command" not in command:  # It forwards a reading.
            self.forwarded[device.name] = command["value"]
        if device.group == "polled" and not self.happens("poll not answered", 0.3):
            device.measure()
        if device.group == "confirmed":
            device.orders.append(command["id"])
        if history and history[-1][0] == command["id"]:
            return
        assert command["id"] not in [old[0] for old in history], "promise 2: two outstanding"
        if history and device.group == "confirmed":
            assert history[-1][0] in device.answers, "promise 2: two outstanding"
            status, sent_before = device.answers[history[-1][0]]
            fresh = device.sent - sent_before
            assert status == "failed" or fresh >= MIN_INTERVAL, "promise 3: a burst"
        # With no confirmation, what arrives between probe and command may order one more.
        elif len(history) > 1 and device.group == "plain":
            assert device.sent - history[-2][1] >= MIN_INTERVAL, "promise 3: a burst"
        elif history and device.group in ("timed", "late") and self.machine.boots == history[-1][3]:
            waited = self.machine.true_time - history[-1][2]
            assert waited >= (MIN_INTERVAL - 1) * SLOT - 1e-6, "promise 3: a burst"
        history.append((command["id"], device.sent, self.machine.true_time, self.machine.boots))

    def devices_act(self):
        rng = self.rng
        for device in self.devices.values():
            burst = 40 if self.happens("burst", 0.004) else rng.random() < 0.4
            if device.group == "polled" and rng.random() < 0.95:
                burst = 0
            for _ in range(burst if self.faulty else 0):
                device.measure()
            if self.happens("duplicates", 0.03):
                device.resend()
            if self.happens("device reboot", 0.02):
                device.reboot()
            if self.happens("bad message", 0.02):
                bad = [each for each in BAD if each != b"-3" or device.group not in FEATURES]
                self.broker.publish(f"{device.group}/{device.name}/in", rng.choice(bad))
            if device.orders and not self.happens("late confirmation", 0.7):
                device.obey(reliably=not self.faulty)

    def step(self):
        rng, machine, broker = self.rng, self.machine, self.broker
        machine.true_time += rng.choice([0.003, 0.02, 0.06, 0.3])
        if self.happens("clock step", 0.02):
            machine.wall_error += rng.uniform(-1, 1) * 10 ** rng.uniform(0, 7)
        self.devices_act()
        if self.pipeline is None:
            if self.happens("outage", 0.8):
                return
            self.start()
        if broker.wire is None and not self.happens("broker away", 0.7):
            broker.connect(Wire(self.boundary, self.on_acknowledge, self.on_publish), self.inbox)
        if self.happens("stall", 0.01):
            self.stalled_until = machine.true_time + rng.uniform(0.5, 5)
        if broker.wire and self.happens("link lost", 0.015):
            broker.disconnect(still_arrive=rng.choice([0, 3]))
        if broker.wire and machine.true_time >= self.stalled_until:
            broker.read(10**6)
            broker.deliver()
        try:
            self.boundary("between steps")
            with contextlib.suppress(StopIteration):
                self.pipeline.step().send(None)
                raise AssertionError("the pipeline waited for something outside the simulation")
        except Crash:
            self.crash()
        else:
            for asset in self.fleet.assets.values():
                sent = self.devices[asset.name].sent
                assert asset.group in TIMED or asset.slots <= sent, "promise 1: learned twice"

    def is_settled(self):
        if self.pipeline is None or self.broker.queued or self.broker.in_flight:
            return False
        return not any(a.command for a in self.fleet.assets.values())

    def run(self):
        for _ in range(STEPS):
            self.step()
        self.faulty = False
        for count in range(1, 20_000):
            if count % 50 == 1:  # A silent device is sent no more until it is heard.
                for device in self.devices.values():
                    device.measure()
            self.step()
            if self.is_settled():
                break
        assert self.is_settled(), "promise 2: a command or a message is stuck"
        for asset in self.fleet.assets.values():
            device = self.devices[asset.name]
            if asset.group == "budgeted":
                assert asset.slots == device.sent - 1, "promises 1 and 4: the slots differ"
                sent = self.forwarded.get(asset.name, asset.reference)
                assert asset.reference == sent, "promise 2: the reference was not forwarded"
            elif asset.group not in TIMED:
                counted = (asset.slots, asset.degradation_cost)
                assert counted == (device.sent, device.total), "promises 1 and 4: the slots differ"
            if asset.group == "confirmed":
                done = [status for status, _ in device.answers.values()].count("successful")
                assert asset.updates == done, "promise 2: an update was lost or counted twice"
        assert len(self.fleet.assets) == len(self.devices), "promise 4: the assets differ"
        delivered = {entry[0] for history in self.history.values() for entry in history}
        # A poll ends unsent if a reading comes first.
        never = {i for i in self.stored_ids - delivered if self.owners[i] != "polled"}
        assert not never, "promise 2: a command was never delivered"
        self.check_budget()
        self.seen["commands"] += len(delivered)


def simulate(seed, pipeline_class=Pipeline):
    """Return how often each fault struck. A broken promise raises, naming the seed."""
    memory = "/dev/shm" if Path("/dev/shm").is_dir() else None
    with (
        tempfile.TemporaryDirectory(dir=memory) as folder,
        # Small enough that a short run takes snapshots and trims its journal.
        mock.patch.multiple(journal, FACTS_PER_SNAPSHOT=8, _FEWEST_FACTS=40),
        mock.patch("scheduler.daemon.logs.log", Silent()),
        mock.patch("scheduler.daemon.pipeline.log", Silent()),
        mock.patch("scheduler.daemon.outbox.log", Silent()),
        mock.patch("scheduler.daemon.window.log", Silent()),
    ):
        simulation = Simulation(seed, Path(folder), pipeline_class)
        try:
            simulation.run()
        except Exception as error:
            raise AssertionError(f"seed {seed}: {error!r}") from error
        finally:
            if simulation.store:
                simulation.store.close()
    return simulation.seen


class Silent:
    def info(self, event, **details):
        assert "exc_info" not in details, "promise 4: a message raised an exception"
        assert event != "asset damaged", "promise 1: a learner failed"

    warning = error = info


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    faults = sum((simulate(seed) for seed in range(first, first + count)), Counter())
    print(f"{count} seeds kept every promise, through:")
    for fault, times in sorted(faults.items()):
        print(f"{times:>10,} {fault}")
