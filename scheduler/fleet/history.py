"""An asset's latest slots and commands, for showing. It has a fixed size, and is never stored."""

import struct
from array import array
from math import copysign, inf
from typing import TYPE_CHECKING, NamedTuple, get_args

from scheduler.fleet.events import Command, Reason

COMMANDS_KEPT = 20
MOST_ASSETS = 10_000
"""Later assets have no history, so that all histories together stay under 5 MB."""
_LONG_ASSETS, _LONG_SLOTS, _SHORT_SLOTS = 200, 600, 32

_REASONS: tuple[Reason, ...] = get_args(Reason)
_COMMAND = struct.Struct("<IHBB")  # epoch seconds, the age's low and high part, the reason
_OLDEST_AGE = 2**24 - 1

if TYPE_CHECKING:
    _Floats = array[float]
else:
    _Floats = array  # Python 3.11 cannot subscript it.


class PastCommand(NamedTuple):
    issued_at: int
    age: int
    reason: Reason


class History(_Floats):
    """A ring of degradations by slot number. One object per asset keeps a large fleet small.

    Infinity is a slot with no value. A minus sign marks a slot that ended with an update.
    """

    __slots__ = ("_commands", "_first")

    _commands: bytes
    _first: int

    @classmethod
    def start(cls, slots: int, others: int) -> "History | None":
        """For an asset that has had so many slots, where so many `others` have a history."""
        if others >= MOST_ASSETS:
            return None
        history = cls("f", [inf] * (_LONG_SLOTS if others < _LONG_ASSETS else _SHORT_SLOTS))
        history._commands, history._first = b"", slots + 1
        return history

    def skip(self, last: int, count: int) -> None:
        """So many slots, up to `last`, had no value."""
        for slot in range(last - min(count, len(self)) + 1, last + 1):
            self[slot % len(self)] = inf

    def fill(self, slot: int, degradation: float | None, latest: int) -> None:
        """Give a slot that has ended its value."""
        if degradation is not None and 0 <= latest - slot < len(self):
            self[slot % len(self)] = copysign(degradation, self[slot % len(self)])

    def mark_update(self, slot: int) -> None:
        self[slot % len(self)] = -abs(self[slot % len(self)])

    def add_command(self, command: Command) -> None:
        high, low = divmod(min(command.age, _OLDEST_AGE), 2**16)
        time = min(max(int(command.issued_at), 0), 2**32 - 1)
        newest = _COMMAND.pack(time, low, high, _REASONS.index(command.reason))
        self._commands = newest + self._commands[: (COMMANDS_KEPT - 1) * _COMMAND.size]

    def commands(self) -> list[PastCommand]:
        """The newest first."""
        return [
            PastCommand(time, high * 2**16 + low, _REASONS[reason])
            for time, low, high, reason in _COMMAND.iter_unpack(self._commands)
        ]

    def slots(self, latest: int) -> list[tuple[float | None, bool]]:
        """Oldest first: each slot's degradation, and whether it ended with an update."""
        numbers = range(max(self._first, latest - len(self) + 1), latest + 1)
        values = (self[slot % len(self)] for slot in numbers)
        return [(abs(v) if abs(v) < inf else None, copysign(1.0, v) < 0) for v in values]
