"""`reactive`: a learned threshold where that beats a timer, and the default where it does not."""

from collections.abc import Sequence
from typing import Any

from scheduler.learning.estimation.curve import Curve
from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.oe_bcae import OeBcae
from scheduler.learning.policies.policy import Policy
from scheduler.learning.policies.thresholds import FIRST_LEVEL, LEVELS, Thresholds
from scheduler.learning.policies.trials import Trials
from scheduler.learning.saved import flag, whole
from scheduler.learning.settings import Settings

_FIRST_CYCLES = 8
"""Fewer cycles say too little about the persistence and the cost per slot."""
_LEAST_PERSISTENCE = 0.4
"""Below this, one slot says so little about the next that trials are not worth their cost."""
_NEUTRAL_PERSISTENCE = 0.6
_ERRORS_PER_PERSISTENCE = 6.0
"""While the trials are unclear, persistence decides. At 1 it adds 2.4 standard errors to the
threshold's gain, and below the neutral value it subtracts some."""
_PAUSE_PART = 16
_LONGEST_PAUSE = 32
"""Persistence that appears late may be a lasting change. Thresholds wait for 1/16 of the cycles
so far, up to this many, so that the change detector can see it first."""
_REVIEW_CYCLES = 4
"""The best level is chosen once in this many cycles, to save time."""
_LARGEST_DRIFT = 3.0
"""Thresholds are built again when the cost per slot is this factor away from their centre."""
_EARLY_CYCLES = 2048
_EARLY_RAISE_GAP = 4
_LATE_RAISE_GAP = 32
"""A cycle scores only the levels up to its own. So one cycle in this many uses a higher level."""
_LARGEST_RAISE = 6
"""In levels, which is a factor of 2.3."""


