"""Writes what the daemon saw and decided as JSON Lines, for `replay`.

It is a convenience and not the state: lines are not synced, and a failure is only logged.
"""

from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from scheduler.daemon.logs import LimitedLog
from scheduler.errors import UsageError
from scheduler.fleet import Command, GapRecord, Record, SlotRecord, UpdateRecord

_HEADER = b'{"format":"update-scheduler-recording","version":1}\n'
_FILES = 10


class Recorder:
    def __init__(self, folder: Path, max_bytes: int, wall: Callable[[], float]) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(
                f"cannot make the folder {folder} ({error.strerror}); choose another --record"
            ) from None
        self._folder = folder
        self._max_bytes = max_bytes
        self._wall = wall
        self._log = LimitedLog(burst=1)
        self._file = folder
        self._room = 0

    def write(self, records: list[Record]) -> None:
        now = round(self._wall(), 3)
        lines = deque(
            to_json({"time": now, "group": r.group, "asset": r.asset, **event}) + b"\n"
            for r in records
            if (event := _event(r))
        )
        try:
            while lines:
                if self._room < len(lines[0]):
                    self._rotate()
                with self._file.open("ab") as file:
                    self._room -= file.write(lines.popleft())
                    while lines and self._room >= len(lines[0]):
                        self._room -= file.write(lines.popleft())
        except OSError as error:
            self._room = 0  # The last line may be torn, so nothing may follow it in that file.
            self._log.warning("cannot record", folder=str(self._folder), cause=error.strerror)

    def _rotate(self) -> None:
        """Begin a file, after dropping the oldest until it will fit under the cap."""
        files = sorted(self._folder.glob(f"recording-{'[0-9]' * 8}.jsonl"))
        sizes = [file.stat().st_size for file in files]
        room = self._max_bytes // _FILES
        number = int(files[-1].stem[-8:]) if files else 0
        # A file with no line yet is used again, or a full disk would gather empty ones.
        number += not files or sizes[-1] > len(_HEADER)
        total = sum(sizes)
        for file, size in zip(files, sizes, strict=True):
            if total + room > self._max_bytes:
                file.unlink()
                total -= size
        self._file = self._folder / f"recording-{number:08d}.jsonl"
        self._room = room - self._file.write_bytes(_HEADER)


def _slot(slot: SlotRecord) -> dict[str, Any]:
    event: dict[str, Any] = {"event": "slot", "age": slot.age, "degradation": slot.degradation}
    signal = slot.rules.signal
    if slot.rules.slot_seconds:
        event["slot_seconds"] = slot.rules.slot_seconds
    if signal.kind == "reading":
        event["reading"] = slot.value
        if (signal.distance, signal.weight) != ("absolute", 1):
            event |= {"distance": signal.distance, "weight": signal.weight}
    return event


def _event(record: Record) -> dict[str, Any] | None:
    match record:
        case SlotRecord():
            return _slot(record)
        case GapRecord():
            return {"event": "gap", "slots": record.slots, "age": record.age}
        case Command():
            return {"event": "command", "id": record.id, "age": record.age, "reason": record.reason}
        case UpdateRecord():
            return {"event": "update", "age": record.age, "cost": record.cost}
    return None
