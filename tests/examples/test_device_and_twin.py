"""The paho device and the twin, run as their pages say."""

import importlib
import json
import signal
import statistics
import subprocess
import sys
from pathlib import Path

import pytest

from scheduler.demo.broker import free_port
from tests.support.peer import PATIENCE, until

EXAMPLES = Path(__file__).parents[2] / "examples"
CONFIG = (EXAMPLES / "device.toml").read_text()


@pytest.fixture
def launch():
    processes = []

    def start(script, port):
        flags = ["--host", "127.0.0.1", "--port", str(port), "--period", "0.02"]
        processes.append(
            subprocess.Popen(
                [sys.executable, EXAMPLES / script, *flags],
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                # A shell's background job inherits an ignored SIGINT.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        )
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return importlib.import_module


def interrupt(process):
    process.send_signal(signal.SIGINT)
    output = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 0, output
    return output.splitlines()


@pytest.mark.parametrize(
    ("script", "name"), [("device.py", "sensor-1"), ("twin.py", "exchanger-1")]
)
def test_the_daemon_orders_updates_and_each_is_confirmed(
    script, name, any_broker, join, start_daemon, launch
):
    daemon = start_daemon(any_broker.url, CONFIG)
    watcher = join(any_broker, f"assets/{name}/updated")
    process = launch(script, any_broker.port)
    until(lambda: (daemon.metric("updates_total") or 0) >= 2)
    ordered = [record["id"] for record in daemon.log("update ordered")]
    assert watcher.next_json() == {"id": ordered[0], "status": "successful"}
    assert interrupt(process)[:2] == [f"update {each!r}: successful" for each in ordered[:2]]
    assert daemon.metric("degradation_cost_total") > 0
    assert daemon.metric("messages_total", outcome="invalid") == 0


def test_a_repeated_id_is_confirmed_again_and_not_carried_out(any_broker, join, launch):
    reports = join(any_broker, "assets/sensor-1/degradation")
    sender = join(any_broker, "assets/sensor-1/updated")
    process = launch("device.py", any_broker.port)
    until(lambda: reports.next_json()["seq"] > 5)
    sender.send("assets/sensor-1/update", {"id": "a"}, {"id": "b"}, {"id": "a"}, "?", {"id": "c"})
    assert [sender.next_json()["id"] for _ in range(4)] == ["a", "b", "a", "c"]
    until(lambda: reports.next_json()["update_id"] == "c")
    done = [line for line in interrupt(process) if line.startswith("update")]
    assert done == [f"update '{each}': successful" for each in "abc"]


def test_an_update_that_raises_is_reported_as_failed(load):
    tries, sent = [], []

    def update():
        tries.append(None)
        raise OSError("no space")

    device = load("device").Device("a", update)
    device.client.publish = lambda _topic, payload, qos: sent.append(json.loads(payload))
    device.obey(b'{"id": "x"}')
    device.obey(b'{"id": "x"}')
    device.report(1.0)
    assert len(tries) == 1
    assert sent[:2] == [{"id": "x", "status": "failed"}] * 2
    assert sent[2]["update_id"] is None


def test_a_missing_broker_gets_one_line(launch):
    process = launch("device.py", free_port())
    (line,) = process.communicate(timeout=PATIENCE)[0].splitlines()
    assert (process.returncode, line.startswith("error: no broker at 127.0.0.1")) == (2, True)


def test_the_twin_drifts_and_calibration_brings_it_back(load):
    module = load("twin")
    exchanger, twin = module.Exchanger(), module.Twin()
    fresh, stale = [], []
    for _ in range(20):
        errors = [twin.error(*exchanger.sample()) for _ in range(50)]
        twin.calibrate()
        fresh.append(errors[0])
        stale.append(errors[-1])
    assert statistics.fmean(stale) > 5 * statistics.fmean(fresh)
