"""The discovery payload and the state of each device that Home Assistant shows."""

import hashlib
from typing import Any, NamedTuple

from pydantic_core import to_json

from scheduler.daemon.web.views import summary
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.fleet import Asset, Fleet

_PRODUCT = "update-scheduler"
ACTIONS = (b"update", b"pause", b"resume")


class Device(NamedTuple):
    config_topic: str
    config: bytes
    state_topic: str
    state: bytes


class Devices:
    """Names appear only as a device's `name`, never in a topic, an id or a template."""

    def __init__(self, prefix: str, own: OwnTopics) -> None:
        self._prefix = prefix
        self._root = f"{own.prefix}home-assistant"
        self.status_topic = f"{prefix}/status"
        self.availability_topic = f"{self._root}/availability"
        self.command_filter = command_topic(f"{self._root}/+")

    def of_asset(self, fleet: Fleet, asset: Asset) -> Device:
        figures, seconds = summary(fleet, asset), asset.rules.slot_seconds
        key = self._key("asset", asset.group, asset.name)
        command = {"command_topic": command_topic(f"{self._root}/{key}")}
        # A unit that changed with the pace of the messages would break the entity's history.
        unit = {"unit_of_measurement": "slots"}
        if seconds:
            unit = {"unit_of_measurement": "s", "device_class": "duration"}
        components = {
            "interval": _sensor("Interval", "interval") | unit,
            "saving": _sensor("Saving", "saving") | {"unit_of_measurement": "%"},
            "problem": {
                "p": "binary_sensor",
                "name": "Problem",
                "device_class": "problem",
                "value_template": "{{ 'ON' if value_json.problems else 'OFF' }}",
                "json_attributes_topic": f"{self._root}/{key}",
                "json_attributes_template": "{{ {'problems': value_json.problems} | tojson }}",
            },
            "update": {"p": "button", "name": "Update", "payload_press": "update"} | command,
            "pause": {
                "p": "switch",
                "name": "Pause",
                "payload_on": "pause",
                "payload_off": "resume",
                "value_template": "{{ 'pause' if value_json.paused else 'resume' }}",
            }
            | command,
        }
        state = {
            "interval": figures["interval"] * (seconds or 1),
            "saving": figures["saving_percent"],
            "problems": figures["problems"],
            "paused": figures["state"] == "paused",
        }
        return self._device(key, asset.name, f"Asset in {asset.group}", components, state)

    def of_budget(self, figures: dict[str, Any]) -> Device:
        name = figures["budget"]
        left = _sensor("Left", "left") | {"unit_of_measurement": "commands"}
        state = {"left": figures["left"]}
        key = self._key("budget", name)
        return self._device(key, f"Budget {name}", "Budget", {"left": left}, state)

    def _key(self, *names: str) -> str:
        return hashlib.sha256(to_json([self._root, *names])).hexdigest()[:20]

    def _device(
        self, key: str, name: str, model: str, components: dict[str, Any], state: dict[str, Any]
    ) -> Device:
        device_id, state_topic = f"{_PRODUCT}-{key}", f"{self._root}/{key}"
        config = {
            "dev": {"identifiers": [device_id], "name": name, "model": model},
            "o": {"name": _PRODUCT},
            "availability_topic": self.availability_topic,
            "state_topic": state_topic,
            "cmps": {c: keys | {"unique_id": f"{device_id}-{c}"} for c, keys in components.items()},
        }
        config_topic = f"{self._prefix}/device/{device_id}/config"
        return Device(config_topic, to_json(config), state_topic, to_json(state))


def command_topic(state_topic: str) -> str:
    return f"{state_topic}/set"


def _sensor(name: str, key: str) -> dict[str, Any]:
    return {
        "p": "sensor",
        "name": name,
        "state_class": "measurement",
        "suggested_display_precision": 0,
        "value_template": f"{{{{ value_json.{key} }}}}",
    }
