"""The example flow, in the real Node-RED. `make node-red-check` installs that and runs this."""

import json
import os
import subprocess

import pytest

from tests.support.manual import ROOT
from tests.support.peer import until

SETTINGS = {"httpAdminRoot": False, "httpNodeRoot": False, "telemetry": {"enabled": False}}


@pytest.fixture
def node_red(mosquitto, tmp_path):
    """Call it with code to put at the start of "Your update". Node-RED opens no port."""
    processes = []

    def start(code=""):
        flow = json.loads((ROOT / "examples/node-red.json").read_text())
        nodes = {node["id"]: node for node in flow}
        nodes["broker"] |= {"broker": "127.0.0.1", "port": mosquitto.port}
        nodes["slot"]["repeat"] = "0.02"
        nodes["update"]["func"] = code + nodes["update"]["func"]
        (tmp_path / "flows.json").write_text(json.dumps(flow))
        settings = SETTINGS | {"uiHost": "127.0.0.1"}
        (tmp_path / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
        command = [os.environ["NODE_RED"], "--userDir", tmp_path, tmp_path / "flows.json"]
        with (log := tmp_path / "node-red.log").open("wb") as file:
            processes.append(subprocess.Popen(command, stdout=file, stderr=file))
        until(lambda: "Connected to broker" in log.read_text(), 120)
        return log

    yield start
    for process in processes:
        with process:
            process.kill()


def test_the_daemon_learns_the_flows_asset_and_its_updates_are_confirmed(
    mosquitto, start_daemon, node_red
):
    daemon = start_daemon(mosquitto.url, (ROOT / "examples/device.toml").read_text())
    log = node_red()
    until(lambda: (daemon.metric("updates_total") or 0) >= 15, 120)
    # Wear grows by 0.1 in each slot and an update costs 20, so the best interval is 20.
    assert 17 <= daemon.metric("asset_best_interval") <= 23
    assert not daemon.metric("failed_updates_total")
    assert "[error]" not in log.read_text()


def test_an_id_runs_once_and_a_failure_is_reported_each_time(mosquitto, join, node_red):
    heard = join(mosquitto, "assets/pump-1/degradation")
    log = node_red('node.log("ran " + msg.command.id); if (msg.command.id == "bad") throw "no";')
    heard.next()
    daemon = join(mosquitto, "assets/pump-1/updated")
    daemon.send("assets/pump-1/update", "not JSON", "null", "{}")
    for command_id, status in [("good", "successful"), ("bad", "failed")] * 2:
        daemon.send("assets/pump-1/update", {"id": command_id})
        assert daemon.next_json() == {"id": command_id, "status": status}
    assert [log.read_text().count(f"ran {name}") for name in ("good", "bad")] == [1, 1]
