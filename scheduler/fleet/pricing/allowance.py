"""What is left of a budget in its present period, and the reserve for the rest of that period."""

from collections.abc import Callable
from dataclasses import dataclass

_RESERVE = 0.5
"""After any rush, the rest of the period still gets this share of the even rate."""
_SEARCH_STEPS = 24
"""Halving a month this often finds a moment to 0.2 seconds."""


def _always_open(start: float, end: float) -> float:
    return end - start


@dataclass(slots=True)
class Allowance:
    """The facts about a budget's present period. Its owner keeps them up to date.

    >>> day = Allowance(start=0, end=86_400, limit=100, spent=75)
    >>> round(day.next_command_at(3600) / 3600)
    12
    """

    start: float
    end: float
    limit: int
    spent: int = 0
    """Manual commands can take it above the limit."""
    kept: int = 0
    """The commands that `max_interval` needs in the rest of the period."""
    slot_seconds: float = 0.0
    """About how long the assets' slots are, or 0 if that is not known."""
    open_seconds: Callable[[float, float], float] = _always_open
    """The time between two moments that is not in quiet hours."""

    def next_command_at(self, now: float, *, urgent: bool = False) -> float:
        """The first moment, from `now`, at which an ordinary command leaves the reserve whole.

        It is the period's end if only a new period, or a lower `kept`, can allow one. An `urgent`
        command may use what is kept, and half of the reserve.
        """
        left = self.limit - self.spent
        reserve = self.limit * (_RESERVE / 2 if urgent else _RESERVE)
        if left <= (0 if urgent else self.kept):
            return self.end
        if left > reserve:
            return now
        # The reserve is rounded down, or the last command of a period could never go.
        covered = self.open_seconds(self.start, self.end) * left / reserve
        if self.open_seconds(now, self.end) <= covered:
            return now
        # The search ignores `now`, so that the answer is the same each time it is asked.
        early, late = self.start, self.end
        for _ in range(_SEARCH_STEPS):
            middle = (early + late) / 2
            if self.open_seconds(middle, self.end) <= covered:
                late = middle
            else:
                early = middle
        return late
