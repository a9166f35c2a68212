"""The real daemon, on a real broker, as devices see it."""

import csv
import json
import random
import signal
import subprocess
import time
from datetime import datetime

import pytest

from scheduler import Learner
from scheduler.demo.broker import EmbeddedBroker
from tests.support.daemon import COMMAND
from tests.support.peer import until

IN, OUT, DONE = "assets/a/degradation", "assets/a/update", "assets/a/updated"


def group(**keys):
    keys = {"update_cost": 20, "policy": "fixed:3"} | keys
    return "[groups.g]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())


def test_flags_alone_give_a_daemon_that_orders_updates(broker, join, start_daemon):
    daemon = start_daemon(broker.url, flags=["--update-cost", 20, "--policy", "fixed:3"])
    device = join(broker, OUT)
    device.send(IN, "0.5", {"value": 1}, '"2"')
    message = device.next()
    command = json.loads(message.payload)
    assert (message.qos, message.retain) == (1, False)
    assert abs(datetime.fromisoformat(command.pop("issued_at")).timestamp() - time.time()) < 60
    assert command.pop("id") == until(lambda: daemon.log("update ordered"))[0]["id"]
    assert command.pop("value") in (2, None)
    assert command == {"command": "update", "asset": "a", "age": 3, "reason": "interval"}
    daemon.wait_for_metric("update_cost_total", 20, group="default")
    assert daemon.metric("degradation_cost_total", group="default") == 3.5
    assert daemon.metric("asset_age", asset="a") == 0
    assert daemon.metric("messages_total") == daemon.metric("messages_total", outcome="used") == 3


def play_in_step(daemon, device, readings, kills):
    """Send readings, waiting for a command wherever a learner of our own says that one is due."""
    twin, reference, ages, known = Learner(20), readings[0], [], {None: 0}
    update_id = None
    device.send(IN, {"value": reference, "seq": 0})
    for seq, reading in enumerate(readings[1:], 1):
        payload = {"value": reading, "seq": seq, "update_id": update_id}
        device.client.publish(IN, json.dumps(payload), qos=1)
        if seq in kills:
            daemon.kill()
            daemon.start()
        if twin.observe(abs(reading - reference)):
            while (command := device.next_json())["id"] in known:
                assert known[command["id"]] == command["age"]
            assert command["age"] == twin.age
            known[update_id := command["id"]] = twin.age
            ages.append(twin.age)
            reference = reading
            twin.updated()
    device.send(DONE, {"id": update_id, "status": "successful"})
    return ages


def assert_equals_replay(daemon, ages, trace):
    arguments = ["replay", trace, "--update-cost", "20", "--policy", "oe-bcae", "--json"]
    [series] = json.loads(subprocess.check_output([*COMMAND, *arguments]))["series"]
    [replayed] = [row for row in series["policies"] if row["policy"] == "oe-bcae"]
    daemon.wait_for_metric("slots_total", series["slots"])
    daemon.wait_for_metric("updates_total", replayed["updates"])
    assert len(ages) == replayed["updates"]
    cost = daemon.metric("degradation_cost_total") + daemon.metric("update_cost_total")
    assert cost == pytest.approx(replayed["total_cost"], rel=1e-12)


def write_trace(path, readings):
    path.write_text("value\n" + "".join(f"{reading!r}\n" for reading in readings))
    return path


def test_decisions_and_costs_equal_replays_despite_sigkill(broker, join, start_daemon, tmp_path):
    rng, readings = random.Random(1), [0.0]
    while len(readings) < 1500:
        readings.append(readings[-1] + rng.gauss(0, 1))
    daemon = start_daemon(broker.url, group(policy="oe-bcae", signal="reading", confirm=True))
    ages = play_in_step(daemon, join(broker, OUT), readings, rng.sample(range(1, 1500), 3))
    assert_equals_replay(daemon, ages, write_trace(tmp_path / "walk.csv", readings))


def test_the_machine_temperature_trace_equals_replay_despite_sigkill(
    traces, mosquitto, join, start_daemon, tmp_path
):
    with (traces / "nab/machine_temperature_system_failure.csv").open() as file:
        readings = [float(row["value"]) for row in csv.DictReader(file)]
    daemon = start_daemon(mosquitto.url, group(policy="oe-bcae", signal="reading", confirm=True))
    kills = random.Random(2).sample(range(1, len(readings)), 5)
    ages = play_in_step(daemon, join(mosquitto, OUT), readings, kills)
    assert_equals_replay(daemon, ages, write_trace(tmp_path / "nab.csv", readings))


