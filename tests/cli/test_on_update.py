"""`on-update` as a process, against a real broker."""

import json
import shlex
import signal
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from scheduler.cli import main
from tests.support.brokers import require
from tests.support.manual import blocks
from tests.support.peer import until

UPDATE, UPDATED = "assets/m/update", "assets/m/updated"
# Notes the id. For an id that starts with "slow", waits until the file `go` exists.
NOTE_THE_ID = """
echo "$UPDATE_SCHEDULER_ID" >> runs
case $UPDATE_SCHEDULER_ID in
  slow*) echo $$ > pid; until [ -e go ]; do sleep 0.02; done;;
  bad*) exit 3;;
esac
"""
SCRIPT = ["--asset", "m", "--", "sh", "-c", NOTE_THE_ID]


def command(command_id, asset="m"):
    return {"command": "update", "id": command_id, "asset": asset, "age": 7, "reason": "interval"}


def results(peer, count):
    return [(c["id"], c["status"]) for c in (peer.next_json() for _ in range(count))]


def words(path):
    return path.read_text().split() if path.exists() else []


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


def test_each_id_runs_once_across_a_restart_and_gets_its_result_again(
    mosquitto, join, on_update, tmp_path
):
    daemon = join(mosquitto, UPDATED)
    daemon.send(UPDATE, command("old"), retain=True)
    first = on_update(mosquitto.url, *SCRIPT)
    daemon.send(UPDATE, command("slow"), "not a command", {"id": "a\0b"}, command("x", "other"))
    until(lambda: words(tmp_path / "pid"))
    daemon.send(UPDATE, command("slow"), command("bad"), command("bad"), "the last")
    until(lambda: len(first.log("message ignored")) == 4)
    (tmp_path / "go").touch()
    assert results(daemon, 1) == [("slow", "successful")]
    assert daemon.next_json()["error"] == "the program exited with status 3"
    assert first.stop() == 0

    daemon.send(UPDATE, command("bad"), command("slow"), command("while-down"))
    on_update(mosquitto.url, *SCRIPT)
    found = set()
    while ("while-down", "successful") not in found:
        found.update(results(daemon, 1))
    assert found == {("bad", "failed"), ("slow", "successful"), ("while-down", "successful")}
    assert words(tmp_path / "runs") == ["slow", "bad", "while-down"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_an_interrupted_program_is_ended_and_reported_and_the_queue_goes_on(
    how, any_broker, join, on_update, tmp_path
):
    daemon = join(any_broker, UPDATED)
    first = on_update(any_broker.url, *SCRIPT)
    daemon.send(UPDATE, command("slow"), command("queued"), "the last")
    [pid] = until(lambda: first.log("message ignored") and words(tmp_path / "pid"))
    first.stop(how)
    until(lambda: not is_running(pid))
    on_update(any_broker.url, *SCRIPT)
    found = set()
    while len(found) < 2:
        found.update(results(daemon, 1))
    daemon.send(UPDATE, command("slow"))
    assert found | set(results(daemon, 1)) == {("slow", "failed"), ("queued", "successful")}
    assert words(tmp_path / "runs") == ["slow", "queued"]


def test_a_result_waits_for_a_broker_that_is_away(mosquitto, join, on_update, tmp_path):
    daemon = join(mosquitto, UPDATED, client_id="daemon")
    running = on_update(mosquitto.url, *SCRIPT)
    daemon.send(UPDATE, command("slow"))
    until(lambda: words(tmp_path / "pid"))
    mosquitto.stop()
    (tmp_path / "go").touch()
    until(lambda: running.log("update successful"))
    mosquitto.start()
    assert results(daemon, 1) == [("slow", "successful")]


@pytest.mark.one_python
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere only the process group is ended")
def test_the_time_out_ends_children_that_ignore_it_or_have_left_the_group(
    any_broker, join, on_update, tmp_path
):
    script = """
    sleep 100 & echo $! >> pids
    (setsid sleep 100 & echo $! >> pids)
    (trap '' TERM; exec sleep 100) & echo $! >> pids
    trap 'exit 0' TERM; wait
    """
    daemon = join(any_broker, UPDATED)
    on_update(any_broker.url, "--asset", "m", "--timeout", "1s", "--", "sh", "-c", script)
    daemon.send(UPDATE, command("a"))
    assert "did not end within 1 s" in daemon.next_json()["error"]
    assert [is_running(pid) for pid in words(tmp_path / "pids")] == [False] * 3


def test_with_the_daemons_config_a_name_stays_text_and_a_failure_is_tried_again(
    any_broker, join, start_daemon, on_update, tmp_path
):
    config = """
    [broker]
    client_id = "gateway"
    [groups.g]
    topic = "plant/{line}/error"
    asset_path = "unit"
    command_topic = "jobs/{line}"
    command_payload = '{"job": "{id}", "for": "{asset}", "after": {age}, "why": "{reason}"}'
    confirm_topic = "done/+/{asset}"
    update_cost = 5
    policy = "fixed:2"
    confirm = true
    retry_after = 0.2
    """
    record = (
        "import json, os, sys; names = ['ASSET', 'ID', 'AGE', 'REASON'];"
        "seen = [os.environ['UPDATE_SCHEDULER_' + name] for name in names];"
        "print(json.dumps([*seen, json.load(sys.stdin), sys.argv[1:]]), file=open('runs', 'a'));"
        "sys.exit(seen[3] != 'retry')"
    )
    unit, arguments = '$(touch x); `id` "é" \'+#%2F\\', ["--", "--asset", "$HOME *", "{asset}"]
    daemon = start_daemon(any_broker.url, config)
    program = [sys.executable, "-c", record, *arguments]
    on_update(any_broker.url, "--config", daemon.config_file, "--pattern", "a/*", "--", *program)
    device = join(any_broker)
    for line in "ba":
        device.send(f"plant/{line}/error", *[{"unit": unit, "value": 1}] * 2)
    daemon.wait_for_metric("updates_total", 1)
    failed, retried = map(json.loads, (tmp_path / "runs").read_text().splitlines())
    assert failed[:4] == [f"a/{unit}", failed[4]["job"], "2", "interval"]
    assert (retried[3], retried[5]) == ("retry", arguments)
    assert (daemon.metric("failed_updates_total"), len(daemon.log("connected"))) == (1, 1)
    assert not (tmp_path / "x").exists()


def test_the_webhook_in_the_docs_gets_the_command_and_its_status_decides(
    any_broker, join, on_update
):
    require("curl")
    bodies = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            bodies.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if bodies[-1]["id"] == "bad" else 204)
            self.end_headers()

    [line] = [block for block in blocks("docs/integrations.md", "sh") if "curl" in block]
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        line = line.replace("https://example.com", f"http://127.0.0.1:{server.server_port}")
        on_update(any_broker.url, *shlex.split(line.replace("\\\n", ""))[2:], "--noproxy", "*")
        daemon, sent = join(any_broker, "assets/+/updated"), []
        for command_id in ("good", "bad"):
            sent.append(command(command_id, "cache-1"))
            daemon.send("assets/cache-1/update", sent[-1])
        assert results(daemon, 2) == [("good", "successful"), ("bad", "failed")]
        server.shutdown()
    assert bodies == sent


