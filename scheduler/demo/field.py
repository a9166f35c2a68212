"""The demo's devices that keep a steady pace: rooms under a budget, a polled one, a wrong one."""

import json
import random
from typing import Protocol

SLOT_SECONDS = 0.1
_ROOMS = {"kitchen": 0.8, "office": 0.3, "store": 0.1, "cellar": 0.03}
"""How much each one's temperature moves in a slot."""

GROUPS = """\
[groups.rooms]
topic = "rooms/{asset}/temperature"
command_topic = "rooms/{asset}/upload"
signal = "reading"
policy = "reactive"
budget = "40/10s"
baseline_interval = 1

[groups.soil]
topic = "soil/{asset}/moisture"
command_topic = "soil/{asset}/get"
polled = true
signal = "reading"
slot = "100ms"
allow = ["flower-bed"]
update_cost = 5
baseline_interval = 4
retry_after = "1s"

[groups.scales]
topic = "scales/{asset}/error"
command_topic = "scales/{asset}/calibrate"
update_cost = 20
max_interval = 8
baseline_interval = 4
"""


class Simulated(Protocol):
    topic: str
    command_topic: str
    confirm_topic: str
    updates: int

    def measure(self) -> bytes | None:
        """Live one slot, and return its message if it has one."""

    def obey(self, payload: bytes) -> bytes | None:
        """Take a command, and return the answer if it has one."""


class _Sensor:
    """Its value is a random walk. It sends each one, and does nothing for a command."""

    def __init__(self, topic: str, command: str, step: float, chance: random.Random) -> None:
        self.topic = self.confirm_topic = topic
        self.command_topic = f"{topic.rpartition('/')[0]}/{command}"
        self.updates = 0
        self._value, self._step, self._chance = 2.0, step, chance

    def measure(self) -> bytes | None:
        self._value += self._chance.gauss(0.0, self._step)
        return self._message()

    def obey(self, payload: bytes) -> bytes | None:
        return None

    def _message(self) -> bytes:
        return json.dumps(round(self._value, 4)).encode()


class _PolledSensor(_Sensor):
    """It speaks only when it is asked."""

    def measure(self) -> None:
        super().measure()

    def obey(self, payload: bytes) -> bytes:
        return self._message()


class _WrongScale(_Sensor):
    """It should calibrate itself for each command. It ignores them, so its error only grows."""

    def measure(self) -> bytes:
        self._value += self._step * self._chance.random()
        return self._message()


def make_field(seed: int) -> list[Simulated]:
    chance = random.Random(seed)
    rooms = (
        _Sensor(f"rooms/{name}/temperature", "upload", step, chance)
        for name, step in _ROOMS.items()
    )
    return [
        *rooms,
        _PolledSensor("soil/flower-bed/moisture", "get", 0.2, chance),
        _WrongScale("scales/bench-scale/error", "calibrate", 0.002, chance),
    ]
