"""What the finished cycles say about each interval, whichever policy ran them."""

from array import array
from collections.abc import Sequence
from copy import deepcopy
from itertools import count
from math import inf
from operator import mul
from typing import Any

from scheduler.learning.estimate import Estimate
from scheduler.learning.estimation.change import ChangeDetector
from scheduler.learning.estimation.curve import Curve, cheapest
from scheduler.learning.estimation.falls import Falls
from scheduler.learning.estimation.forecast import RateForecast
from scheduler.learning.estimation.judgement import estimate_all, estimate_one, judged
from scheduler.learning.estimation.outliers import RECURRENCES, OutlierFilter
from scheduler.learning.estimation.profile import Profile
from scheduler.learning.saved import pack, real, unpack_as, whole
from scheduler.learning.settings import Settings

_MOST_ENDS = 65_535
"""The most that an array of 16-bit counts can hold."""


class Statistics:
    """A cycle goes through the outlier filter to the profile, the forecast and the detector."""

    __slots__ = (
        "_asked",
        "_best",
        "_proxy",
        "detector",
        "ends",
        "falls",
        "forecast",
        "frozen_proxy",
        "outliers",
        "overrun",
        "profile",
        "restarts",
        "settings",
    )

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.outliers = OutlierFilter()
        self.profile = Profile()
        self.forecast = RateForecast()
        self.detector = ChangeDetector()
        self.falls = Falls()  # The learner gives it every cycle, also those that a policy keeps.
        self.restarts = 0
        self.ends = array("H")  # how many cycles ended at each age
        self.overrun = 0  # slots past max_interval
        self.frozen_proxy = 0.0  # the regret proxy of the cycles that those two do not count
        self._best: int | None = None
        # Answers are kept until the next cycle ends, since every scrape asks the same again.
        self._proxy: float | None = None
        self._asked: Estimate | None = None

    def add(self, cycle: Sequence[float], overrun: int) -> None:
        """Add a finished cycle, which went on for `overrun` slots past `max_interval`."""
        self._proxy = self._asked = None
        slots, update_cost, profile = len(cycle), self.settings.largest_update_cost, self.profile
        if slots > len(self.ends):
            self.ends = self.ends + array("H", [0]) * (slots - len(self.ends))
        self.ends[slots - 1] += 1
        self.overrun += overrun
        ordinary, *released = self.outliers.screen(cycle, update_cost)
        seen, expected = profile.add(ordinary, self.forecast.factor)
        for held in released:
            profile.add(held[: self.settings.max_interval], self.forecast.factor)
        if self.ends[slots - 1] == _MOST_ENDS:
            self._freeze_proxy()
        if seen or expected:
            self.forecast.add(seen, expected, update_cost)
            usual = expected * profile.usual_rate
            if self.detector.sees_change(seen, usual, update_cost, profile.cycles):
                self._freeze_proxy()
                self.profile = Profile()
                self.forecast.restart()
                self.restarts += 1

    @property
    def is_empty(self) -> bool:
        return not self.ends and not self.profile.cycles

    def forget_after(self, age: int) -> None:
        self._freeze_proxy()
        self.profile.forget_after(age)

    def reconfigure(self, settings: Settings) -> None:
        if settings.max_interval < max(len(self.ends), self.profile.reach):
            self.forget_after(settings.max_interval)
        self.settings = settings
        self._proxy = self._asked = None

    def _freeze_proxy(self) -> None:
        self.frozen_proxy = self.regret_proxy()
        self.ends, self.overrun = array("H"), 0
        self._proxy = self._asked = None

    def estimate(self, interval: int) -> Estimate | None:
        if self._asked is None or self._asked.interval != interval:
            if not 0 < interval <= self.profile.reach and not self.outliers.held:
                return None
            curve = self._shown_curve()
            if interval not in judged(curve):
                return None
            self._asked = estimate_one(curve, int(interval))
        return self._asked

    def estimates(self) -> list[Estimate]:
        return estimate_all(self._shown_curve())

    def best_interval(self) -> int | None:
        self.regret_proxy()
        return self._best

    def regret_proxy(self) -> float:
        if self._proxy is None:
            self._best, regret = self._summarise(self._shown_curve())
            self._proxy = self.frozen_proxy + regret
        return self._proxy

    def _summarise(self, curve: Curve) -> tuple[int | None, float]:
        intervals = judged(curve)
        if not intervals:
            return None, 0.0
        costs = curve.costs[: intervals[-1]]
        if isinstance(intervals, list):
            known = set(intervals)
            best = cheapest([c if k in known else inf for k, c in enumerate(costs, 1)], 1)
        else:
            best = cheapest(costs, intervals[0])
        # Cycles longer than any that can be judged are priced as the longest that can.
        slots = list(map(mul, self.ends, count(1)))
        beyond = sum(slots[len(costs) :]) + self.overrun
        gaps = [cost - costs[best - 1] for cost in costs]
        return best, max(sum(map(mul, slots, gaps)) + beyond * (costs[-1] - costs[best - 1]), 0.0)

    def _shown_curve(self) -> Curve:
        profile = self.profile
        if self.outliers.held and profile.cycles < RECURRENCES:
            # Nothing contradicts the first cycles yet, however large their values.
            profile = deepcopy(profile)
            for held in self.outliers.held:
                profile.add(held[: self.settings.max_interval], self.forecast.factor)
        return Curve(profile, self.settings)

    def to_dict(self) -> dict[str, Any]:
        return {
            "quarantine": self.outliers.to_dict(),
            "profile": self.profile.to_dict(),
            "pace": self.forecast.to_list(),
            "detector": self.detector.to_list(),
            "falls": self.falls.to_list(),
            "restarts": self.restarts,
            "ends": pack(self.ends),
            "overrun": self.overrun,
            "banked": self.frozen_proxy,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.outliers.restore(saved["quarantine"])
        self.profile.restore(saved["profile"])
        self.forecast.restore(saved["pace"])
        self.detector.restore(saved["detector"])
        if "falls" in saved:  # Release 0.1.0 did not save them.
            self.falls.restore(saved["falls"])
        self.restarts = whole(saved["restarts"])
        self.ends = unpack_as("H", saved["ends"])
        self.overrun = whole(saved["overrun"])
        self.frozen_proxy = real(saved["banked"], 0)
        if max(len(self.ends), self.profile.reach) > self.settings.max_interval:
            raise ValueError("it has statistics past max_interval")
        if _MOST_ENDS in self.ends:
            raise ValueError("it counts too many cycles")
