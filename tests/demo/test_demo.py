"""The `demo` command as a process of its own."""

import json
import os
import re
import signal
import socket
import subprocess
import urllib.request
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from scheduler.cli import main
from scheduler.demo.broker import Mosquitto, free_port
from scheduler.demo.devices import MODELS
from tests.support.brokers import require
from tests.support.daemon import COMMAND
from tests.support.peer import PATIENCE, until

ANY_PORT = ("--listen", "127.0.0.1:0")
GROUP = "[groups.devices]\nupdate_cost = 20\nmax_interval = 100\nconfirm = {}"


class Demo:
    def __init__(self, folder, flags, env):
        self.temporary = folder / "temporary"
        self.temporary.mkdir()
        self.process = subprocess.Popen(
            [*COMMAND, "demo", *flags],
            cwd=folder,
            env={**os.environ, "TMPDIR": str(self.temporary), **env},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )

    def read_url(self):
        first = self.process.stdout.readline().decode()
        assert first.startswith("Status page: http://"), self.finish()
        self.url = first.split()[-1]
        return self

    def api(self, route):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{self.url}api/{route}", timeout=PATIENCE) as answer:
            return json.load(answer)

    def wait_for_slots(self, each):
        until(lambda: self.api("status")["groups"][0]["slots"] >= each * len(MODELS), 120)

    def finish(self):
        out, err = self.process.communicate(timeout=PATIENCE)
        return self.process.returncode, out.decode(), err.decode()


def family(pid):
    """The command lines of a process's descendants, by their ids."""
    found = {}
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in map(int, children.read_text().split()):
            found |= {child: command_line(child), **family(child)}
    return found


def command_line(pid):
    """Empty once the process has ended."""
    try:
        return Path(f"/proc/{pid}/cmdline").read_text().replace("\0", " ")
    except OSError:
        return ""


def children_of(demo):
    if not (children := family(demo.process.pid)):
        pytest.skip("this system does not list a process's children")
    assert len(children) == 3
    return children


def nothing_is_left(demo, children):
    return not any(map(command_line, children)) and not any(demo.temporary.iterdir())


@pytest.fixture
def start_demo(tmp_path):
    demos = []

    def start(*flags, **env):
        folder = tmp_path / f"demo-{len(demos)}"
        folder.mkdir()
        demos.append(Demo(folder, flags, env))
        return demos[-1]

    yield start
    for demo in demos:
        with demo.process:
            demo.process.kill()


def test_the_daemon_learns_each_optimum_and_ctrl_c_brings_a_summary(start_demo):
    demo = start_demo(*ANY_PORT, "--speed", "1000").read_url()
    demo.wait_for_slots(250)
    status = demo.api("status")
    os.killpg(demo.process.pid, signal.SIGINT)  # As a terminal does.
    code, out, err = demo.finish()

    assert (code, err) == (0, "")
    assert "\x1b" not in out
    assert status["groups"][0]["lost_slots"] == status["messages"]["invalid"] == 0
    summary = out[out.index("Summary") :]
    assert "updates (0 late)" in summary
    for model in MODELS:
        true, learned = re.search(rf"{model.name} \D+(\d+) +(\d+) ", summary).groups()
        costs = model.true_costs()
        assert int(true) == model.optimum
        assert costs[int(learned)] < 1.15 * costs[model.optimum], summary
    saving = int(re.search(r"Fleet: +saving (\d+)%", summary)[1])
    assert saving >= 10
    assert saving == pytest.approx(status["saving"]["saving_percent"], abs=3)
    assert not any(demo.temporary.iterdir())


@pytest.mark.one_python
def test_it_shows_a_budget_at_work_a_polled_device_and_only_the_planted_problem(start_demo):
    demo = start_demo(*ANY_PORT, "--speed", "2").read_url()
    until(lambda: demo.api("status")["groups"][-1]["asset_problems"], 120)
    status = demo.api("status")
    demo.process.terminate()
    summary = demo.finish()[1].partition("Summary")[2]

    found = [p for group in status["groups"] for p in group["problems"] + group["asset_problems"]]
    assert [(p["code"], p["names"]) for p in found] == [("updates_do_not_help", ["bench-scale"])]
    assert "Problem:  bench-scale: Degradation does not fall" in summary
    assert re.search(r"updates so far: kitchen \d+, office \d+, ", summary)
    assert re.search(r"Polled: +saving \d+%, \d+ updates avoided", summary)
    assert max(map(len, summary.splitlines())) < 80


def test_it_ends_on_time_whatever_the_users_variables_say(start_demo, tmp_path):
    variables = {
        "UPDATE_SCHEDULER_STATE_DIR": str(tmp_path / "real-state"),
        "UPDATE_SCHEDULER_BROKER_PASSWORD_FILE": str(tmp_path / "absent"),
        "UPDATE_SCHEDULER_UPDATE_COST": "-1",
    }
    code, out, err = start_demo(*ANY_PORT, "--duration", "1", **variables).finish()
    assert (code, err) == (0, "")
    assert "Summary after" in out
    assert not (tmp_path / "real-state").exists()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=lambda how: how.name)
