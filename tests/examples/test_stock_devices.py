"""Each stock device's config, with messages in the shapes that its firmware documents."""

import json
import re
import signal
from dataclasses import dataclass
from pathlib import Path

import pytest

from scheduler.cli import main
from tests.support.peer import until

EXAMPLES = Path(__file__).parents[2] / "examples"


@dataclass
class Stock:
    file: str
    group: str
    asset: str
    topic: str
    payload: str
    value: float
    degradation: float
    command_topic: str
    command: str
    other_topics: dict[str, str]
    first_reading: str | None = None
    sleeps: bool = False


STOCK = [
    Stock(
        "zigbee2mqtt.toml",
        "beds",
        "yard/herbs",
        "zigbee2mqtt/yard/herbs/soil",
        '{"battery":90,"battery_state":"high","linkquality":116,"soil_moisture":33,'
        '"temperature":18.5,"temperature_unit":"celsius"}',
        value=33.0,
        degradation=7,
        command_topic="zigbee2mqtt/yard/herbs/valve/set",
        command='{"state": "ON", "on_time": 300}',
        other_topics={
            "zigbee2mqtt/bridge/state": '{"state":"online"}',
            "zigbee2mqtt/yard/herbs/soil": '{"battery":90,"linkquality":116}',
            "zigbee2mqtt/yard/herbs/soil/availability": '{"state":"offline"}',
            "zigbee2mqtt/yard/herbs/valve": '{"state":"OFF","flow":0}',
            "zigbee2mqtt/hall-lamp": '{"state":"ON","brightness":120}',
        },
    ),
    Stock(
        "tasmota.toml",
        "rooms",
        "room-1",
        "tele/room-1/SENSOR",
        '{"Time":"2026-03-02T09:15:00","MHZ19B":{"Model":"B","CarbonDioxide":950,'
        '"Temperature":22.0},"TempUnit":"C"}',
        value=-950.0,
        degradation=150,
        command_topic="cmnd/room-1/Backlog",
        command="PulseTime 400; Power ON",
        other_topics={
            "tele/room-1/SENSOR": '{"Time":"2026-03-02T09:15:00","ENERGY":{"Power":31}}',
            "tele/room-1/LWT": "Online",
            "tele/room-1/STATE": '{"Time":"2026-03-02T09:15:00","POWER":"OFF"}',
            "stat/room-1/POWER": "OFF",
        },
    ),
    Stock(
        "esphome.toml",
        "displays",
        "display-hall",
        "display-hall/sensor/temperature/state",
        "-1.5",
        first_reading="0.75",
        sleeps=True,
        value=-1.5,
        degradation=2.25,
        command_topic="display-hall/button/redraw/command",
        command="PRESS",
        other_topics={"display-hall/status": "online", "display-hall/sensor/humidity/state": "48"},
    ),
    Stock(
        "shelly.toml",
        "loops",
        "loop-1",
        "loop-1/status/temperature:100",
        '{"id":100,"tC":41.5,"tF":106.7}',
        value=41.5,
        degradation=3.5,
        command_topic="loop-1/rpc",
        command='{"id":"COMMAND_ID","src":"loops/replies","method":"Switch.Set",'
        '"params":{"id":0,"on":true,"toggle_after":120}}',
        other_topics={
            "loop-1/online": "true",
            "loop-1/status/switch:0": '{"id":0,"output":false}',
            "loop-1/events/rpc": '{"method":"NotifyStatus","params":{"ts":1772442900.1}}',
        },
    ),
    Stock(
        "shelly.toml",
        "loops-gen1",
        "loop-2",
        "shellies/loop-2/ext_temperature/0",
        "38.25",
        value=38.25,
        degradation=6.75,
        command_topic="shellies/loop-2/relay/0/command",
        command="on",
        other_topics={"shellies/loop-2/online": "true", "shellies/loop-2/relay/0": "off"},
    ),
]
each_device = pytest.mark.parametrize("stock", STOCK, ids=lambda stock: stock.group)


def check(capsys, file, topic, payload):
    """The status of `check`, and what it says of the message."""
    status = main(
        ["check", "--config", str(EXAMPLES / file), "--topic", topic, "--payload", payload]
    )
    return status, dict(re.findall(r"^  (\w+) {2,}(.*)$", capsys.readouterr().out, re.MULTILINE))


