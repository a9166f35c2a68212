"""`deadband:X`: a threshold on the last degradation."""

from math import inf, nan

from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.policy import Policy
from scheduler.learning.settings import Settings


class Deadband(Policy):
    """Update once a slot's degradation reaches X, and at `max_interval` at the latest.

    >>> from scheduler import Learner
    >>> learner = Learner(update_cost=20, policy="deadband:1.5")
    >>> learner.observe(1.4), learner.observe(1.5)
    (False, True)
    """

    __slots__ = ("threshold",)

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        super().__init__(settings, statistics)
        self.threshold = _read_threshold(settings.policy)

    def plan(self) -> int:
        return self.settings.max_interval

    def is_due(self, age: int, degradation: float) -> bool:
        return degradation >= self.threshold


def _read_threshold(policy: str) -> float:
    try:
        threshold = float(policy.partition(":")[2])
    except ValueError:
        threshold = nan
    if not 0 <= threshold < inf:
        raise ValueError(
            f"policy {policy!r:.40} needs a threshold of 0 or more; write it as 'deadband:0.5'"
        )
    return threshold
