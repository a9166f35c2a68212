"""Messages that a jump in `seq` has skipped. They are lost, unless they may still come.

After a reconnection, live messages can overtake the broker's backlog. The skipped ones count as
lost only once no asset has received such a message for a while. With `max_lateness`, they are
awaited for that long.
"""

import math

from scheduler.fleet.alarms import Alarms
from scheduler.fleet.asset import Asset
from scheduler.fleet.changes import ChangeLog
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.facts import ARRIVED, GIVEN_UP, SKIPPED
from scheduler.fleet.group import Group
from scheduler.fleet.slots import Slots

# A broker that is still sending its backlog does not pause for this long.
_PATIENCE = 10.0
_MOST_RANGES = 256


class Skipped:
    def __init__(self, clock: FleetClock, log: ChangeLog, alarms: Alarms, slots: Slots) -> None:
        self._clock = clock
        self._log = log
        self._alarms = alarms
        self._slots = slots
        self._last_arrival = -math.inf

    def add(self, group: Group, asset: Asset, first: int, last: int) -> None:
        now = self._clock.now
        lateness = asset.rules.max_lateness * (asset.rules.slot_seconds or 0.0)
        # A session's first messages arrive before the fleet is told that it is listening.
        in_backlog = now < self._clock.backlog_until or self._clock.listening_since is None
        if not (in_backlog or lateness):
            self._slots.lose(group, asset, last - first + 1)
        else:
            self._log.add(
                asset, (asset.number, SKIPPED, first, last, now + (lateness or _PATIENCE))
            )
            self.run_timers(group, asset)

    def take(self, group: Group, asset: Asset, seq: int) -> bool:
        """Whether this is a skipped message, which is then not awaited any more."""
        if not any(first <= seq <= last for first, last, _ in asset.awaited or ()):
            return False
        self._last_arrival = self._clock.now
        self._log.add(asset, (asset.number, ARRIVED, seq))
        self.run_timers(group, asset)
        return True

    def run_timers(self, group: Group, asset: Asset) -> None:
        clock, since = self._clock, self._clock.listening_since
        earliest = max(clock.now if since is None else since, self._last_arrival) + _PATIENCE
        if asset.rules.max_lateness:
            earliest = -math.inf
        while asset.awaited:
            until = max(asset.awaited[0][2], earliest)
            if until > clock.now and len(asset.awaited) <= _MOST_RANGES + asset.rules.max_lateness:
                self._alarms.set(asset, until)
                return
            self._lose_oldest(group, asset)

    def lose_all(self, group: Group, asset: Asset) -> None:
        while asset.awaited:
            self._lose_oldest(group, asset)

    def _lose_oldest(self, group: Group, asset: Asset) -> None:
        assert asset.awaited
        first, last, until = asset.awaited[0]
        self._log.add(asset, (asset.number, GIVEN_UP))
        same_cycle = asset.sent_at is None or asset.sent_at < until - _PATIENCE
        self._slots.lose(group, asset, last - first + 1, ages=same_cycle)
