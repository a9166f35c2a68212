"""What the user asks of a replay, for one series."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from scheduler.errors import UsageError
from scheduler.fleet import GroupRules, Rules, Signal
from scheduler.replay.series import Series
from scheduler.replay.setup import DEFAULT_POLICIES, Setup

_READINGS = Signal("reading")
NO_RULES = Rules({})
NOTHING_SHARED = GroupRules(NO_RULES)


class UnusableSeriesError(UsageError):
    """This series cannot answer the question, though others may."""


@dataclass(frozen=True)
class Length:
    """A length of time that the user gave to `flag`, in slots or in seconds."""

    flag: str
    slots: int | None = None
    seconds: float = 0.0

    def in_slots(self, series: Series) -> float:
        if self.slots is not None:
            return self.slots
        if series.slot_seconds is None:
            raise UnusableSeriesError(
                f"it has no times; give {self.flag} in slots, or a slot's length with --slot"
            )
        return min(self.seconds / series.slot_seconds, 1e18)

    def in_whole_slots(self, series: Series) -> int:
        return max(1, round(self.in_slots(series)))


@dataclass(frozen=True, kw_only=True)
class Plan:
    setups: tuple[Setup, ...]
    """One for each update cost. The first gets the full comparison."""
    policies: tuple[str, ...] = DEFAULT_POLICIES
    signal: Signal = _READINGS
    """A series that has ages cannot be readings, and is then taken as degradation."""
    signal_is_given: bool = False
    baseline: Length | None = None
    """The user's present timer."""
    first_age: int | None = None
    """Of the first row of a history under that timer. None has it found from the values."""
    lag: Length | None = None
    updates_per_day: float | None = None
    """It replaces the setups' update cost with one that makes this many."""
    asset: Rules = NO_RULES
    """The rules that no field above replaces."""
    shared: GroupRules = NOTHING_SHARED
    """The rules of the whole group. They are the same for every series."""
    group_keys: Mapping[str, object] = field(default_factory=dict)
    """The config keys that give `asset` and `shared`."""
    file_keys: Mapping[str, object] = field(default_factory=dict)
    """The same, for keys outside the group's table."""
    keeps_decisions: bool = False

    @property
    def is_shared(self) -> bool:
        """Whether one series' decisions can depend on another's."""
        # When quiet hours end, the assets take turns.
        shared = self.shared
        return any((shared.budget, shared.max_in_flight, shared.quiet_hours, self.asset.warm_start))

    def rules(self, series: Series, setup: Setup, policy: str, slots: int) -> Rules:
        """The fleet's rules for this series. Shadow mode and expiry would leave nothing to show."""
        slot = series.slot_seconds if series.timed else None
        if setup.polled or setup.max_lateness:
            slot = series.slot_seconds or 1.0
        return replace(
            self.asset,
            learner=setup.arguments(policy, slots),
            signal=self.signal,
            slot_seconds=slot,
            hold=bool(series.held and slot and not (setup.polled or self.lag)),
            shadow=False,
            expire_after=math.inf,
        )
