"""The updates that one policy ordered for one series."""

from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.fleet import Reason
from scheduler.replay.slots import Floats, Integers


@dataclass(frozen=True)
class Decisions:
    """Each field has one entry per update."""

    slots: Integers
    """The last slot that is charged to the cycle which the update ends, counted from 0."""
    ages: Integers
    seconds: Floats
    """Since the first row of the series."""
    reasons: Sequence[Reason]
    references: Floats | None = None
    """The reading that each update took. None if each took the last one of its slot."""
