"""The order in which BCAE pulls intervals, and OE-BCAE's forward window.

A cycle of k slots gives k measurements to interval k, so short intervals need more cycles than
long ones to be known as well. A super-round evens that out. Its anchors are the powers of two,
from the first that covers every candidate down to 2, and it pulls them 1, 1, 2, 4, ... times. An
anchor that is not a candidate delegates to the nearest candidate below it.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

from scheduler.learning.saved import whole
from scheduler.learning.settings import LONGEST_INTERVAL


def anchor_of(interval: int) -> int:
    """The least power of two that is not below `interval`."""
    return 1 << (interval - 1).bit_length()


def forward_window(candidates: Sequence[int], delegate: int, window: int) -> list[int]:
    """`delegate`, then the candidates at most `window` past its anchor and within twice that."""
    anchor = anchor_of(delegate)
    end = min(anchor + window, 2 * anchor)
    return [delegate, *candidates[bisect_right(candidates, anchor) : bisect_right(candidates, end)]]


class SuperRound:
    """A place in the endless run of super-rounds. Candidates are given in rising order."""

    __slots__ = ("pulls", "top")

    def __init__(self) -> None:
        self.top = 0  # the first anchor of this super-round
        self.pulls = 0  # made in this super-round

    def is_over(self, candidates: Sequence[int]) -> bool:
        """Whether the next pull opens a new super-round."""
        return self.top >> self.pulls.bit_length() < max(2, candidates[0])

    def pull(self, candidates: Sequence[int]) -> int:
        """Move on by one pull, and return the anchor's delegate."""
        if self.is_over(candidates):
            self.top, self.pulls = anchor_of(candidates[-1]), 0
        anchor = self.top >> self.pulls.bit_length()
        self.pulls += 1
        return candidates[bisect_right(candidates, anchor) - 1]

    def to_list(self) -> list[int]:
        return [self.top, self.pulls]

    def restore(self, saved: Any) -> None:
        top, pulls = saved
        self.top = whole(top, 0, anchor_of(LONGEST_INTERVAL))
        self.pulls = whole(pulls, 0, self.top)