class Reactive(Policy):
    """Update when a slot's degradation crosses a learned threshold, if that has proved better.

    A threshold helps only if a bad slot predicts more bad slots. Until degradation is seen to
    persist, the default policy, here called the timer, runs every cycle. After that:

    - A trial runs until both the threshold and the timer would have ended it, and so compares
      the two on the same values. Trials become rarer with time.
    - Every other cycle uses the rule that the trials favour.

    The statistics do not get the cycles that a threshold ended, which would bias them.

    >>> from random import Random
    >>> from scheduler import Learner
    >>> def cost(policy):
    ...     learner, rng = Learner(update_cost=50, policy=policy), Random(0)
    ...     total = error = 0.0
    ...     for _ in range(20_000):
    ...         error += rng.gauss(0, 1)
    ...         total += abs(error)
    ...         if learner.observe(abs(error)):
    ...             learner.updated()
    ...             error, total = 0.0, total + 50
    ...     return total
    >>> cost("reactive") < 0.85 * cost("oe-bcae")
    True
    """

    __slots__ = (
        "best_level",
        "crossed",
        "cycles",
        "interval",
        "level",
        "threshold",
        "thresholds",
        "timer",
        "trials",
    )

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        super().__init__(settings, statistics)
        self.timer = OeBcae(settings, statistics)
        self._forget_thresholds()
        # The current cycle has an interval, a threshold, or in a trial both.
        self.interval = 0  # or 0 for none
        self.level = -1  # of the threshold, or -1 for none
        self.threshold = 0.0
        self.crossed = False

    def _forget_thresholds(self) -> None:
        self.thresholds: Thresholds | None = None
        self.cycles = 0  # since thresholds were first used
        self.best_level = FIRST_LEVEL
        self.trials = Trials()

    def plan(self) -> int:
        self.level, self.crossed = -1, False
        if self.timer.is_outdated:
            self._forget_thresholds()
        thresholds = self._review()
        if thresholds is None:
            self.interval = self.timer.plan()
            return self.interval
        self.cycles += 1
        trial = not self.trials.slots_left
        if trial:
            self.trials.schedule_next(self.cycles, self.timer.best)
        self.interval = self.timer.plan() if trial or not self._threshold_leads() else 0
        if self.interval and not trial:
            return self.interval
        self.level = min(self.best_level + self._extra_levels(), LEVELS - 1)
        self.threshold = thresholds.at(self.level)
        return self.timer.order_age(self.settings.max_interval)

    def _extra_levels(self) -> int:
        """Usually 0. Each higher number comes half as often as the one below it."""
        gap = _EARLY_RAISE_GAP if self.cycles < _EARLY_CYCLES else _LATE_RAISE_GAP
        return min(((self.cycles & -self.cycles) // gap).bit_length(), _LARGEST_RAISE)

    def _review(self) -> Thresholds | None:
        """Bring the thresholds up to date, and return them if they may be used now."""
        settings, profile = self.settings, self.statistics.profile
        if (
            profile.cycles < _FIRST_CYCLES
            or profile.persistence < _LEAST_PERSISTENCE
            or profile.reach < settings.min_interval
            or not self.timer.delay.obeyed
        ):
            if self.thresholds is None:
                pause = min(profile.cycles // _PAUSE_PART, _LONGEST_PAUSE)
                self.trials.slots_left = self.timer.best * pause
            return None
        if self.thresholds is None:
            if self.trials.slots_left:
                return None
            cost = min(Curve(profile, settings).costs[settings.min_interval - 1 :])
            self.thresholds = Thresholds(cost) if cost else None
        elif self.cycles % _REVIEW_CYCLES == 0 and (best := self.thresholds.best(settings)):
            self.best_level, cost = best
            if cost and not cost / _LARGEST_DRIFT < self.thresholds.centre < cost * _LARGEST_DRIFT:
                self.thresholds, self.best_level = Thresholds(cost), FIRST_LEVEL
        return self.thresholds

    def _threshold_leads(self) -> bool:
        above_neutral = self.statistics.profile.persistence - _NEUTRAL_PERSISTENCE
        return self.trials.gain + _ERRORS_PER_PERSISTENCE * above_neutral * self.trials.error > 0

    def is_due(self, age: int, degradation: float) -> bool:
        if self.level < 0:
            return False
        if degradation >= self.threshold and age >= self.settings.min_interval:
            self.crossed = True
        return self.crossed and age >= self.interval

    def end_cycle(self, cycle: Sequence[float], due: int, age: int) -> None:
        self.timer.delay.add(due, age)
        self.trials.slots_left = max(self.trials.slots_left - len(cycle), 0)
        timed = cycle
        if self.level >= 0:
            timed = cycle[: self.interval + self.timer.delay.slots] if self.interval else ()
            if self.thresholds and any(value == value for value in cycle):
                self._score(self.thresholds, cycle, timed)
        if timed:
            self.timer.learn(timed)
            self.statistics.add(timed, age - len(cycle) if self.level < 0 else 0)

    def _score(
        self, thresholds: Thresholds, cycle: Sequence[float], timed: Sequence[float]
    ) -> None:
        """Learn from a cycle with a threshold. In a trial, `timed` is the timer's part of it."""
        settings, usual = self.settings, thresholds.cost_per_slot
        outcomes = thresholds.add(cycle, self.level, self.timer.delay.slots, settings)
        slots, degradation = outcomes[self.best_level]
        cost = degradation + settings.costs[slots - 1]
        if timed and usual:
            # The two rules cover different numbers of slots, so each is compared with the usual
            # cost of its slots.
            timer_cost = thresholds.totals(timed, settings)[-1] + settings.costs[len(timed) - 1]
            saved = timer_cost - usual * len(timed) - (cost - usual * slots)
            self.trials.add(saved / (usual * self.timer.best))
        thresholds.follow(cost, slots)

    @property
    def candidates(self) -> tuple[int, ...]:
        return self.timer.candidates

    def reconfigure(self, settings: Settings) -> None:
        super().reconfigure(settings)
        self.timer.reconfigure(settings)

    def start_from(self, peers: Sequence[Statistics]) -> None:
        self.timer.start_from(peers)

    def to_dict(self) -> dict[str, Any]:
        return self.timer.to_dict() | {
            "ladder": self.thresholds.to_list() if self.thresholds else None,
            "cycles": self.cycles,
            "rung": self.best_level,
            "trials": self.trials.to_list(),
            "cycle": [self.interval, self.level, self.crossed],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.timer.restore(saved)
        self.thresholds = None if saved["ladder"] is None else Thresholds.from_list(saved["ladder"])
        self.cycles = whole(saved["cycles"])
        self.best_level = whole(saved["rung"], 0, LEVELS - 1)
        self.trials.restore(saved["trials"])
        interval, level, crossed = saved["cycle"]
        self.interval, self.crossed = whole(interval, 0, self.settings.max_interval), flag(crossed)
        self.level = -1 if level == -1 else whole(level, self.best_level, LEVELS - 1)
        self.threshold = self.thresholds.at(self.level) if self.thresholds else 0.0
