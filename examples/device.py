"""A device that reports its degradation, carries out each command once, and confirms it.

    update-scheduler run --config examples/device.toml
    python examples/device.py

It needs only paho-mqtt. For an asset of your own, give `serve` two functions, as twin.py does.
"""

import argparse
import contextlib
import itertools
import json
import queue
import random
import time
from collections.abc import Callable

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

REMEMBERED = 100


class Device:
    """Call `report` once a slot, and `obey` with each payload from `commands`."""

    def __init__(self, name: str, update: Callable[[], None]) -> None:
        self.commands: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.client = mqtt.Client(CallbackAPIVersion.VERSION2)
        self.client.on_connect = self._on_connect
        # An update may take long, and paho's thread must stay free to keep the connection alive.
        self.client.on_message = lambda _client, _data, message: self.commands.put(message.payload)
        self._topic = f"assets/{name}"
        self._update = update
        self._seq = itertools.count()
        self._update_id: str | None = None
        # Keep this on disk if an update must not run twice even across a reboot.
        self._statuses: dict[str, str] = {}

    def _on_connect(self, client: mqtt.Client, *_: object) -> None:
        client.subscribe(f"{self._topic}/update", qos=1)

    def report(self, degradation: float) -> None:
        # update_id tells the daemon of the update even if the confirmation is lost.
        self._send("degradation", value=degradation, seq=next(self._seq), update_id=self._update_id)

    def obey(self, payload: bytes) -> None:
        try:
            command_id = str(json.loads(payload)["id"])
        except (ValueError, KeyError, TypeError):
            print(f"ignored, as it is not a command: {payload[:80]!r}", flush=True)
            return
        if command_id not in self._statuses:
            self._statuses[command_id] = self._carry_out(command_id)
            print(f"update {command_id!r}: {self._statuses[command_id]}", flush=True)
        # A repeated id means that the daemon has not seen the answer, so it is given again.
        self._send("updated", id=command_id, status=self._statuses[command_id])
        if len(self._statuses) > REMEMBERED:
            del self._statuses[next(iter(self._statuses))]

    def _carry_out(self, command_id: str) -> str:
        try:
            self._update()
        except Exception as error:
            print(f"the update raised {error!r}", flush=True)
            return "failed"
        self._update_id = command_id
        return "successful"

    def _send(self, level: str, **fields: object) -> None:
        self.client.publish(f"{self._topic}/{level}", json.dumps(fields), qos=1)


def serve(name: str, measure: Callable[[], float], update: Callable[[], None]) -> None:
    """Read the command line, then measure once a slot and update when told, until Ctrl-C."""
    parser = argparse.ArgumentParser(formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--host", default="localhost", help="the broker's host")
    parser.add_argument("--port", type=int, default=1883, help="the broker's port")
    parser.add_argument("--name", default=name, help="the asset's name")
    parser.add_argument("--period", type=float, default=0.2, help="seconds a slot")
    args = parser.parse_args()

    device = Device(args.name, update)
    try:
        device.client.connect(args.host, args.port)
    except OSError as error:
        parser.exit(2, f"error: no broker at {args.host}:{args.port} ({error}); start one\n")
    device.client.loop_start()
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            device.report(measure())
            slot_end = time.monotonic() + args.period
            with contextlib.suppress(queue.Empty):
                while (left := slot_end - time.monotonic()) > 0:
                    device.obey(device.commands.get(timeout=left))
    device.client.disconnect()


class Sensor:
    """A stand-in for your asset: its error creeps up until it is zeroed."""

    def __init__(self) -> None:
        self.error = 0.0

    def measure(self) -> float:
        self.error += random.uniform(0.0, 0.2)
        return self.error

    def zero(self) -> None:
        self.error = 0.0


if __name__ == "__main__":
    sensor = Sensor()
    serve("sensor-1", sensor.measure, sensor.zero)
