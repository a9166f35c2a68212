"""The forwarding and polling examples, with their times shortened."""

import json
import random
from collections import Counter
from datetime import datetime

import pytest

from scheduler.demo.broker import Mosquitto
from tests.examples.test_stock_devices import EXAMPLES
from tests.support.brokers import require
from tests.support.peer import until


def edited(file, *changes):
    text = (EXAMPLES / file).read_text()
    for old, new in changes:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


@pytest.fixture
def bridged(tmp_path, join):
    """The gateway's broker, and a client of the far one."""
    require("mosquitto")
    with Mosquitto(tmp_path / "far") as far:
        cloud = join(far, "#")
        bridge = edited(
            "forwarding-bridge.conf",
            ("127.0.0.1:1884", f"127.0.0.1:{far.port}"),
            # Only for the test: the far side needs the true readings to work out its own error.
            ("topic uplink/# out 1", "topic uplink/# out 1\ntopic rooms/# out 1"),
        )
        with Mosquitto(tmp_path / "near", f"allow_anonymous true\n{bridge}") as near:
            yield near, cloud


def test_the_far_copys_error_is_the_daemons_degradation(bridged, join, start_daemon):
    near, cloud = bridged
    daemon = start_daemon(near.url, edited("forwarding.toml", ("2000/day", "8/1s")))
    sensors, rng = join(near), random.Random(1)
    co2, steps = {"busy": 800.0, "calm": 450.0}, {"busy": 30, "calm": 3}
    copy, error, readings, per_second, forwarded = {}, Counter(), 0, Counter(), Counter()

    def hear_all():
        nonlocal readings
        sensors.send("rooms/end", "end")
        while (message := cloud.next()).topic != "rooms/end":
            kind, room, _ = message.topic.split("/")
            sent = json.loads(message.payload)
            if kind == "uplink":
                copy[room] = sent["co2"]
                forwarded[room] += 1
                per_second[datetime.fromisoformat(sent["at"]).replace(microsecond=0)] += 1
            elif "co2" in sent:
                readings += 1
                # Until the first command, the daemon takes the far copy to be the first reading.
                error[room] += abs(sent["co2"] - copy.setdefault(room, sent["co2"]))

    while readings < 120 or forwarded.total() < 12:
        assert readings < 4000
        for room, step in steps.items():
            co2[room] += rng.gauss(0, step)
            sensors.send(f"rooms/{room}/air", {"co2": co2[room]}, {"battery": 90})
        hear_all()
        daemon.wait_for_metric("messages_total", readings, outcome="used")

    for room in steps:
        measured = daemon.metric("asset_degradation_cost_total", asset=room)
        assert measured == pytest.approx(error[room], rel=1e-12)
    assert max(per_second.values()) <= 8
    assert forwarded["busy"] > forwarded["calm"]


def test_zigbee_plugs_are_polled_from_the_start_and_only_their_power_answers(
    any_broker, join, start_daemon
):
    bridge = join(any_broker, "zigbee2mqtt/+/get", "zigbee2mqtt/+/+/get")
    quicker = ('"10s"', '"50ms"'), ('"30m"', '"500ms"'), ("3000/day", "30/1s")
    daemon = start_daemon(any_broker.url, edited("zigbee2mqtt-polling.toml", *quicker))
    bridge.send("zigbee2mqtt/bridge/state", {"state": "online"})
    bridge.send("zigbee2mqtt/hall-lamp", {"state": "ON"})
    answers = Counter()
    while min(answers["kitchen/fridge"], answers["cellar/pump"]) < 4:
        request = bridge.next()
        assert json.loads(request.payload) == {"power": ""}
        topic = request.topic.removesuffix("/get")
        bridge.send(topic, {"state": "ON", "linkquality": 80})
        if topic != "zigbee2mqtt/heater":
            answers[topic.removeprefix("zigbee2mqtt/")] += 1
            bridge.send(topic, {"power": 10 * answers.total(), "linkquality": 80})

    def updates():
        return {asset["asset"]: asset["updates"] for asset in daemon.api("assets")["assets"]}

    until(lambda: updates() == {**answers, "heater": 0})
    assert daemon.metric("commands_total") > answers.total()
    assert daemon.metric("messages_total", outcome="invalid") == 0
    assert daemon.metric("messages_total", outcome="refused") == 0
