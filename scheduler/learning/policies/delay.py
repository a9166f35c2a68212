"""How long updates take to follow their order, so that they can be ordered that much earlier.

An update that is three slots late costs little if degradation grows slowly, and much if it jumps
at some age. But an earlier order helps only if the update follows the order at all. Under the
user's own timer, as in shadow mode, the order moves and the update does not.
"""

from typing import Any

from scheduler.learning.saved import real

_MEMORY = 8
"""In updates. Short, because a delay varies little and an uncorrected one can be expensive."""
_LARGEST_STEP = 3
"""A delay counts as at most twice the mean plus this many slots, so an outage changes little."""


class Delay:
    __slots__ = (
        "count",
        "followed",
        "last_ordered",
        "last_updated",
        "mean",
        "moved",
        "obeyed",
        "slots",
    )

    def __init__(self) -> None:
        self.slots = 0
        """How much earlier to order."""
        self.obeyed = True
        """Whether updates follow their orders, as far as is known."""
        self.count = self.mean = 0.0
        self.last_ordered = self.last_updated = 0.0
        # `followed / moved` is the slope of the update's age against the order's age.
        self.moved = self.followed = 0.0

    def add(self, ordered: int, updated: int) -> None:
        """Add the ages at which an update was ordered, or 0 if it was not, and made."""
        if not ordered or (ordered == updated and self.count == _MEMORY and self.mean < 0.01):
            return  # there is no delay to learn
        if self.count and ordered != self.last_ordered:
            move = ordered - self.last_ordered
            self.moved += (move * move - self.moved) / _MEMORY
            self.followed += (move * (updated - self.last_updated) - self.followed) / _MEMORY
        self.count = min(self.count + 1, _MEMORY)
        delay = min(updated - ordered, 2 * self.mean + _LARGEST_STEP)
        self.mean += (delay - self.mean) / self.count
        self.last_ordered, self.last_updated = ordered, updated
        self._conclude()

    def _conclude(self) -> None:
        slots = round(self.mean)
        # The slope is 1 if updates follow their orders, and 0 under a timer.
        self.obeyed = not slots or self.followed > self.moved / 2
        self.slots = slots if self.obeyed else 0

    def to_list(self) -> list[float]:
        last = [self.last_ordered, self.last_updated]
        return list(map(float, [self.count, self.mean, *last, self.moved, self.followed]))

    def restore(self, saved: Any) -> None:
        count, *sizes, followed = saved
        self.count, self.followed = real(count, 0, _MEMORY), real(followed)
        checked = (real(size, 0, 1e40) for size in sizes)
        self.mean, self.last_ordered, self.last_updated, self.moved = checked
        self._conclude()
