"""One broker, one daemon and its devices."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.daemon.load import Devices
from benchmarks.daemon.process import cpu_seconds, wait_until_idle
from benchmarks.daemon.state import GROUP, learner_of, set_format, write_state
from scheduler.demo.broker import Mosquitto
from tests.support.daemon import Daemon
from tests.support.peer import until

ROOT = Path(__file__).parents[2]
BLOCK = 2000
PEERS = [sys.executable, "-m", "benchmarks.daemon.peers"]


def running_in(checkout):
    """The options of a process that imports `scheduler` from that checkout."""
    return {"cwd": checkout, "env": os.environ | {"PYTHONPATH": str(checkout)}}


def temporary_folder():
    """In the checkout's `build`, since /tmp may not be a disk."""
    (ROOT / "build").mkdir(exist_ok=True)
    return tempfile.TemporaryDirectory(dir=ROOT / "build")


def use_format_of(checkout, state):
    source = (checkout / "scheduler/daemon/store/database.py").read_text()
    set_format(state, int(re.search(r"(?m)^FORMAT = (\d+)", source)[1]))


class Site(contextlib.ExitStack):
    def __init__(self, assets, checkout=ROOT, *, stored=True, protocol="5"):
        super().__init__()
        self.checkout = checkout
        self.folder = Path(self.enter_context(temporary_folder()))
        self.broker = self.enter_context(Mosquitto(self.folder / "broker"))
        config = f'[broker]\nprotocol = "{protocol}"\n{GROUP}'
        self.daemon = Daemon(self.folder, self.broker.url, config)
        self.callback(self.daemon.kill)
        if stored:
            write_state(self.daemon.state, assets)
            use_format_of(checkout, self.daemon.state)
        ages = [learner_of(number + 1)[0] if stored else 0 for number in range(assets)]
        self.devices = Devices(self.broker.port, ages)
        self.callback(self.devices.close)

    def start_daemon(self, command=None):
        """Return the seconds to ready. The log goes nowhere, so that it is not counted as state."""
        daemon, began = self.daemon, time.monotonic()
        daemon.process = subprocess.Popen(
            [*(command or [sys.executable, "-m", "scheduler"]), *daemon.arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            **running_in(self.checkout),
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
        wait_until_idle(self.pid, 0.1)
        return (cpu_seconds(self.pid) - before) / messages * 1e6

    def check_nothing_was_lost(self):
        self.daemon.wait_for_metric("messages_total", self.devices.sent, outcome="used")
