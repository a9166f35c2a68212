"""One shell in which a page's commands run, with the test's broker in place of the default."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

from scheduler.demo.broker import free_port
from tests.support.brokers import require
from tests.support.peer import until


class Terminal:
    def __init__(self, folder, broker):
        for client in ("mosquitto_pub", "mosquitto_sub"):
            require(client)
            # They read default options from a file of their own name.
            (folder / client).write_text(f"-h 127.0.0.1\n-p {broker.port}\n")
        env = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "XDG_CONFIG_HOME": str(folder),
            "UPDATE_SCHEDULER_BROKER": broker.url,
            "UPDATE_SCHEDULER_LISTEN": f"127.0.0.1:{free_port()}",
        }
        self._file, self._steps = folder / "output", 0
        with self._file.open("w") as file:
            pipes = {"stdin": subprocess.PIPE, "stdout": file, "stderr": file}
            self._shell = subprocess.Popen(
                ["sh", "-e"], cwd=folder, env=env, text=True, start_new_session=True, **pipes
            )

    @property
    def output(self):
        return self._file.read_text()

    def run(self, commands):
        self._steps += 1
        done = f"step {self._steps} done"
        print(commands, f"echo '{done}'", sep="\n", file=self._shell.stdin, flush=True)
        until(lambda: done in self.output or self._shell.poll(), 120)
        assert self._shell.poll() is None, self.output

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self._shell, contextlib.suppress(ProcessLookupError):
            os.killpg(self._shell.pid, signal.SIGKILL)