@pytest.mark.parametrize(
    ("keys", "arguments", "cause"),
    [
        ("command_payload = 'ON'", "--asset m -- true", "command_payload has no {id}"),
        ("command_payload = '{id}'\ncommand_topic = 'go'", "--asset m -- true", "whole name"),
        ("confirm_payload = 'any'", "--asset m -- true", "takes a failure for a success"),
        ("shadow = true", "--pattern * -- true", "sends no commands"),
        ("allow = ['pump-*']", "--asset m -- true", "allow leaves out 'm'"),
        ("topic = '{site}/{unit}/error'", "--asset m -- true", "cannot give the name 'm'"),
        ("", "--asset m --group h -- true", "there is no group 'h'"),
        ("", "--asset m --timeout soon -- true", "--timeout: 'soon' is not a duration"),
        ("", "--asset '' -- true", "--asset: a name needs"),
        ("", "--asset m -- 'echo hello'", "no shell is used"),
        ("", "--asset m --", "needs a program"),
        ("", "-- true", "--asset --pattern is required"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(keys, arguments, cause, tmp_path, capsys):
    (config := tmp_path / "config.toml").write_text(f"[groups.g]\nupdate_cost = 1\n{keys}")
    # With a file as the state folder, a refusal that is missed ends in another error, not a wait.
    flags = ["--config", str(config), "--state-dir", str(config)]
    assert main(["on-update", *flags, *shlex.split(arguments)]) == 2
    assert cause in capsys.readouterr().err
