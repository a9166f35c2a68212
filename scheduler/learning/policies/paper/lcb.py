"""`lcb`: the standard lower-confidence-bound bandit, which ignores the problem's structure."""

from math import inf
from typing import Any

from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.paper.published import Published
from scheduler.learning.settings import Settings


class Lcb(Published):
    """Pulls each interval once, then always the lowest lower bound. A pull samples only itself.

    >>> from scheduler import Learner
    >>> Learner(update_cost=20, policy="lcb", max_cost=80, horizon=10**6).interval
    1
    """

    __slots__ = ("lowers",)

    consecutive = False
    tight = False

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        super().__init__(settings, statistics)
        self._bound_all()

    def choose(self) -> int:
        return self.lowers.index(min(self.lowers)) + 1

    def review(self, moved: range) -> None:
        allowed = range(max(moved.start, self.settings.min_interval), moved.stop)
        self.lowers[allowed.start - 1 : allowed.stop - 1], _ = self.bounds(allowed, cautious=False)

    def _bound_all(self) -> None:
        # Intervals below min_interval keep an infinite bound, and so are never chosen.
        self.lowers = [inf] * self.settings.max_interval
        self.review(self.intervals)

    def reconfigure(self, settings: Settings) -> None:
        super().reconfigure(settings)
        self._bound_all()

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self._bound_all()
