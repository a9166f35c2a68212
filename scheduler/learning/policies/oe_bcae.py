"""The default: OE-BCAE's schedule, with confidence bounds taken from the data."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from math import ceil, sqrt
from typing import Any

from scheduler.learning.compact import shared_intervals
from scheduler.learning.estimation.bounds import Bounds
from scheduler.learning.estimation.curve import Curve
from scheduler.learning.estimation.forecast import STEPS, factor_of
from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.delay import Delay
from scheduler.learning.policies.explorer import Explorer
from scheduler.learning.policies.policy import Policy
from scheduler.learning.policies.schedule import SuperRound
from scheduler.learning.policies.warm_start import WarmStart
from scheduler.learning.saved import pack, unpack_intervals, whole
from scheduler.learning.settings import Settings

_FIRST_INTERVAL = 2
"""The shortest cycle that compares two intervals. A long first cycle can be very expensive."""
_GROWTH = 1.5
"""The range of intervals grows by this factor. A larger one goes further past the best."""
_NEAR = 1.2
"""The range grows while its end is within this factor of the best, which may then lie beyond."""
_REVIEW_PART = 16
_LONGEST_REVIEW_GAP = 64
"""A review takes time, and a few more cycles change little. So the bounds are reviewed when the
cycles have grown by 1/16, and at least this often."""
_RESTART_PART = 3
"""After a restart the range grows from 1/3 of the old best interval, which saves short cycles."""
_RATE_TOLERANCE = 0.05
"""If the usual rate is this close to 1, and the forecast is 1, no interval needs to be scaled."""


class OeBcae(Policy):
    """Eliminate intervals by their bounds, and pull the rest by anchor, with optimism.

    As in the paper, a super-round visits the power-of-two anchors of the candidates, and each
    anchor pulls the candidate with the least lower bound in a window. Unlike the paper:

    - The bounds come from the variance seen, so there is no `max_cost` and no `horizon`.
    - Each review eliminates from all intervals, and some cycles explore past the candidates.
    - The range of intervals starts short and grows, instead of opening with a cycle of K.
    - No window starts below the best interval, since a cycle measures all shorter ones too.
    - A pull is scaled to the forecast rate, and ordered early by the usual delay.

    `Reactive` runs one of these as its timer. Besides the hooks, it uses only `best`, `delay`,
    `is_outdated`, `order_age` and `learn`.

    >>> from scheduler import Learner
    >>> learner = Learner(update_cost=20)
    >>> for _ in range(5000):
    ...     if learner.observe(0.1 if learner.age < 37 else 10.0):
    ...         learner.updated()
    >>> learner.candidates
    (37,)
    """

    __slots__ = (
        "_candidates",
        "best",
        "best_by_rate",
        "delay",
        "explorer",
        "pulls",
        "restarts",
        "round",
        "unmeasured_length",
        "until_review",
        "warm_start",
    )

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        super().__init__(settings, statistics)
        self.round = SuperRound()
        self.explorer = Explorer()
        self.delay = Delay()
        self.warm_start: WarmStart | None = None
        self.restarts = statistics.restarts
        self.unmeasured_length = 0  # of the last cycle, if it measured nothing at its new ages
        self.until_review = 0  # in cycles; a review sets the fields below
        self.best = 0
        self._candidates = shared_intervals([settings.min_interval])
        self.pulls = self._candidates  # for the anchors 1, 2, 4...
        self.best_by_rate: Sequence[int] = ()  # the best interval for each step of the forecast

    def plan(self, waiting: int = 0) -> int:
        """`waiting` cycles have ended since the last one that the statistics have."""
        return self.order_age(self._next_interval(waiting))

    def order_age(self, interval: int) -> int:
        """The age at which to order an update, so that it happens at the age `interval`."""
        return max(interval - self.delay.slots, self.settings.min_interval)

    @property
    def is_outdated(self) -> bool:
        """Whether the statistics have restarted since the last plan."""
        return self.restarts != self.statistics.restarts

    def _next_interval(self, waiting: int) -> int:
        """The age at which the next update is to take effect."""
        forecast, profile = self.statistics.forecast, self.statistics.profile
        if self.is_outdated:
            self.restarts = self.statistics.restarts
            self.explorer, self.until_review = Explorer(), 0
            self.unmeasured_length = self.best // _RESTART_PART
        if self.until_review <= 0 or (forecast.step and not self.best_by_rate):
            self._review()
        if self.warm_start:
            return self.warm_start.interval
        step = forecast.step_after(waiting) if waiting else forecast.step
        # Exploring costs more in a busy period.
        if step <= 0 and (exploration := self.explorer.explore()):
            self.until_review = 1
            return exploration
        pull = self.pulls[(self.round.pull(self._candidates) - 1).bit_length()]
        if self.best_by_rate:
            stretched = round(pull * self.best_by_rate[step - STEPS[0]] / self.best)
            return min(stretched, max(pull, profile.reach))
        return pull

    def end_cycle(self, cycle: Sequence[float], due: int, age: int) -> None:
        self.delay.add(due, age)
        self.learn(cycle)
        super().end_cycle(cycle, due, age)

    def learn(self, cycle: Sequence[float]) -> None:
        """Take in a cycle that this policy planned, just before the statistics do."""
        statistics = self.statistics
        reach = statistics.profile.reach
        # With late values, several cycles can end between two plans.
        self.until_review = max(self.until_review - 1, 0)
        if len(cycle) > reach:
            self.until_review = 0
            # A wholly silent cycle says nothing about old ages, unless the device never spoke.
            heard = not reach or _any_measured(cycle)
            self.unmeasured_length = len(cycle) if heard and not _any_measured(cycle[reach:]) else 0
        if self.warm_start:
            if not self.warm_start.continues(cycle, self.settings.largest_update_cost):
                self.warm_start, self.until_review = None, 0
            return
        self.explorer.earn(statistics.profile.cycles + 1)
        if self.explorer.disproves(cycle, statistics.forecast.factor):
            statistics.forget_after(self.explorer.longest_pull)
            self.until_review = 0

    def _review(self) -> None:
        settings, profile = self.settings, self.statistics.profile
        self.until_review = min(1 + profile.cycles // _REVIEW_PART, _LONGEST_REVIEW_GAP)
        unseen = max(ceil(_GROWTH * max(profile.reach, self.unmeasured_length)), _FIRST_INTERVAL)
        unseen = min(max(unseen, settings.min_interval), settings.max_interval)
        if profile.reach < settings.min_interval:
            self.best, self.best_by_rate, self.explorer = unseen, (), Explorer()
            self._candidates = shared_intervals([unseen])
            self.pulls = self._candidates * ((unseen - 1).bit_length() + 1)
            return
        bounds = Bounds(Curve(profile, settings))
        self.best = bounds.best
        candidates = bounds.candidates()
        anchors = [1 << power for power in range((candidates[-1] - 1).bit_length() + 1)]
        pulls = [bounds.most_promising(self._window(candidates, anchor)) for anchor in anchors]
        if candidates[-1] == profile.reach < min(_NEAR * self.best, settings.max_interval):
            # Nothing is known of unseen ages, so optimism prefers them to any other.
            candidates.append(unseen)
            top = (unseen - 1).bit_length()
            pulls = [*(pulls + pulls[-1:] * top)[:top], unseen]
        self._candidates, self.pulls = shared_intervals(candidates), shared_intervals(pulls)
        self.best_by_rate = self._best_by_rate(bounds.curve) if self._rate_varies() else ()
        self.explorer.choose_target(bounds, pulls[-1], unseen)

    def _window(self, candidates: list[int], anchor: int) -> list[int]:
        end = max(anchor, self.best)
        return candidates[bisect_left(candidates, self.best) : bisect_right(candidates, end)]

    def _rate_varies(self) -> bool:
        return (
            self.statistics.forecast.step != 0
            or abs(self.statistics.profile.usual_rate - 1) > _RATE_TOLERANCE
        )

    def _best_by_rate(self, curve: Curve) -> "array[int]":
        # Old ages are the least known, so an interval grows no more than under linear degradation.
        rates = [factor_of(step) / curve.profile.usual_rate for step in STEPS]
        limits = [max(round(self.best / sqrt(rate)), self.best) for rate in rates]
        return shared_intervals(map(curve.best_at, rates, limits))

    @property
    def candidates(self) -> tuple[int, ...]:
        return (len(self.warm_start.means),) if self.warm_start else tuple(self._candidates)

    def reconfigure(self, settings: Settings) -> None:
        super().reconfigure(settings)
        self.round, self.explorer, self.warm_start = SuperRound(), Explorer(), None
        self.unmeasured_length = 0
        self._review()

    def start_from(self, peers: Sequence[Statistics]) -> None:
        self.warm_start = WarmStart.from_peers((peer.profile for peer in peers), self.settings)

    def to_dict(self) -> dict[str, Any]:
        return {
            "round": self.round.to_list(),
            "scout": self.explorer.to_list(),
            "delay": self.delay.to_list(),
            "hint": self.warm_start.to_list() if self.warm_start else None,
            "restarts": self.restarts,
            "blind": self.unmeasured_length,
            "wait": self.until_review,
            "best": self.best,
            "candidates": pack(self._candidates),
            "pulls": self.pulls.tolist(),
            "paced": list(self.best_by_rate),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        settings = self.settings
        allowed = (settings.min_interval, settings.max_interval)
        self.round.restore(saved["round"])
        self.explorer.restore(saved["scout"], settings.max_interval)
        self.delay.restore(saved["delay"])
        self.warm_start = (
            None if saved["hint"] is None else WarmStart.from_list(saved["hint"], settings)
        )
        self.restarts = whole(saved["restarts"])
        self.unmeasured_length = whole(saved["blind"], 0, settings.max_interval)
        self.until_review = whole(saved["wait"], 0, _LONGEST_REVIEW_GAP)
        self.best = whole(saved["best"], *allowed)
        self._candidates = shared_intervals(unpack_intervals(saved["candidates"], *allowed))
        self.pulls = shared_intervals([whole(pull, *allowed) for pull in saved["pulls"]])
        self.best_by_rate = (
            shared_intervals([whole(pull, *allowed) for pull in saved["paced"]]) or ()
        )
        anchors = (self._candidates[-1] - 1).bit_length() + 1
        if len(self.pulls) != anchors or len(self.best_by_rate) not in (0, len(STEPS)):
            raise ValueError("its schedule does not fit its candidates")


def _any_measured(slots: Sequence[float]) -> bool:
    return any(value == value for value in slots)
