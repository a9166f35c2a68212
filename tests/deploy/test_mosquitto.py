"""The stack's broker: who may reach what, and what it keeps."""

import json

import paho.mqtt.client as paho
import pytest

from tests.support.peer import until


@pytest.fixture
def log_in(stack, join):
    def connect(name, *filters, password=None, **options):
        password = password or stack.password(name)
        until(lambda: admits(stack, name, password))
        return join(
            stack.broker, *filters, prepare=lambda c: c.username_pw_set(name, password), **options
        )

    return connect


@pytest.fixture
def add_device(stack, log_in):
    def add(name, *filters):
        return log_in(name, *filters, password=stack.device("add", name).stdout.strip())

    return add


def admits(stack, name, password):
    answers = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.username_pw_set(name, password)
    client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(reason)
    client.connect("127.0.0.1", stack.broker.port)
    until(lambda: (client.loop(0.05), answers)[1])
    client.disconnect()
    return not answers[0].is_failure


def test_nobody_gets_in_without_the_right_password(stack):
    assert admits(stack, "operator", stack.password("operator"))
    assert not admits(stack, "operator", stack.password("scheduler"))
    assert not admits(stack, None, None)


def test_a_removed_device_is_no_longer_let_in(stack):
    password = stack.device("add", "pump-1").stdout.strip()
    until(lambda: admits(stack, "pump-1", password))
    stack.device("remove", "pump-1")
    until(lambda: not admits(stack, "pump-1", password))


def test_a_device_can_publish_only_its_own_degradation_and_confirmations(log_in, add_device):
    device = add_device("pump-1")
    operator = log_in("operator", "assets/#", "update-scheduler/+/state")
    daemon = log_in("scheduler", "update-scheduler/+/request/+", "update-scheduler/+/probe")
    for topic in (
        *(f"assets/pump-2/{leaf}" for leaf in ("degradation", "updated", "update")),
        "assets/pump-1/update",
        *(f"update-scheduler/default/{leaf}" for leaf in ("request/forget", "state", "probe")),
        "assets/pump-1/degradation",
        "assets/pump-1/updated",
    ):
        device.send(topic, "1")
    # The broker keeps the order, so whatever got through would have come first.
    assert operator.next().topic == "assets/pump-1/degradation"
    assert operator.next().topic == "assets/pump-1/updated"
    operator.send("update-scheduler/default/request/list", "{}")
    assert daemon.next().topic == "update-scheduler/default/request/list"


def test_a_device_hears_only_its_own_commands(log_in, add_device):
    device, other = add_device("pump-1", "#"), add_device("pump-2")
    daemon, operator = log_in("scheduler"), log_in("operator")
    other.send("assets/pump-2/degradation", "1")
    operator.send("update-scheduler/default/request/list", "{}")
    operator.send("assets/pump-1/update", "not from the daemon")
    daemon.send("update-scheduler/default/response/list", "{}")
    daemon.send("assets/pump-2/update", "another's")
    daemon.send("assets/pump-1/update", "its own")
    assert device.next().payload == b"its own"


def test_daemon_device_and_operator_have_the_rights_that_they_need(stack, log_in, add_device):
    daemon = stack.start_daemon()
    device = add_device("pump-1", "assets/pump-1/update")
    device.send("assets/pump-1/degradation", *range(100))
    assert device.next_json()["asset"] == "pump-1"
    stack.operator("asset", "pause", "pump-1")
    assert daemon.api("asset?asset=pump-1")["state"] == "paused"
    watcher = log_in("operator", "update-scheduler/default/state")
    assert json.loads(watcher.next().payload) == {"state": "online"}
    assert [record for record in daemon.log() if record["level"] != "info"] == []


def test_a_long_backlog_outlasts_a_restart_of_the_broker(stack, add_device):
    daemon = stack.start_daemon()
    daemon.stop()
    device = add_device("pump-1")
    device.send("assets/pump-1/degradation", *({"value": 1, "seq": n} for n in range(2500)))
    stack.broker.stop()
    stack.broker.start()
    daemon.start().wait_for_metric("slots_total", 2500)