def test_without_confirm_the_next_message_starts_the_new_cycle(broker, join, start_daemon):
    start_daemon(broker.url, group())
    device = join(broker, OUT)
    for _ in range(30):
        device.send(IN, 1, 1, 1)
        assert device.next_json()["age"] == 3


def test_an_unconfirmed_command_comes_again_with_its_id(broker, join, start_daemon):
    daemon = start_daemon(broker.url, group(confirm=True, retry_after="100ms"))
    device = join(broker, OUT)
    device.send(IN, 1, 1, 1, 1, 1)
    first, second = device.next_json(), device.next_json()
    assert first == second
    device.send(DONE, {"id": first["id"], "status": "successful"})
    daemon.wait_for_metric("updates_total", 1)
    assert daemon.metric("asset_age") == 0


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_backlog_after_an_outage_orders_one_update(mosquitto, join, start_daemon, protocol):
    daemon = start_daemon(mosquitto.url, f'[broker]\nprotocol = "{protocol}"\n' + group())
    device = join(mosquitto, OUT)
    daemon.stop()
    device.send(IN, *range(5000))
    daemon.start()
    daemon.wait_for_metric("slots_total", 5000)
    daemon.wait_for_metric("updates_total", 1)
    assert len(device.rest()) == 1
    assert daemon.metric("asset_age") == 0


def test_bad_messages_are_counted_and_touch_nothing(broker, join, start_daemon):
    daemon = start_daemon(broker.url, group())
    bad = ["hello", "-1", "1e999", "Infinity", '"inf"', "true", b"\xff\x00\xfe", "[" * 60_000]
    bad += ["1" * 70_000, {"value": 1, "pad": "x" * 70_000}, {"other": 1}, {"value": [1]}]
    join(broker).send(IN, *bad * 10)
    daemon.wait_for_metric("messages_total", 10 * len(bad), outcome="invalid")
    assert daemon.metric("assets") == 0
    assert 1 <= len(daemon.log("message invalid")) <= 5
    assert daemon.stop() == 0
    daemon.start()
    join(broker).send(IN, 1)
    daemon.wait_for_metric("slots_total", 1)
    assert daemon.metric("messages_total") == 1, "a bad message was not acknowledged"


def test_retained_readings_and_requests_are_never_acted_on(mosquitto, join, start_daemon):
    operator = join(mosquitto, "update-scheduler/default/response/#")
    operator.send(IN, 1, retain=True)
    operator.send("update-scheduler/default/request/list", {}, retain=True)
    daemon = start_daemon(mosquitto.url, group())
    daemon.wait_for_metric("messages_total", 2, outcome="retained")
    assert daemon.metric("assets") == 0
    assert operator.rest() == []


def test_one_malformed_field_spares_the_healthy_one_beside_it(any_broker, join, start_daemon):
    config = group(topic="room/{asset}", value_path="t") + group(
        topic="+/{asset}", value_path="h"
    ).replace("groups.g", "groups.h")
    daemon = start_daemon(any_broker.url, config)
    join(any_broker).send("room/a", {"t": "oops", "h": 2, "seq": "x"}, {"t": 1, "h": 2})
    daemon.wait_for_metric("degradation_cost_total", 4, group="h")
    daemon.wait_for_metric("degradation_cost_total", 1, group="g")
    assert daemon.metric("messages_total") == 2


def test_timed_slots_order_updates_for_a_silent_device_but_not_for_ever(
    any_broker, join, start_daemon
):
    daemon = start_daemon(any_broker.url, group(slot="20ms"))
    device = join(any_broker, OUT)
    device.send(IN, 1)
    assert len([device.next() for _ in range(5)]) == 5
    until(lambda: daemon.metric("asset_age") > 30)
    assert device.rest(0.1) == []


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_state_topic_follows_the_daemon(mosquitto, join, start_daemon, how):
    daemon = start_daemon(mosquitto.url, 'instance = "site-7"\n' + group())
    watcher = join(mosquitto, "update-scheduler/site-7/state")
    assert watcher.next_json() == {"state": "online"}
    assert daemon.stop(how) == (0 if how == signal.SIGTERM else -how)
    assert watcher.next_json() == {"state": "offline"}
    late = join(mosquitto, "update-scheduler/site-7/state").next()
    assert (late.retain, json.loads(late.payload)) == (True, {"state": "offline"})


