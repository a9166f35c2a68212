"""`on-update` as a process of its own, working in the test's folder."""

import json
import signal
import subprocess

import pytest

from tests.support.daemon import COMMAND
from tests.support.peer import PATIENCE, until


class OnUpdate:
    def __init__(self, folder, log_file, url, arguments):
        self.log_file = log_file
        flags = ["--broker", url, "--state-dir", folder / "state"]
        with log_file.open("wb") as log:
            self.process = subprocess.Popen(
                [*COMMAND, "on-update", *flags, *arguments], cwd=folder, stderr=log
            )

    def log(self, event):
        assert self.process.poll() is None, self.log_file.read_text()
        lines = self.log_file.read_text().split("\n")[:-1]
        records = [json.loads(line) for line in lines if line.startswith("{")]
        return [record for record in records if record["event"] == event]

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE)


@pytest.fixture
def on_update(tmp_path):
    """Call it with a broker's URL and the other arguments. It returns once commands are heard."""
    started = []

    def start(url, *arguments):
        running = OnUpdate(tmp_path, tmp_path / f"on-update-{len(started)}.log", url, arguments)
        started.append(running)
        until(lambda: running.log("waiting for commands"))
        return running

    yield start
    for running in started:
        running.stop(signal.SIGKILL)
