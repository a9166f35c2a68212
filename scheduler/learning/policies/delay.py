"""How long updates take to follow their order, so that they can be ordered that much earlier.

An update three slots late is harmless on a gentle curve and ruinous at the edge of a cliff. But
ordering earlier helps only if the update follows the order at all. Under a user's own timer, as in
shadow mode, the order moves and the update stays where it was.
"""

from array import array
from typing import Any

from scheduler.learning.saved import real

_MEMORY = 8
_ROOM = 3
"""One update counts as at most this much later than twice the usual, so an outage is no habit."""


class Delay:
    __slots__ = ("obeyed", "slots", "state")

    def __init__(self) -> None:
        self.slots = 0
        """How much earlier to order."""
        self.obeyed = True
        """Whether updates follow their orders, as far as is known."""
        self.state = array("d", [0.0]) * 6

    def add(self, ordered: int, updated: int) -> None:
        """Take in the ages at which an update was ordered and made."""
        seen, mean, last_ordered, last_updated, moved, followed = state = self.state
        if ordered == updated and seen == _MEMORY and mean < 0.01:
            return
        if seen and ordered != last_ordered:
            move = ordered - last_ordered
            state[4] = moved + (move * move - moved) / _MEMORY
            state[5] = followed + (move * (updated - last_updated) - followed) / _MEMORY
        state[0] = seen = min(seen + 1, _MEMORY)
        state[1] = mean + (min(updated - ordered, 2 * mean + _ROOM) - mean) / seen
        state[2], state[3] = ordered, updated
        self._conclude()

    def _conclude(self) -> None:
        _, mean, _, _, moved, followed = self.state
        self.obeyed = mean <= 0.5 or followed > moved / 2
        self.slots = round(mean) if self.obeyed else 0

    def to_list(self) -> list[float]:
        return self.state.tolist()

    def restore(self, saved: Any) -> None:
        seen, mean, ordered, updated, moved, followed = saved
        sizes = [real(value, 0, 1e40) for value in (mean, ordered, updated, moved)]
        self.state = array("d", [real(seen, 0, _MEMORY), *sizes, real(followed)])
        self._conclude()
