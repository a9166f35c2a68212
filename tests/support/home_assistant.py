"""What Home Assistant would show, from the messages that a `Peer` gets."""

import json

from tests.support.peer import until


class Screen:
    def __init__(self, peer):
        self.peer = peer
        self.latest = {}

    def configs(self):
        """By the device's name, for each device whose state has come too."""
        self.latest |= {message.topic: message.payload for message in self.peer.rest(0.01)}
        found = [json.loads(p) for t, p in self.latest.items() if p and t.endswith("/config")]
        return {c["dev"]["name"]: c for c in found if c["state_topic"] in self.latest}

    def config(self, name):
        return self.configs()[name]

    def state(self, name):
        return json.loads(self._payload(name, "state_topic"))

    def availability(self, name):
        return self._payload(name, "availability_topic")

    def _payload(self, name, key):
        topic = self.config(name)[key]
        return self.latest.get(topic)

    def wait_for(self, names):
        until(lambda: self.configs().keys() == names)

    def press(self, name, component, payload_key):
        keys = self.config(name)["cmps"][component]
        self.peer.send(keys["command_topic"], keys[payload_key])

    def restart(self):
        self.peer.send("homeassistant/status", "online")
