"""One asset's learner: slots in, "update now" out."""

from array import array
from collections.abc import Iterable
from math import isnan, nan
from typing import Any, Self

from scheduler.learning.estimate import Estimate
from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.late import LateValues, unpack_cycle
from scheduler.learning.modes import Polled, late_for, policy_class, polled_for
from scheduler.learning.policies.oe_bcae import OeBcae
from scheduler.learning.polling.model import PolledModel
from scheduler.learning.polling.statistics import PolledStatistics
from scheduler.learning.saved import pack, whole
from scheduler.learning.settings import (
    LARGEST_COST,
    Settings,
    UpdateCost,
    as_degradation,
    as_whole,
    check_settings,
)

FORMAT = 2
"""The newest version of `Learner.to_dict`. Every later release opens every earlier version.
A learner that is not polled and takes no late values is saved as version 1."""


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
    `max_cost`, `horizon` and `window` are the M, T and w of the published policies. A `polled`
    asset is measured only by its updates. A value may come up to `max_lateness` slots after its
    own. A bad argument raises ValueError.
    """

    __slots__ = (
        "_age",
        "_cycle",
        "_due",
        "_interval",
        "_late",
        "_policy",
        "_polled",
        "_settings",
        "_statistics",
    )

    _age: int
    _cycle: "array[float]"
    _due: int  # the age at which the update fell due, or 0
    _interval: int
    _late: LateValues | None
    _polled: PolledStatistics | None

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
        polled: bool = False,
        max_lateness: int | None = None,
    ) -> None:
        arguments = (update_cost, max_interval, min_interval, policy, max_cost, horizon, window)
        self._build(check_settings(*arguments, polled, max_lateness))
        self._start_cycle()

    def _build(self, settings: Settings) -> None:
        self._settings = settings
        self._statistics = Statistics(settings)
        self._policy = policy_class(settings)(settings, self._statistics)
        self._polled = PolledStatistics(settings) if settings.polled else None
        self._late = LateValues() if settings.max_lateness else None

    def observe(self, degradation: float | None) -> bool:
        """Count one slot, and say whether an update is due. It stays due until `updated`.

        None, or NaN, is a slot with no measurement. Anything negative, infinite or not a number
        raises ValueError and changes nothing.
        """
        if type(degradation) is not float or not 0.0 <= degradation <= LARGEST_COST:
            degradation = as_degradation(degradation)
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

    def observe_late(self, degradation: float | None, slots_ago: int) -> bool:
        """Give an earlier slot its value, and say whether it was taken. 0 is the latest slot.

        A slot keeps its first value. None is not taken, nor is a value from before the learner
        began or from an age past `max_interval`. More than `max_lateness` raises ValueError.
        """
        late, settings = self._late, self._settings
        if late is None:
            raise ValueError("this learner takes no late values; give it a max_lateness")
        value = as_degradation(degradation)
        slots_ago = as_whole("slots_ago", slots_ago, 0)
        if slots_ago > settings.max_lateness:
            raise ValueError(
                f"slots_ago is {slots_ago}, above max_lateness ({settings.max_lateness}); "
                "drop the value, or raise max_lateness"
            )
        age = self._age - slots_ago
        if isnan(value) or age > len(self._cycle):
            return False
        if age <= 0:
            return late.add(late.slots + age, value, self._policy)
        if not isnan(self._cycle[age - 1]):
            return False
        self._cycle[age - 1] = value
        late.note_arrival(late.slots + age)
        if not self._due and self._policy.is_due(age, value):
            self._interval = min(self._interval, max(self._age + 1, settings.min_interval))
        return True

    def updated(self, degradation: float | None = None) -> None:
        """Note that the asset is fresh again, whether on time, early, late or unasked.

        A polled learner takes the `degradation` that the update revealed, if there is one.
        """
        if self._polled is not None:
            value = as_degradation(degradation)
            if not self._age:
                return
            if isnan(value) and self._age == len(self._cycle):
                value = self._cycle[-1]
            self._polled.add(self._age, value)
        elif degradation is not None:
            raise ValueError(
                "only a polled learner takes a degradation with its update; "
                "give it to observe, or set polled=True"
            )
        elif not self._age:
            return
        elif self._late is None:
            self._statistics.falls.add(self._cycle, by_threshold=0 < self._due < self._interval)
            self._policy.end_cycle(self._cycle, self._due, self._age)
        else:
            self._late.end_cycle(self._cycle, self._due, self._age, self._policy)
        self._start_cycle()

    def _start_cycle(self) -> None:
        self._age = 0
        self._cycle = array("d")
        self._due = 0
        self._interval = self._plan()

    def _plan(self) -> int:
        if self._polled is not None and isinstance(self._policy, Polled):
            return self._polled.model.plan()
        if self._late is not None and isinstance(self._policy, OeBcae):
            return self._late.plan(self._policy)
        return self._policy.plan()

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
        return (self._polled or self._statistics).best_interval()

    @property
    def candidates(self) -> tuple[int, ...]:
        """The intervals that the policy has not ruled out, in rising order."""
        if self._polled is not None and isinstance(self._policy, Polled):
            return self._polled.candidates
        return self._policy.candidates

    @property
    def restarts(self) -> int:
        """How often learning began again because the degradation had changed."""
        return (self._polled or self._statistics).restarts

    @property
    def regret_proxy(self) -> float:
        """What the finished cycles cost above the best interval, by the estimates. It can fall."""
        return (self._polled or self._statistics).regret_proxy()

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
        return (self._polled or self._statistics).estimate(interval)

    def estimates(self) -> list[Estimate]:
        """Every interval that the data can judge, in rising order."""
        return (self._polled or self._statistics).estimates()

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
        polled: bool = False,
        max_lateness: int | None = None,
    ) -> None:
        """Go on with these arguments, as the constructor takes them, and keep what was learned.

        The cycle goes on too, and an update that is due stays due. A bad argument raises
        ValueError and changes nothing.
        """
        arguments = (update_cost, max_interval, min_interval, policy, max_cost, horizon, window)
        settings = check_settings(*arguments, polled, max_lateness)
        if settings == self._settings:
            return
        kind = policy_class(settings)
        kind(settings, Statistics(settings))  # it may refuse, and nothing has changed yet
        self._late = late_for(settings, self._late, self._policy)
        self._polled = polled_for(settings, self._polled, self._statistics)
        self._statistics.reconfigure(settings)
        if policy == self.policy and type(self._policy) is kind:
            self._policy.reconfigure(settings)
        else:
            self._policy = kind(settings, self._statistics)
        self._settings = settings
        slots = min(self._age, settings.max_interval)
        self._cycle = self._cycle[:slots] + array("d", [nan]) * (slots - len(self._cycle))
        self._interval = self._plan()

    def start_from(self, peers: Iterable["Learner"]) -> None:
        """Begin where the learners of similar assets are. They are not changed.

        Only `oe-bcae` and `reactive` use a warm start, and only before their first update is due.
        A polled learner does not.
        """
        if not self._statistics.is_empty or self._due or (self._late and self._late.slots):
            return
        self._policy.start_from([peer._statistics for peer in peers])
        self._interval = self._plan()

    def to_dict(self) -> dict[str, Any]:
        """Everything about this learner, as strict JSON."""
        return {
            "format": FORMAT if self._polled or self._late else 1,
            "settings": self._settings.to_dict(),
            "age": self._age,
            "interval": self._interval,
            "due": self._due,
            "cycle": pack(self._cycle),
            "statistics": self._statistics.to_dict(),
            "policy": self._policy.to_dict(),
            **({"polled": self._polled.to_dict()} if self._polled else {}),
            **({"late": self._late.to_dict()} if self._late else {}),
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
        settings = check_settings(**saved["settings"])
        self._build(settings)
        if self._polled:
            self._polled.restore(saved["polled"])
        if self._late:
            self._late.restore(saved["late"], settings)
        self._statistics.restore(saved["statistics"])
        self._policy.restore(saved["policy"])
        self._age = whole(saved["age"])
        self._interval = whole(saved["interval"], settings.min_interval, settings.max_interval)
        self._due = whole(saved["due"], 0, self._age)
        self._cycle = unpack_cycle(saved["cycle"], min(self._age, settings.max_interval))

    def __repr__(self) -> str:
        return f"<Learner {self.policy}: age {self._age}, interval {self._interval}>"


# The functions below are for the fleet and for `signs`, and not a public interface.
def note_order(learner: Learner) -> None:
    """An update that was due has been ordered only now, so its wait was not the device's delay."""
    if learner._due:
        learner._due = learner._age


def statistics_of(learner: Learner) -> Statistics:
    return learner._statistics


def polled_model(learner: Learner) -> PolledModel | None:
    return learner._polled.model if learner._polled else None
