"""Home Assistant's own code reads the discovery. `make home-assistant-check` runs this."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.home_assistant import Screen
from tests.support.peer import until

NAME = "{{ 1 }} \"é'"
CONFIG = """
[home_assistant]
enabled = true
[groups.counted]
update_cost = 20
policy = "fixed:3"
baseline_interval = 2
[groups.timed]
topic = "timed/{asset}"
command_topic = "timed/{asset}/update"
confirm_topic = "timed/{asset}/updated"
slot = "5m"
policy = "fixed:4"
budget = "100/day"
"""


def read_in_home_assistant(devices):
    command = [os.environ["HOME_ASSISTANT_PYTHON"], "-I", Path(__file__).with_name("schemas.py")]
    return subprocess.run(command, input=json.dumps(devices), capture_output=True, text=True)


@pytest.fixture
def devices(mosquitto, start_daemon, join):
    daemon = start_daemon(mosquitto.url, CONFIG)
    screen = Screen(join(mosquitto, "homeassistant/#", "update-scheduler/#"))
    device = join(mosquitto, "assets/+/update")
    device.send("timed/t", 1)
    for cycle in range(1, 11):
        device.send(f"assets/{NAME}/degradation", 1, 2, 3)
        daemon.wait_for_metric("updates_total", cycle)
    screen.wait_for({NAME, "t", "Budget timed"})
    screen.press("t", "pause", "payload_on")
    until(lambda: screen.state("t")["paused"])
    return [
        [topic, payload.decode(), screen.latest[json.loads(payload)["state_topic"]].decode()]
        for topic, payload in screen.latest.items()
        if topic.endswith("/config")
    ]


def test_home_assistant_takes_each_entity_and_shows_its_value(devices):
    result = read_in_home_assistant(devices)
    assert (result.returncode, result.stderr) == (0, "")
    shown = json.loads(result.stdout)
    print(shown)
    assert shown["Budget timed"] == {"Left": {"value_template": "100", "unit": "commands"}}
    assert shown[NAME]["Interval"] == {"value_template": "3", "unit": "slots"}
    assert shown["t"]["Interval"] == {"value_template": "1200.0", "unit": "s"}
    assert [shown[name]["Pause"]["value_template"] for name in (NAME, "t")] == ["off", "on"]
    assert shown["t"]["Saving"] == {"value_template": "None", "unit": "%"}


@pytest.mark.parametrize(
    ("right", "wrong"),
    [('"duration"', '"temperature"'), ("unique_id", "unique"), ("payload_press", "press")],
)
def test_the_check_refuses_a_wrong_payload(right, wrong, devices):
    changed = [[topic, config.replace(right, wrong), state] for topic, config, state in devices]
    assert "read_device" in read_in_home_assistant(changed).stderr