def test_sigterm_commits_what_was_lingering(mosquitto, join, start_daemon):
    daemon = start_daemon(mosquitto.url, group(policy="fixed:50"))
    device = join(mosquitto)
    for count in (1, 2, 3):
        device.client.publish(IN, "1", qos=0)  # The broker will not send these again.
        daemon.wait_for_metric("slots_total", count)
        time.sleep(0.1)
    assert daemon.stop() == 0
    assert daemon.start().metric("asset_age") == 3


def test_it_waits_for_a_broker_and_renews_all_after_its_restart(tmp_path, join, start_daemon):
    broker = EmbeddedBroker(tmp_path / "broker")  # It keeps no sessions across a restart.
    daemon = start_daemon(broker.url, group(), ready=False)
    until(lambda: "cannot connect" in daemon.get("/readyz")[1])
    for round_number in (1, 2):
        daemon.wait_for("/readyz", 503)
        with broker:
            daemon.wait_for("/readyz")
            peer = join(broker, "update-scheduler/default/state")
            assert peer.next_json() == {"state": "online"}
            peer.send(IN, 1)
            daemon.wait_for_metric("slots_total", round_number)
            peer.close()
    assert daemon.stop() == 0


def test_a_second_daemon_on_the_folder_is_refused(any_broker, start_daemon):
    daemon = start_daemon(any_broker.url, group())
    arguments = ["run", "--update-cost", "1", "--state-dir", daemon.state, "--broker", daemon.url]
    arguments += ["--listen", f"127.0.0.1:{daemon.port}"]
    second = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=60)
    assert second.returncode == 2
    assert second.stderr.startswith(f"error: another daemon is using {daemon.state}")
    assert daemon.get("/readyz") == (200, "ok\n")


def test_sighup_reloads_the_groups_and_a_bad_file_changes_nothing(any_broker, join, start_daemon):
    daemon = start_daemon(any_broker.url, group())
    device = join(any_broker, OUT)
    device.send(IN, 1, 1)
    daemon.wait_for_metric("slots_total", 2)
    daemon.config_file.write_text(group(update_cots=1))
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for_metric("config_ok", 0)
    [refusal] = daemon.log("reload refused; the old config stays")
    assert "did you mean update_cost?" in refusal["cause"]
    device.send(IN, 1)
    daemon.wait_for_metric("update_cost_total", 20)

    daemon.config_file.write_text(group(update_cost=7, topic="new/{asset}"))
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_for_metric("config_ok", 1)
    until(lambda: device.send("new/a", 1) or daemon.metric("updates_total") > 1)
    assert daemon.metric("update_cost_total") == 27
    assert daemon.api("asset?asset=a")["estimates"][0]["samples"] == 2


def test_a_topic_dropped_from_the_config_leaves_the_session(mosquitto, join, start_daemon):
    daemon = start_daemon(mosquitto.url, group())
    daemon.stop()
    daemon.config_file.write_text(group(topic="new/{asset}"))
    daemon.start()
    device = join(mosquitto)
    device.send(IN, 1)
    device.send("new/a", 1)
    daemon.wait_for_metric("slots_total", 1)
    assert daemon.metric("messages_total") == 1


def test_a_recording_replays_to_the_daemons_own_cost(any_broker, join, start_daemon, tmp_path):
    config = group(policy="oe-bcae", signal="reading", confirm=True)
    daemon = start_daemon(any_broker.url, config, flags=["--record", tmp_path / "recording"])
    ages = play_in_step(daemon, join(any_broker, OUT), [0.3 * n for n in range(400)], ())
    daemon.wait_for_metric("slots_total", 399)
    daemon.stop()
    assert_equals_replay(daemon.start(), ages, tmp_path / "recording")


def test_the_daemon_imports_nothing_that_only_replay_needs(any_broker, start_daemon):
    daemon = start_daemon(any_broker.url, group(), env={"PYTHONPROFILEIMPORTTIME": "1"})
    daemon.get("/metrics")
    lines = daemon.log_file.read_text().splitlines()
    imported = {line.split("|")[-1].strip() for line in lines if line.startswith("import time")}
    assert "uvloop" in imported
    heavy = {"numpy", "dateutil", "charset_normalizer", "tqdm", "pyarrow", "scheduler.replay"}
    assert imported & heavy == set()
