"""The page for a first device, run from top to bottom in one shell."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from scheduler.demo.broker import free_port
from tests.support.brokers import require
from tests.support.manual import ROOT, blocks
from tests.support.peer import until

PAGE = ROOT / "docs" / "first-device.md"


def test_every_command_on_the_page_runs_and_prints_what_the_page_shows(mosquitto, join, tmp_path):
    for client in ("mosquitto_pub", "mosquitto_sub"):
        require(client)
        # They read default options from a file of their own name.
        (tmp_path / client).write_text(f"-h 127.0.0.1\n-p {mosquitto.port}\n")
    listen = f"127.0.0.1:{free_port()}"
    env = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "XDG_CONFIG_HOME": str(tmp_path),
        "UPDATE_SCHEDULER_BROKER": mosquitto.url,
        "UPDATE_SCHEDULER_LISTEN": listen,
    }
    device = join(mosquitto, "cmnd/#")
    states = join(mosquitto, "update-scheduler/default/state")
    device.send(*blocks(PAGE, "text")[0].split(), retain=True)
    output, log = tmp_path / "output", tmp_path / "rooms.log"

    with output.open("w") as file:
        pipes = {"stdin": subprocess.PIPE, "stdout": file, "stderr": file}
        shell = subprocess.Popen(
            ["sh", "-e"], cwd=tmp_path, env=env, text=True, start_new_session=True, **pipes
        )
    try:
        for number, block in enumerate(blocks(PAGE, "sh")):
            print(block, f"echo 'step {number} done'", file=shell.stdin, flush=True)
            until(lambda n=number: f"step {n} done" in output.read_text() or shell.poll(), 120)
            assert shell.poll() is None, output.read_text()
            if "update-scheduler run" in block:
                assert states.next_json() == {"state": "online"}
            if "kill -HUP" in block:
                until(lambda: "reloaded" in log.read_text())
        assert states.next_json() == {"state": "offline"}
    finally:
        with shell, contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)

    assert all(shown in output.read_text() for shown in blocks(PAGE, "text"))
    command = device.next()
    assert (command.topic, command.payload) == ("cmnd/room-1/Backlog", b"PulseTime 400; Power ON")
    assert device.received.empty()


def test_in_shadow_mode_the_timers_own_command_counts_as_an_update(any_broker, join, start_daemon):
    config = re.search(r"<<'EOF'\n(.*?)^EOF", PAGE.read_text(), re.MULTILINE | re.DOTALL)[1]
    daemon = start_daemon(any_broker.url, config.replace('slot = "5m"', ""))
    room = join(any_broker)
    for ppm in (700, 900, 1600):
        room.send("tele/room-1/SENSOR", {"MHZ19B": {"CarbonDioxide": ppm}})
    daemon.wait_for_metric("degradation_cost_total", 0 + 100 + 800)
    room.send("cmnd/room-1/Backlog", "PulseTime 400; Power ON")
    daemon.wait_for_metric("updates_total", 1)
    assert daemon.api("asset?asset=room-1")["age"] == 0
    assert not daemon.log("update ordered")