def test_on_mosquitto_too_it_leaves_nothing_behind(start_demo, tmp_path, how):
    require("mosquitto")
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['iotcore'] = None\n")
    demo = start_demo(*ANY_PORT, PYTHONPATH=str(tmp_path)).read_url()
    demo.wait_for_slots(2)
    children = children_of(demo)
    assert any("mosquitto.conf" in line for line in children.values())
    os.killpg(demo.process.pid, how)
    code, out, _ = demo.finish()
    assert (code, "Summary" in out) == ((0, True) if how == signal.SIGTERM else (-how, False))
    until(lambda: nothing_is_left(demo, children))


@pytest.mark.parametrize("victim", ["scheduler run", "scheduler.demo.stage"])
def test_the_loss_of_a_child_is_one_line_and_leaves_nothing_behind(start_demo, victim):
    demo = start_demo(*ANY_PORT).read_url()
    children = children_of(demo)
    os.kill(next(pid for pid, line in children.items() if victim in line), signal.SIGKILL)
    code, _, err = demo.finish()
    assert code == 2
    assert re.fullmatch(r"error: the demo's .* start the demo again\.?\n", err)
    until(lambda: nothing_is_left(demo, children))


def test_a_taken_port_is_refused_if_it_was_asked_for(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert main(["demo", "--listen", address]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert err.startswith(f"error: cannot listen on {address} (Address already in use)")


def test_a_taken_usual_port_gives_way_to_a_free_one(capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        monkeypatch.setattr("scheduler.demo.backend._USUAL_ADDRESS", ("127.0.0.1", port))
        assert main(["demo", "--duration", "0.1"]) == 0
    assert urlsplit(capsys.readouterr().out.split()[2]).port not in (port, 0)


@pytest.mark.parametrize(
    "flags",
    [
        ["--duration", "0"],
        ["--duration", "soon"],
        ["--speed", "nan"],
        ["--listen", "9464"],
        ["--broker", ""],
        ["--broker", "localhost"],
        ["--broker", "mqtt://127.0.0.1:1", "--listen", "127.0.0.1:0"],
    ],
    ids=" ".join,
)
def test_a_bad_flag_gets_one_line_that_names_it(capsys, flags):
    assert main(["demo", *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert flags[0] in line


@pytest.mark.parametrize("confirm", ["true", "false"])
def test_devices_alone_wait_for_the_broker_and_outlast_its_restart(
    mosquitto, start_daemon, start_demo, confirm
):
    daemon = start_daemon(mosquitto.url, GROUP.format(confirm))
    mosquitto.stop()
    demo = start_demo("--broker", mosquitto.url, "--speed", "20")
    assert b"cannot connect" in demo.process.stderr.readline()
    mosquitto.start()
    until(lambda: daemon.metric("updates_total") >= 24)
    mosquitto.stop()
    daemon.wait_for("/readyz", 503)
    before = daemon.metric("updates_total")
    mosquitto.start()
    until(lambda: daemon.metric("updates_total") >= before + 24)

    demo.process.terminate()
    code, out, _ = demo.finish()
    assert code == 0
    assert out.count("connected to") == 2
    assert daemon.metric("assets") == len(MODELS)
    assert daemon.metric("messages_total", outcome="invalid") == 0


def test_devices_alone_log_in_with_the_daemons_variables(tmp_path, start_demo):
    require("mosquitto")
    passwords, secret = tmp_path / "passwords", tmp_path / "secret"
    subprocess.run(
        [require("mosquitto_passwd"), "-c", "-b", passwords, "sim", "s3cret"], check=True
    )
    secret.write_text("s3cret\n")
    with Mosquitto(tmp_path / "broker", f"password_file {passwords}") as broker:
        demo = start_demo(
            *("--broker", broker.url),
            UPDATE_SCHEDULER_BROKER_USERNAME="sim",
            UPDATE_SCHEDULER_BROKER_PASSWORD_FILE=str(secret),
        )
        until(lambda: "u'sim'" in broker.log.read_text())
        demo.process.terminate()
        code, _, err = demo.finish()
    assert (code, err) == (0, "")


def test_devices_that_never_reach_their_broker_say_so(capsys):
    assert main(["demo", "--broker", f"mqtt://127.0.0.1:{free_port()}", "--duration", "0.2"]) == 2
    assert "error: nothing was sent" in capsys.readouterr().err


def test_a_daemon_that_does_not_become_ready_is_explained(capsys, monkeypatch):
    async def ask(*_, **__):
        return {"ready": False, "storage": {"problem": "the disk is full"}, "broker": {}}

    monkeypatch.setattr("scheduler.demo.backend.Backend.ask", ask)
    monkeypatch.setattr("scheduler.demo.backend._START_SECONDS", 0.2)
    assert main(["demo", "--listen", "127.0.0.1:0"]) == 2
    assert "was not ready in 0.2 s: the disk is full" in capsys.readouterr().err
