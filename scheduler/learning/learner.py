"""One asset's learner: slots in, "update now" out."""

from array import array
from collections.abc import Iterable
from math import inf, nan
from typing import Any, Self

from scheduler.learning.estimate import Estimate
from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.registry import find_policy
from scheduler.learning.saved import pack, unpack, whole
from scheduler.learning.settings import LARGEST_COST, UpdateCost, as_number, check_settings

FORMAT = 1
"""The version of `Learner.to_dict`. Every later release opens every earlier version."""


class Learner:
    """Learns at what age to update one asset, from the degradation of each slot.

    >>> learner = Learner(update_cost=20, max_interval=100)
    >>> for _ in range(2000):
    ...     if learner.observe(0.1 * (learner.age + 1)):
    ...         learner.updated()
    >>> learner.best_interval
    20

    `update_cost` is in the units of the degradation: a number, a sequence C(1)...C(K) or a
    function of the age. Updates are ordered at ages from `min_interval` to `max_interval` (K).
    `max_cost`, `horizon` and `window` are the M, T and w of the published policies. A bad
    argument raises ValueError.
    """

    __slots__ = ("_age", "_cycle", "_due", "_interval", "_policy", "_settings", "_statistics")

    _age: int
    _cycle: "array[float]"
    _due: int  # the age at which the update fell due, or 0
    _interval: int

    def __init__(
        self,
        update_cost: UpdateCost,
        max_interval: int = 100,
        *,
        min_interval: int = 1,
        policy: str = "oe-bcae",
        max_cost: float | None = None,
        horizon: int | None = None,
        window: int = 5,
    ) -> None:
        self._settings = check_settings(
            update_cost, max_interval, min_interval, policy, max_cost, horizon, window
        )
        self._statistics = Statistics(self._settings)
        self._policy = find_policy(policy)(self._settings, self._statistics)
        self._start_cycle()

    def observe(self, degradation: float | None) -> bool:
        """Count one slot, and say whether an update is due. It stays due until `updated`.

        None, or NaN, is a slot with no measurement. Anything negative, infinite or not a number
        raises ValueError and changes nothing.
        """
        if type(degradation) is not float or not 0.0 <= degradation <= LARGEST_COST:
            degradation = _as_degradation(degradation)
        self._age = age = self._age + 1
        if age <= self._settings.max_interval:
            self._cycle.append(degradation)
        if self._due:
            return True
        if age >= self._interval or (
            self._policy.watches
            and degradation == degradation
            and self._policy.is_due(age, degradation)
            and age >= self._settings.min_interval
        ):
            self._due = age
            return True
        return False

    def updated(self) -> None:
        """Note that the asset is fresh again, whether on time, early, late or unasked."""
        if not self._age:
            return
        self._policy.end_cycle(self._cycle, self._due, self._age)
        self._start_cycle()

    def _start_cycle(self) -> None:
        self._age = 0
        self._cycle = array("d")
        self._due = 0
        self._interval = self._policy.plan()

    @property
    def age(self) -> int:
        """Slots since the last update. It passes `max_interval` if the update is late."""
        return self._age

    @property
    def interval(self) -> int:
        """The age at which this cycle's update is planned. A threshold may bring it forward."""
        return self._interval

    @property
    def best_interval(self) -> int | None:
        """The cheapest of the intervals that the data can judge, if there is one."""
        return self._statistics.best_interval()

    @property
    def candidates(self) -> tuple[int, ...]:
        """The intervals that the policy has not ruled out, in rising order."""
        return self._policy.candidates

    @property
    def restarts(self) -> int:
        """How often learning began again because the degradation had changed."""
        return self._statistics.restarts

    @property
    def regret_proxy(self) -> float:
        """What the finished cycles cost above the best interval, by the estimates. It can fall."""
        return self._statistics.regret_proxy()

    @property
    def policy(self) -> str:
        return self._settings.policy

    @property
    def min_interval(self) -> int:
        return self._settings.min_interval

    @property
    def max_interval(self) -> int:
        return self._settings.max_interval

    def update_cost(self, age: int) -> float:
        """C(age), with the age held within 1 to `max_interval`."""
        return self._settings.costs[min(max(age, 1), self._settings.max_interval) - 1]

    def estimate(self, interval: int) -> Estimate | None:
        """The cost of an interval, or None while the data cannot judge it."""
        return self._statistics.estimate(interval)

    def estimates(self) -> list[Estimate]:
        """Every interval that the data can judge, in rising order."""
        return self._statistics.estimates()

    def reconfigure(
        self,
        update_cost: UpdateCost,
        max_interval: int = 100,
        *,
        min_interval: int = 1,
        policy: str = "oe-bcae",
        max_cost: float | None = None,
        horizon: int | None = None,
        window: int = 5,
    ) -> None:
        """Go on with these arguments, as the constructor takes them, and keep what was learned.

        The cycle goes on too, and an update that is due stays due. A bad argument raises
        ValueError and changes nothing.
        """
        settings = check_settings(
            update_cost, max_interval, min_interval, policy, max_cost, horizon, window
        )
        if settings == self._settings:
            return
        kind = find_policy(policy)
        kind(settings, Statistics(settings))  # it may refuse, and nothing has changed yet
        self._statistics.reconfigure(settings)
        if policy == self.policy:
            self._policy.reconfigure(settings)
        else:
            self._policy = kind(settings, self._statistics)
        self._settings = settings
        slots = min(self._age, settings.max_interval)
        self._cycle = self._cycle[:slots] + array("d", [nan]) * (slots - len(self._cycle))
        self._interval = self._policy.plan()

    def start_from(self, peers: Iterable["Learner"]) -> None:
        """Begin where the learners of similar assets are. They are not changed.

        Only `oe-bcae` and `reactive` use a warm start, and only before their first update is due.
        """
        if not self._statistics.is_empty or self._due:
            return
        self._policy.start_from([peer._statistics for peer in peers])
        self._interval = self._policy.plan()

    def to_dict(self) -> dict[str, Any]:
        """Everything about this learner, as strict JSON."""
        return {
            "format": FORMAT,
            "settings": self._settings.to_dict(),
            "age": self._age,
            "interval": self._interval,
            "due": self._due,
            "cycle": pack(self._cycle),
            "statistics": self._statistics.to_dict(),
            "policy": self._policy.to_dict(),
        }

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        """The learner that `to_dict` saved. Damaged or newer input raises ValueError."""
        version = saved.get("format") if isinstance(saved, dict) else None
        if type(version) is not int or version < 1:
            raise ValueError("this is not a saved learner; give what Learner.to_dict returned")
        if version > FORMAT:
            raise ValueError(
                f"the saved learner has format {version}, and this release reads up to {FORMAT}; "
                "upgrade update-scheduler"
            )
        learner = cls.__new__(cls)
        try:
            learner._restore(saved)
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(
                f"the saved learner is damaged ({cause}); use a backup or start a new one"
            ) from error
        return learner

    def _restore(self, saved: dict[str, Any]) -> None:
        self._settings = settings = check_settings(**saved["settings"])
        self._statistics = Statistics(settings)
        self._policy = find_policy(settings.policy)(settings, self._statistics)
        self._statistics.restore(saved["statistics"])
        self._policy.restore(saved["policy"])
        self._age = whole(saved["age"])
        self._interval = whole(saved["interval"], settings.min_interval, settings.max_interval)
        self._due = whole(saved["due"], 0, self._age)
        self._cycle = unpack(saved["cycle"], min(self._age, settings.max_interval), gaps=True)
        if any(value < 0 or value > LARGEST_COST for value in self._cycle):
            raise ValueError("its cycle holds an impossible degradation")

    def __repr__(self) -> str:
        return f"<Learner {self.policy}: age {self._age}, interval {self._interval}>"


def _as_degradation(value: object) -> float:
    number = nan if value is None else as_number(value)
    if number is None or number < 0 or number == inf:
        raise ValueError(
            f"degradation is {value!r:.40}; give a finite number, 0 or more, "
            "or None for a slot with no measurement"
        )
    return LARGEST_COST if number > LARGEST_COST else number
