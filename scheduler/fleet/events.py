"""What goes into the fleet, and what comes out."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Literal, NamedTuple

from scheduler.fleet.rules import Rules

Reason = Literal["interval", "threshold", "ceiling", "retry", "manual", "before_quiet"]
NoticeKind = Literal[
    "update failed",
    "asset expired",
    "asset damaged",
    "asset silent; no more commands until it speaks",
]


class Outcome(StrEnum):
    """What became of a message. One that several groups read counts as the first that applies."""

    USED = "used"
    MISSING = "missing"
    DUPLICATE = "duplicate"
    TOO_LATE = "too_late"
    FUTURE = "future"
    RETAINED = "retained"
    INVALID = "invalid"
    REFUSED = "refused"
    IGNORED = "ignored"


class Delivery(Enum):
    """The broker's answer to a command."""

    ACCEPTED = auto()
    REFUSED = auto()
    NO_SUBSCRIBER = auto()


class RefusedError(Exception):
    """A well-formed message or request that the rules do not admit. Nothing has changed."""


@dataclass(slots=True)  # Not frozen: one is made for each message, and that would triple its cost.
class Measurement:
    asset: str
    value: float | None
    seq: int | None = None
    update_id: str | None = None
    checksum: int = 0
    """Of the payload, in 32 bits."""
    redelivered: bool = False
    mentions_value: bool = True
    """False where the payload is about something else, rather than saying that it has no value."""
    time: float | None = None
    """When the value was true, by the device's clock, in seconds since the epoch."""


@dataclass(frozen=True, slots=True)
class Confirmation:
    """It names its asset, its command, or both. With no id, the device updated on its own."""

    asset: str | None
    id: str | None = None
    successful: bool = True
    checksum: int = 0
    """Of the packet id and the payload, in 32 bits."""
    redelivered: bool = False


class Command(NamedTuple):
    """The decision to update an asset."""

    group: str
    asset: str
    id: str
    age: int
    reason: Reason
    issued_at: float
    """Seconds since the epoch."""
    value: float | None = None
    """The asset's latest value when the command was ordered."""


@dataclass(frozen=True, slots=True)
class SlotRecord:
    group: str
    asset: str
    age: int
    """0 for the first reading, which is only a reference."""
    degradation: float | None
    value: float | None
    rules: Rules


@dataclass(frozen=True, slots=True)
class GapRecord:
    """Slots that were lost on the way, or in which the device was silent."""

    group: str
    asset: str
    slots: int
    age: int


@dataclass(frozen=True, slots=True)
class UpdateRecord:
    group: str
    asset: str
    age: int
    cost: float


@dataclass(frozen=True, slots=True)
class Notice:
    """Something that an operator should hear of."""

    group: str
    asset: str
    kind: NoticeKind


Record = Command | SlotRecord | GapRecord | UpdateRecord | Notice
