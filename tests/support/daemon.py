"""The real daemon as a process of its own."""

import json
import os
import signal
import subprocess
import sys
import urllib.error
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from scheduler.demo.broker import free_port
from tests.support.peer import PATIENCE, Peer, until

COMMAND = [sys.executable, "-m", "scheduler"]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Daemon:
    """`config` is TOML; the broker, state folder and HTTP address are given as flags."""

    def __init__(self, folder, url, config="", flags=(), env=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.state = folder / "state"
        self.log_file = folder / "daemon.log"
        self.config_file = folder / "config.toml"
        self.config_file.write_text(config)
        self.url = url
        self.port = free_port()
        self.flags = [str(flag) for flag in flags]
        self.env = {**os.environ, **(env or {})}
        self.process = None

    @property
    def arguments(self):
        arguments = ["run", "--config", self.config_file, "--broker", self.url, *self.flags]
        return [*arguments, "--state-dir", self.state, "--listen", f"127.0.0.1:{self.port}"]

    def start(self, ready=True, **popen):
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                [*COMMAND, *self.arguments], stdout=log, stderr=log, env=self.env, **popen
            )
        self.wait_for("/readyz" if ready else "/healthz")
        return self

    def wait_for(self, path, status=200):
        def answers():
            assert self.process.poll() is None, self.log_file.read_text()
            return self.get(path)[0] == status

        until(answers)

    def stop(self, how=signal.SIGTERM):
        if self.process is not None and self.process.poll() is None:
            self.process.send_signal(how)
            return self.process.wait(PATIENCE)
        return None

    def kill(self):
        self.stop(signal.SIGKILL)

    def get(self, path):
        """The status and body; status 0 while nothing listens."""
        try:
            with _DIRECT.open(f"http://127.0.0.1:{self.port}{path}", timeout=PATIENCE) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def api(self, path):
        return json.loads(self.get(f"/api/{path}")[1])

    def metric(self, name, **labels):
        """The sum of the samples of `update_scheduler_<name>` with these labels; None if none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == f"update_scheduler_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def wait_for_metric(self, name, value, **labels):
        try:
            until(lambda: self.metric(name, **labels) == value)
        except AssertionError:
            assert self.metric(name, **labels) == value, self.log_file.read_text()[-2000:]

    def log(self, event=None):
        """The log's records, or those of one event."""
        lines = self.log_file.read_text().split("\n")[:-1]
        records = [json.loads(line) for line in lines if line.startswith("{")]
        return [record for record in records if event in (None, record["event"])]


@pytest.fixture
def start_daemon(tmp_path):
    """Call it with a broker's URL and a config. Each daemon is killed after the test."""
    daemons = []

    def start(url, config="", *, flags=(), env=None, ready=True):
        daemons.append(Daemon(tmp_path / f"daemon-{len(daemons)}", url, config, flags, env))
        return daemons[-1].start(ready)

    yield start
    for daemon in daemons:
        daemon.kill()


@pytest.fixture
def join():
    """Call it with a broker and filters, for a connected `Peer`."""
    peers = []

    def connect(broker, *filters, **options):
        peers.append(Peer(broker.port, *filters, **options))
        return peers[-1]

    yield connect
    for peer in peers:
        peer.close()
