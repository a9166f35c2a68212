"""When to commit. Each commit wears flash by a few pages, however little is in it.

- With something urgent, or with many messages, at most one commit in each `delay`.
- With low traffic and no command waiting, one in LINGER seconds. The broker holds those messages
  unacknowledged meanwhile, so they are safe.
- At once when the broker will send no more until we acknowledge, or when the only device that is
  talking is waiting for us.
"""

import math

from scheduler.broker.offer import RECEIVE_MAXIMUM
from scheduler.fleet import Changes

LINGER = 10.0
USUAL_WINDOW = 10
"""By default, every broker that we know sends at least this many messages unacknowledged."""
_MOST_GATHERED = 20
_QUIET = 0.002
_MOST_SNAPSHOTS = 64
_RELEARN_SECONDS = 10.0


class CommitTimer:
    def __init__(self, delay: float) -> None:
        self._delay = delay
        self._committed_at = -math.inf
        self._first: float | None = None
        self._latest = 0.0
        self._was_held = False
        """A message came just after an acknowledgement, so it may have been held back for it."""
        self._filled = math.inf
        self._window = _Window()
        self._enough = USUAL_WINDOW
        """Grows to what the broker has sent unacknowledged, since its window is no smaller."""

    def connected(self) -> None:
        self._enough = USUAL_WINDOW

    def took_messages(self, now: float, *, from_devices: bool = True) -> None:
        self._latest = now
        self._was_held |= from_devices and now - self._committed_at < self._delay

    def deadline(
        self,
        now: float,
        changes: Changes,
        unacknowledged: int,
        *,
        waited_for: bool,
        window: float = math.inf,
    ) -> float:
        """When the changes so far should be committed. `window` is the broker's, if it is small."""
        if self._first is None:
            self._first = now
        if (
            unacknowledged >= min(window, self._window.size, RECEIVE_MAXIMUM // 2)
            or len(changes.rewritten) >= _MOST_SNAPSHOTS
        ):
            return now
        latest = self._first + self._delay
        if changes.urgent or waited_for:
            alone = all(fact[0] == changes.facts[0][0] for fact in changes.facts)
            earliest = now if alone else self._committed_at + self._delay
            return min(max(earliest, self._latest + _QUIET), latest)
        if self._was_held:
            return latest
        longest = self._first + max(LINGER, self._delay)
        if unacknowledged >= self._enough:  # A message that comes meanwhile shows a wider window.
            self._filled = min(self._filled, now)
            return min(self._filled + self._delay, longest)
        return longest

    def committed(self, now: float, unacknowledged: int) -> None:
        self._committed_at, self._first, self._filled = now, None, math.inf
        self._was_held = False
        self._window.saw(now, unacknowledged)
        self._enough = min(max(self._enough, unacknowledged), _MOST_GATHERED)


class _Window:
    """How many messages the broker sends unacknowledged. MQTT 3.1.1 has no way to ask.

    A count that is reached twice and never passed is taken for it. That is forgotten now and
    then, since committing at a wrong guess would keep us from ever seeing more.
    """

    def __init__(self) -> None:
        self.size = math.inf
        self._largest = 0
        self._since = -math.inf

    def saw(self, now: float, count: int) -> None:
        if now - self._since > _RELEARN_SECONDS:
            self.size, self._largest, self._since = math.inf, 0, now
        elif count > self._largest:
            self.size, self._largest = math.inf, count
        elif count == self._largest >= USUAL_WINDOW:
            self.size = count
