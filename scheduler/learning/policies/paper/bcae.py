"""`bcae`: Balanced Consecutive Arm Elimination, the paper's Algorithm 1."""

from typing import Any

from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.paper.elimination import Elimination
from scheduler.learning.policies.schedule import SuperRound
from scheduler.learning.settings import Settings


class Bcae(Elimination):
    """Pulls in super-rounds, which narrow the bounds of all candidates equally fast.

    >>> from scheduler import Learner
    >>> learner = Learner(update_cost=1, max_interval=8, policy="bcae", max_cost=9, horizon=100)
    >>> ages = []
    >>> for _ in range(24):
    ...     if learner.observe(0.5):
    ...         ages.append(learner.age)
    ...         learner.updated()
    >>> ages
    [8, 8, 4, 2, 2]
    """

    __slots__ = ("round",)

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        super().__init__(settings, statistics)
        self.round = SuperRound()

    def choose(self) -> int:
        return self.round.pull(self.left)

    def reconfigure(self, settings: Settings) -> None:
        super().reconfigure(settings)
        self.round = SuperRound()

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"round": self.round.to_list()}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self.round.restore(saved["round"])
