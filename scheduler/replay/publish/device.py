"""What the device sends, and how it obeys. No I/O."""

import json
import math
import secrets
from dataclasses import dataclass, field

from scheduler.fleet import Signal


@dataclass(frozen=True)
class Command:
    id: str
    age: int | None
    """The age at which the daemon decided, if it says."""


@dataclass
class DeviceTotals:
    """What one device did. The field names are keys of the JSON."""

    asset: str
    slots: int = 0
    updates: int = 0
    degradation_cost: float = 0.0
    late_updates: int = 0
    late_slots: int = 0
    """Slots that were sent after the daemon had decided on an update."""
    notes: list[str] = field(default_factory=list)


class Device:
    """Holds a reference reading, and replaces it with the latest one when it is told to."""

    def __init__(self, asset: str, signal: Signal, *, send_readings: bool) -> None:
        self.totals = DeviceTotals(asset)
        self.age = 0
        self.send_readings = send_readings
        self._signal = signal
        self._reference = self._last = math.nan
        self._seq = 0
        # Without it, a second run's sequence numbers would pass for duplicates.
        self._boot = secrets.token_hex(8)
        self._update_id: str | None = None
        self._obeyed: set[str] = set()

    def start_from(self, reading: float) -> None:
        self._reference = self._last = reading
        self.age = 0

    def measure(self, reading: float) -> tuple[float, bytes]:
        """Take one slot, and return its degradation and its message. NaN is no measurement."""
        degradation = self._signal.degradation(reading, self._reference)
        self.age += 1
        self.totals.slots += 1
        if not math.isnan(reading):
            self._last = reading
            self.totals.degradation_cost += degradation
        return degradation, self.message(reading if self.send_readings else degradation)

    def message(self, value: float) -> bytes:
        self._seq += 1
        fields = {"value": None if math.isnan(value) else value, "seq": self._seq}
        echo = {"update_id": self._update_id} if self._update_id else {}
        return json.dumps({**fields, "boot": self._boot, **echo}).encode()

    def read_command(self, payload: bytes) -> Command | None:
        """None for anything but an update that is meant for this asset."""
        try:
            fields = json.loads(payload)
        except (ValueError, RecursionError):
            return None
        if not (
            isinstance(fields, dict)
            and isinstance(fields.get("id"), str)
            and fields.get("command", "update") == "update"
            and fields.get("asset", self.totals.asset) == self.totals.asset
        ):
            return None
        age = fields.get("age")
        return Command(fields["id"], age if type(age) is int else None)

    def obey(self, command: Command) -> bool:
        """Update, unless this id was obeyed before. Say whether it was new."""
        if command.id in self._obeyed:
            return False
        self._obeyed.add(command.id)
        self._update_id = command.id
        self.totals.updates += 1
        if command.age is not None and command.age < self.age:
            self.totals.late_updates += 1
            self.totals.late_slots += self.age - command.age
        self.start_from(self._last)
        return True


def confirmation(command: Command | None) -> bytes:
    """With no command, it tells of an update that the device made on its own."""
    return json.dumps({"status": "successful"} | ({"id": command.id} if command else {})).encode()
