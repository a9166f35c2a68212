"""`fixed:N`: a timer."""

from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.policy import Policy
from scheduler.learning.settings import Settings


class Fixed(Policy):
    """Update every N slots.

    >>> from scheduler import Learner
    >>> Learner(update_cost=20, policy="fixed:30").interval
    30
    """

    __slots__ = ("interval",)

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        super().__init__(settings, statistics)
        self.interval = _read_interval(settings)

    def plan(self) -> int:
        return self.interval

    @property
    def candidates(self) -> tuple[int, ...]:
        return (self.interval,)


def _read_interval(settings: Settings) -> int:
    text = settings.policy.partition(":")[2]
    if not (text.isascii() and text.isdigit() and len(text) < 20):
        raise ValueError(
            f"policy {settings.policy!r:.40} needs a whole number of slots; write it as 'fixed:20'"
        )
    if not settings.min_interval <= int(text) <= settings.max_interval:
        raise ValueError(
            f"policy {settings.policy!r} lies outside min_interval to max_interval "
            f"({settings.min_interval} to {settings.max_interval}); change it or widen them"
        )
    return int(text)
