"""Arm elimination, which `elmi`, `bcae` and `oe-bcae-paper` share."""

from bisect import bisect_left
from math import inf
from typing import Any

from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.paper.published import Published
from scheduler.learning.settings import Settings


class Elimination(Published):
    """Keeps the paper's set A. Only a change of settings brings an interval back."""

    __slots__ = ("ceiling", "floor", "left")

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        super().__init__(settings, statistics)
        self.left = super().candidates
        # No candidate's lower bound is above `floor`, and no upper bound is below `ceiling`.
        # Until the two cross nothing can go, so a short pull need not look at all K intervals.
        self.floor, self.ceiling = inf, -inf

    @property
    def candidates(self) -> tuple[int, ...]:
        return self.left

    def review(self, moved: range) -> None:
        sampled = self.left[: bisect_left(self.left, moved.stop)]
        if len(sampled) < len(self.left):
            lowers, uppers = self.bounds(sampled, cautious=True)
            self.floor = max(self.floor, max(lowers, default=-inf))
            self.ceiling = min(self.ceiling, min(uppers, default=inf))
            if self.floor <= self.ceiling:
                return
        self.eliminate()

    def eliminate(self) -> None:
        """Drop each interval that is worse, even at its best, than another at its worst."""
        lowers, uppers = self.bounds(self.left, cautious=True)
        self.floor, self.ceiling = max(lowers), min(uppers)
        if self.floor > self.ceiling:
            bounded = zip(self.left, lowers, strict=True)
            self.left = tuple(k for k, lower in bounded if lower <= self.ceiling)

    def reconfigure(self, settings: Settings) -> None:
        super().reconfigure(settings)
        self.left = super().candidates
        self.eliminate()

    def to_dict(self) -> dict[str, Any]:
        left = set(self.left)
        return super().to_dict() | {"left": "".join("01"[k in left] for k in self.intervals)}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        marks = zip(self.intervals, saved["left"], strict=True)
        self.left = tuple(k for k, mark in marks if mark == "1")
        if not self.left or self.left[0] < self.settings.min_interval:
            raise ValueError("it has no candidates, or one below min_interval")
