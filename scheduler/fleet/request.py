"""What a rule of the gate is asked, and what it answers."""

import math
from typing import TYPE_CHECKING, NamedTuple

from scheduler.fleet.asset import Asset
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.events import Reason
from scheduler.fleet.waiting import Queue

if TYPE_CHECKING:
    from scheduler.fleet.group import Group


class Request(NamedTuple):
    """May this asset be sent a command now? It is a new one if the asset has none."""

    clock: FleetClock
    group: "Group"
    asset: Asset
    reason: Reason
    worth: float = 0.0


class Wait(NamedTuple):
    """Not now. With neither a time nor a queue, an operator or the device must act first."""

    cause: str
    until: float = math.inf
    """When to ask again, on the fleet's clock."""
    queue: Queue | None = None
    """Where to wait, if other assets want the same thing."""