def hurried(stock, timer):
    """The config as it stands, with short slots and a timer for the one asset."""
    return (EXAMPLES / stock.file).read_text() + (
        f'[groups.{stock.group}.assets."{stock.asset}"]\nslot = "50ms"\npolicy = "fixed:{timer}"\n'
        "min_interval = 1\nmax_interval = 2000\n"
    )


@each_device
def test_check_shows_the_value_and_the_command(stock, capsys):
    status, said = check(capsys, stock.file, stock.topic, stock.payload)
    assert (status, said["asset"], float(said["value"])) == (0, stock.asset, stock.value)
    assert said["command"] == f"{stock.command_topic} {stock.command}".replace(
        "COMMAND_ID", "0123abcd"
    )


@each_device
def test_the_daemon_reads_the_value_and_sends_the_command(stock, any_broker, join, start_daemon):
    daemon = start_daemon(any_broker.url, hurried(stock, timer=2000))
    device = join(any_broker, stock.command_topic)
    for topic, payload in stock.other_topics.items():
        device.send(topic, payload)

    def asset():
        return daemon.api(f"asset?asset={stock.asset}")

    if stock.first_reading:
        device.send(stock.topic, stock.first_reading, retain=True)
        until(lambda: asset().get("slots"))
    device.send(stock.topic, stock.payload)
    seen = until(lambda: (now := asset()).get("degradation_cost") and now)
    # A held value is charged again in each slot, and any other is charged once.
    assert (seen["degradation"] or seen["degradation_cost"]) == stock.degradation
    harmless = [daemon.metric("messages_total", outcome=each) for each in ("used", "ignored")]
    assert daemon.metric("messages_total") == sum(harmless)
    assert daemon.api("assets")["total"] == 1

    daemon.config_file.write_text(hurried(stock, timer=1))
    daemon.process.send_signal(signal.SIGHUP)
    if stock.sleeps:
        until(lambda: daemon.log("reloaded"))
        assert not device.rest(quiet=0.3)
        device.send(stock.topic, stock.payload)
    command = device.next()
    ordered = until(lambda: daemon.log("update ordered"))[0]
    assert command.payload.decode() == stock.command.replace("COMMAND_ID", ordered["id"])
    assert not command.retain


def test_a_shelly_reply_confirms_the_command(any_broker, join, start_daemon):
    stock = STOCK[3]
    daemon = start_daemon(any_broker.url, hurried(stock, timer=2))
    shelly = join(any_broker, stock.command_topic)
    shelly.send(stock.topic, stock.payload)
    request = shelly.next_json()
    assert daemon.metric("updates_total", group="loops") == 0
    reply = {"id": request["id"], "src": "shellyplus1-0a1b2c", "dst": request["src"]}
    shelly.send(f"{request['src']}/rpc", reply | {"result": {"was_on": False}})
    daemon.wait_for_metric("updates_total", 1, group="loops")


@pytest.mark.parametrize(
    ("stock", "payload"),
    [
        (STOCK[0], json.dumps({"battery": 90, "soil_moisture": None})),
        (STOCK[1], json.dumps({"MHZ19B": {"CarbonDioxide": 0}})),
        (STOCK[2], "nan"),
        (STOCK[3], json.dumps({"id": 100, "tC": 85.0})),
        (STOCK[4], "-127"),
        (STOCK[3], json.dumps({"id": 100, "tC": None, "tF": None, "errors": ["read"]})),
    ],
)
def test_a_sensor_that_cannot_measure_gives_a_missing_slot(stock, payload, capsys):
    status, said = check(capsys, stock.file, stock.topic, payload)
    assert (status, said["value"]) == (0, "missing")


def test_fresh_air_is_no_degradation(capsys):
    stock = STOCK[1]
    status, said = check(capsys, stock.file, stock.topic, stock.payload.replace("950", "410"))
    assert (status, said["degradation"]) == (0, "0")


@pytest.mark.parametrize("stock", STOCK[1:], ids=lambda stock: stock.group)
def test_another_device_with_the_same_sensor_is_left_alone(stock, capsys):
    topic = stock.topic.replace(stock.asset, "freezer")
    status, said = check(capsys, stock.file, topic, stock.payload)
    assert (status, said) == (2, {"asset": "freezer"})
