"""`reactive`: a learned threshold where that beats a timer, and the default where it does not."""

from collections.abc import Sequence
from math import ceil, sqrt
from typing import Any

from scheduler.learning.estimation.curve import Curve
from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.oe_bcae import OeBcae
from scheduler.learning.policies.thresholds import FIRST_RUNG, RUNGS, Ladder
from scheduler.learning.saved import flag, real, whole
from scheduler.learning.settings import Settings

_FIRST_CYCLES = 8
_LEAST_PERSISTENCE = 0.4
_NEUTRAL_PERSISTENCE = 0.6
"""Above this a threshold has the benefit of the doubt; below it, the burden of proof."""
_TRIAL_MEMORY = 256
_LARGEST_GAIN = 4.0
"""In cycles' costs, either way, so that no one trial settles the matter."""
_FIRST_GAP = 4
_LONGEST_GAP = 512
_LONGEST_PAUSE = 32
_DRIFT = 3.0
"""A ladder is built anew once the cost per slot is this many times off its centre."""
_EAGER_CYCLES = 2048


class Reactive(OeBcae):
    """Update when a slot's degradation crosses a learned threshold, if that has proved better.

    A threshold helps only if a bad slot foretells more of them. Until the degradation is seen to
    persist, every cycle is the default policy's. After that a cycle is one of three kinds:

    - a trial runs until both the threshold and the interval would have ended it, and so compares
      the two on the same luck. Trials thin out with time;
    - a threshold's cycle, while the trials favour it;
    - an interval's cycle, while they do not.

    The statistics are spared the cycles that a threshold cut short, which would bias them.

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
        "crossed",
        "cycles",
        "gain",
        "gain_variance",
        "gap",
        "ladder",
        "rung",
        "threshold",
        "timer",
        "top",
        "trials",
    )

    watches = True

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        super().__init__(settings, statistics)
        self._forget_thresholds()
        # This cycle has a timer, a threshold on rung `top`, or in a trial both.
        self.timer = 0
        self.top = -1
        self.threshold = 0.0
        self.crossed = False

    def _forget_thresholds(self) -> None:
        self.ladder: Ladder | None = None
        self.cycles = 0  # since the first ladder
        self.rung = FIRST_RUNG  # the best one
        self.trials = 0
        self.gap = 0  # slots until the next trial
        self.gain = self.gain_variance = 0.0  # of the threshold in a trial, in cycles' costs

    def plan(self) -> int:
        self.top, self.crossed = -1, False
        if self.restarts != self.statistics.restarts:
            self._forget_thresholds()
        ladder = self._current_ladder()
        if ladder is None:
            self.timer = super().plan()
            return self.timer
        self.cycles += 1
        trial = not self.gap
        if trial:
            # The more a trial is known to cost, the longer until the next. The gap is in slots,
            # since busy periods have more cycles and would get more than their share.
            loss = -self.gain - 2 * self._gain_error() if self.trials > 2 else 0.0
            cycles = min(_FIRST_GAP * sqrt(self.cycles), _LONGEST_GAP) * max(1.0, 8 * loss)
            self.gap = self.best * ceil(cycles)
        self.timer = super().plan() if trial or not self._threshold_leads() else 0
        if self.timer and not trial:
            return self.timer
        # Now and then a cycle climbs a rung higher; half as often, two rungs; and so on.
        every = 4 if self.cycles < _EAGER_CYCLES else 32
        climb = min((self.cycles & -self.cycles) // every, 32).bit_length()
        self.top = min(self.rung + climb, RUNGS - 1)
        self.threshold = ladder.threshold(self.top)
        return max(self.settings.max_interval - self.delay.slots, self.settings.min_interval)

    def _current_ladder(self) -> Ladder | None:
        """The ladder, brought up to date, if a threshold is worth a thought."""
        settings, profile = self.settings, self.statistics.profile
        proven = self.trials > 2 and self.gain > 2 * self._gain_error()
        if (
            profile.cycles < _FIRST_CYCLES
            or (profile.persistence < _LEAST_PERSISTENCE and not proven)
            or profile.reach < settings.min_interval
            or not self.delay.obeyed
        ):
            if self.ladder is None:
                # Persistence that turns up late may be a change. Give the detector time to say.
                self.gap = self.best * min(profile.cycles // 16, _LONGEST_PAUSE)
            return None
        if self.ladder is None:
            if self.gap:
                return None
            cost = min(Curve(profile, settings).costs[settings.min_interval - 1 :])
            self.ladder = Ladder(cost) if cost else None
        elif self.cycles % 4 == 0 and (best := self.ladder.best(settings)):
            self.rung, cost = best
            if cost and not cost / _DRIFT < self.ladder.centre < cost * _DRIFT:
                self.ladder, self.rung = Ladder(cost), FIRST_RUNG
        return self.ladder

    def _threshold_leads(self) -> bool:
        doubt = 6 * (self.statistics.profile.persistence - _NEUTRAL_PERSISTENCE)
        return self.gain + doubt * self._gain_error() > 0

    def _gain_error(self) -> float:
        # One trial's worth of a wide spread stands in for the trials not yet made.
        trials = max(self.trials, 1)
        return sqrt((self.gain_variance + 0.1 / trials) / trials)

    def is_due(self, age: int, degradation: float) -> bool:
        if self.top < 0:
            return False
        if degradation >= self.threshold and age >= self.settings.min_interval:
            self.crossed = True
        return self.crossed and age >= self.timer

    def end_cycle(self, cycle: Sequence[float], due: int, age: int) -> None:
        if due:
            self.delay.add(due, age)
        timed = self._timed_part(cycle)
        self.learn(cycle)
        if timed:
            self.statistics.add(timed, age - len(cycle) if timed is cycle else 0)

    def _timed_part(self, cycle: Sequence[float]) -> Sequence[float]:
        if self.top < 0:
            return cycle
        return cycle[: self.timer + self.delay.slots] if self.timer else ()

    def learn(self, cycle: Sequence[float]) -> None:
        self.gap = max(self.gap - len(cycle), 0)
        timed = self._timed_part(cycle)
        if timed:
            super().learn(timed)
        if self.ladder is None or self.top < 0 or not any(value == value for value in cycle):
            return
        outcomes = self.ladder.add(cycle, self.top, self.delay.slots, self.settings)
        if timed:
            self._score_trial(self.ladder, outcomes[self.rung], timed)
        slots, degradation = outcomes[self.rung]
        self.ladder.follow(degradation + self.settings.costs[slots - 1], slots)

    def _score_trial(
        self, ladder: Ladder, outcome: tuple[int, float], timed: Sequence[float]
    ) -> None:
        """Compare what each rule paid beyond the going rate for the slots that it covered."""
        costs, rate = self.settings.costs, ladder.going_rate
        if not rate:
            return
        slots, degradation = outcome
        by_threshold = degradation + costs[slots - 1] - rate * slots
        by_timer = ladder.totals(timed, self.settings)[-1] + costs[len(timed) - 1]
        gain = (by_timer - rate * len(timed) - by_threshold) / (rate * self.best)
        self.trials += 1
        share = 1 / min(self.trials, _TRIAL_MEMORY)
        surprise = max(min(gain, _LARGEST_GAIN), -_LARGEST_GAIN) - self.gain
        self.gain += share * surprise
        self.gain_variance = (self.gain_variance + share * surprise * surprise) * (1 - share)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {
            "ladder": self.ladder.to_list() if self.ladder else None,
            "cycles": self.cycles,
            "rung": self.rung,
            "trials": [self.trials, self.gap, self.gain, self.gain_variance],
            "cycle": [self.timer, self.top, self.crossed],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self.ladder = None if saved["ladder"] is None else Ladder.from_list(saved["ladder"])
        self.cycles = whole(saved["cycles"])
        self.rung = whole(saved["rung"], 0, RUNGS - 1)
        trials, gap, gain, variance = saved["trials"]
        self.gap = whole(gap)
        self.trials, self.gain, self.gain_variance = (
            whole(trials),
            real(gain, -2 * _LARGEST_GAIN, 2 * _LARGEST_GAIN),
            real(variance, 0),
        )
        timer, top, crossed = saved["cycle"]
        self.timer, self.crossed = whole(timer, 0, self.settings.max_interval), flag(crossed)
        self.top = -1 if top == -1 else whole(top, self.rung, RUNGS - 1)
        self.threshold = self.ladder.threshold(self.top) if self.ladder else 0.0
