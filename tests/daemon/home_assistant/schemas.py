"""Reads devices as Home Assistant does, with its own code. Runs in Home Assistant's environment.

The input is a JSON list of [config topic, config, state]. The output is what each entity shows.
The core object is made, since templates need it, but it is never started.
"""

import asyncio
import importlib
import json
import sys
import tempfile

from homeassistant.components.mqtt import discovery
from homeassistant.components.mqtt.models import MqttValueTemplate
from homeassistant.core import HomeAssistant


def read_device(hass, topic, payload, state):
    kind, node, name = discovery.TOPIC_MATCHER.fullmatch(topic.split("/", 1)[1]).groups()
    device = discovery._parse_device_payload(hass, payload, topic, name, node)
    assert kind == "device"
    assert device, f"Home Assistant refuses {payload}"
    shown = {}
    for keys in device["components"].values():
        platform = importlib.import_module(f"homeassistant.components.mqtt.{keys.pop('platform')}")
        own_keys = set(keys)
        discovery._merge_common_device_options(keys, device)
        config = platform.DISCOVERY_SCHEMA({**keys, "device": device["device"]})
        # The schema drops a key that it does not know, without a word.
        assert own_keys <= config.keys(), f"unknown keys: {own_keys - config.keys()}"
        shown[config["name"]] = entity = {"unit": config.get("unit_of_measurement")}
        for key in config.keys() & {"value_template", "json_attributes_template"}:
            entity[key] = MqttValueTemplate(config[key]).async_render_with_possible_json_value(
                state
            )
        if "payload_on" in config:
            states = {config["payload_on"]: "on", config["payload_off"]: "off"}
            entity["value_template"] = states[entity["value_template"]]
    return config["device"]["name"], shown


async def main():
    with tempfile.TemporaryDirectory() as folder:
        hass = HomeAssistant(folder)
        print(json.dumps(dict(read_device(hass, *device) for device in json.load(sys.stdin))))


asyncio.run(main())
