"""The states of an asset's command, and every transition between them.

1. An asset has at most one command outstanding, and a command has one id.
2. Without `confirm`, delivery to the broker is the update. With it, the command is sent again,
   with back-off, until the device answers.
3. A failed command is over. The next try has a new id, since a device ignores one that it knows.
4. Only `Event.SEND` leads to `State.SENDING`, and only the gate in `admission` allows it.
"""

from enum import IntEnum, auto


class State(IntEnum):
    IDLE = auto()
    """No update is called for."""
    WAITING = auto()
    """An update is due, and the gate holds it. It has no id yet."""
    SENDING = auto()
    """The command is on its way to the broker."""
    SENT = auto()
    """The broker has answered. Unless the device does, the command goes again at `retry_at`."""
    HELD = auto()
    """The command has its id, and the gate holds it."""
    FAILED = auto()
    """The device could not update. A new command is due at `retry_at`."""


class Event(IntEnum):
    SEND = auto()
    HOLD = auto()
    WITHDRAW = auto()
    """The update is not due after all."""
    DELIVER = auto()
    FAIL = auto()
    UPDATE = auto()


_WITHOUT_COMMAND = {
    Event.SEND: State.SENDING,
    Event.HOLD: State.WAITING,
    Event.UPDATE: State.IDLE,
}
_WITH_COMMAND = {
    Event.SEND: State.SENDING,
    Event.HOLD: State.HELD,
    Event.DELIVER: State.SENT,
    Event.FAIL: State.FAILED,
    Event.UPDATE: State.IDLE,
}
TRANSITIONS = {
    State.IDLE: _WITHOUT_COMMAND,
    State.WAITING: _WITHOUT_COMMAND | {Event.WITHDRAW: State.IDLE},
    State.FAILED: _WITHOUT_COMMAND,
    State.SENDING: _WITH_COMMAND,
    State.SENT: _WITH_COMMAND,
    State.HELD: _WITH_COMMAND,
}
