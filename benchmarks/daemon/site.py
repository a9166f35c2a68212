"""One broker, one daemon and its devices."""

import contextlib
import random
import subprocess
import sys
import tempfile
import time
import tomllib
from functools import cache
from pathlib import Path

from benchmarks.daemon.load import Devices, degradation
from benchmarks.daemon.process import cpu_seconds, wait_until_idle
from scheduler import Learner
from scheduler.daemon.clock import Clock
from scheduler.daemon.config.schema import Config
from scheduler.daemon.health import Health
from scheduler.daemon.store.store import Store
from scheduler.demo.broker import Mosquitto
from scheduler.fleet import Fleet, Measurement
from tests.support.daemon import Daemon
from tests.support.peer import until

GROUP = """
[groups.g]
update_cost = { base = 20, scale = 50, exponent = 0.5 }
max_assets = 100000
"""
RULES = Config.model_validate(tomllib.loads(GROUP)).groups["g"].rules()
BLOCK = 2000
PEERS = [sys.executable, "-m", "benchmarks.daemon.peers"]


@cache
def trained():
    """StoredFleet learners with 10,000 slots or so behind them, at every point of a cycle."""
    saved, rng = [], random.Random(0)
    for _ in range(10):
        learner = Learner(**RULES.default.learner)
        for slot in range(10_100):
            if learner.observe(degradation(learner.age + 1, rng)):
                learner.updated()
            if slot >= 10_000:
                saved.append(learner.to_dict())
    return saved


def store_trained_assets(folder, count):
    """Return their ages."""
    store = Store(folder, Clock(), Health())
    fleet, ages = Fleet({"g": RULES}, store.open(), now=0.0, new_id=str), []
    for number in range(count):
        fleet.measure(fleet.groups["g"], Measurement(name := f"asset-{number}", 0.0))
        asset = fleet.groups["g"].assets[name]
        asset.learner = Learner.from_dict(trained()[number * 7 % len(trained())])
        ages.append(asset.learner.age)
        asset.age, asset.command = ages[-1], None
        if number % 1000 == 999 or number == count - 1:
            changes = fleet.take_changes()
            store.write(store.batch(fleet, changes))
            for done in changes.rewritten:
                done.learner = None
    store.close(renew=True)
    return ages


class Site(contextlib.ExitStack):
    """Its files are under the working folder's `build`, since /tmp may not be a disk."""

    def __init__(self, assets, *, stored=True, protocol="5"):
        super().__init__()
        Path("build").mkdir(exist_ok=True)
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(dir="build"))).absolute()
        self.broker = self.enter_context(Mosquitto(self.folder / "broker"))
        config = f'[broker]\nprotocol = "{protocol}"\n{GROUP}'
        self.daemon = Daemon(self.folder, self.broker.url, config)
        self.callback(self.daemon.kill)
        ages = store_trained_assets(self.daemon.state, assets) if stored else [0] * assets
        self.devices = Devices(self.broker.port, ages)
        self.callback(self.devices.close)

    def start_daemon(self, command=None):
        """Return the seconds to ready. The log goes nowhere, so that it is not counted as state."""
        daemon, began = self.daemon, time.monotonic()
        daemon.process = subprocess.Popen(
            [*(command or [sys.executable, "-m", "scheduler"]), *daemon.arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        while daemon.get("/readyz")[0] != 200:
            assert daemon.process.poll() is None, "the daemon did not start"
            time.sleep(0.02)
        seconds, self.pid = time.monotonic() - began, daemon.process.pid
        return seconds

    def settle(self):
        time.sleep(1.2)
        wait_until_idle(self.pid, 0.3)

    def start_peer(self, command, **options):
        peer = subprocess.Popen(command, stdout=subprocess.DEVNULL, **options)
        self.callback(peer.wait)
        self.callback(peer.kill)
        self.pid = peer.pid
        until(lambda: self.broker.log.read_text().count("New client connected") == 2)
        self.settle()

    def saturate(self, messages):
        """Return CPU microseconds a message. Blocks keep it busy, and let commands take effect."""
        before = cpu_seconds(self.pid)
        for _ in range(messages // BLOCK):
            self.devices.send(BLOCK)
            wait_until_idle(self.pid)
        wait_until_idle(self.pid, 0.3)
        return (cpu_seconds(self.pid) - before) / messages * 1e6

    def check_nothing_was_lost(self):
        self.daemon.wait_for_metric("messages_total", self.devices.sent, outcome="used")
