"""The process that owns the demo's broker, daemon and folder, and clears them away.

It lives until its standard input closes. The demo holds the other end, and the kernel closes that
however the demo ends, so even SIGKILL leaves nothing behind. It has a session of its own, which
keeps the terminal's Ctrl-C from the daemon until the demo has read the last figures.

It says one line of JSON when the daemon is started, and one more if something goes wrong.
"""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import TextIO

from scheduler.demo.broker import local_broker
from scheduler.demo.devices import BASELINE_INTERVAL, MAX_INTERVAL, MODELS, UPDATE_COST
from scheduler.demo.field import GROUPS
from scheduler.errors import UsageError

_CONFIG = f"""\
[state]
dir = "state"
commit_delay = "2ms"

[log]
level = "warning"

[groups.demo]
update_cost = {UPDATE_COST}
max_interval = {MAX_INTERVAL}
baseline_interval = {BASELINE_INTERVAL}
confirm = true
allow = {json.dumps([model.name for model in MODELS])}

{GROUPS}"""


def _say(channel: TextIO, **fields: str) -> None:
    with contextlib.suppress(BrokenPipeError):
        print(json.dumps(fields), file=channel, flush=True)


def _hold(folder: Path, listen: str, channel: TextIO, signalled: int) -> None:
    (folder / "config.toml").write_text(_CONFIG)
    log = folder / "daemon.log"
    with local_broker(folder / "broker") as broker, log.open("wb") as output:
        flags = ["--config", "config.toml", "--broker", broker.url, "--listen", listen]
        daemon = subprocess.Popen(
            [sys.executable, "-P", "-m", "scheduler", "run", *flags],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
        try:
            _say(channel, broker=broker.url, folder=str(folder))
            while not select.select([sys.stdin, signalled], [], [], 0.1)[0]:
                if daemon.poll() is not None:
                    raise UsageError(_last_words(log, daemon.returncode))
        finally:
            daemon.kill()  # Its state is about to be deleted, so there is nothing to wait for.
            daemon.wait()


def _last_words(log: Path, status: int) -> str:
    last = log.read_text(errors="replace").strip().rpartition("\n")[2]
    if last.startswith("error: "):
        return last.removeprefix("error: ")
    return f"the demo's daemon ended with status {status}; start the demo again. {last}".strip()


def main(listen: str) -> None:
    # A broker inherits our standard output, and must not write into the channel.
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    # A handler that raised could break into the clearing away.
    signalled, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    try:
        with tempfile.TemporaryDirectory(prefix="update-scheduler-demo-") as folder:
            _hold(Path(folder), listen, channel, signalled)
    except UsageError as error:
        _say(channel, error=str(error))
    except OSError as error:
        _say(channel, error=f"cannot set up the demo ({error}); set TMPDIR to a writable folder")


if __name__ == "__main__":
    main(sys.argv[1])
