"""What every policy has in common.

A `Learner` counts the age, checks the input and keeps the statistics. It drives its policy thus:

    plan()                  at the start of a cycle, once
    is_due(age, value)      in each measured slot, only if the policy has its own
    end_cycle(...)          when an update happens, however early or late
    plan()                  ... and so on

Only `plan` is required. It is called again, without `end_cycle`, after `reconfigure` or
`start_from`. The learner saves the planned interval and the unfinished cycle.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.settings import Settings


class Policy:
    """A rule that picks intervals. Subclasses declare `__slots__` and are deterministic."""

    __slots__ = ("settings", "statistics")

    watches: ClassVar[bool] = False
    """Whether the class has its own `is_due`. If not, the learner saves a call in every slot."""

    def __init_subclass__(cls) -> None:
        cls.watches = cls.is_due is not Policy.is_due

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        """Start with nothing learned. Raise ValueError if `settings` lack something.

        `statistics` are the learner's, which feeds them. They already hold data if the learner
        ran another policy before.
        """
        self.settings = settings
        self.statistics = statistics

    def plan(self) -> int:
        """The interval of the cycle that starts now, from `min_interval` to `max_interval`."""
        raise NotImplementedError

    def is_due(self, age: int, degradation: float) -> bool:
        """Whether this slot calls for an update. The learner holds it back to `min_interval`."""
        return False

    def end_cycle(self, cycle: Sequence[float], due: int, age: int) -> None:
        """Give a finished cycle to the statistics. A policy that learns more from it extends this.

        `cycle[age - 1]` is the degradation at that age, or NaN if nothing was measured. It has 1
        to `max_interval` slots, which may be more or fewer than planned, and all may be NaN.
        The update fell due at the age `due`, which is 0 if it did not, and happened at `age`.
        """
        self.statistics.add(cycle, age - len(cycle))

    @property
    def candidates(self) -> tuple[int, ...]:
        """The intervals that are not ruled out, in rising order. Never empty."""
        return tuple(range(self.settings.min_interval, self.settings.max_interval + 1))

    def reconfigure(self, settings: Settings) -> None:
        """Go on under other settings of the same policy, and keep what was learned.

        The constructor has accepted `settings`, and the statistics already follow them.
        """
        self.settings = settings

    def start_from(self, peers: Sequence[Statistics]) -> None:
        """Take a warm start from the statistics of similar assets."""

    def to_dict(self) -> dict[str, Any]:
        """The policy's own state, as strict JSON that shares nothing with the policy."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """Undo `to_dict` on a new policy. `scheduler.learning.saved` has checked readers.

        Damage may raise ValueError, TypeError or LookupError; the learner reports all alike.
        """
