"""What a comparison found. Replay and simulate fill these in; the table, JSON and report show them.

Totals may be means over several runs, so even a count of updates can be a fraction.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from scheduler.fleet import Signal

Role = Literal["policy", "baseline", "recorded", "best_fixed", "best_deadband"]
CostSetting = float | list[float] | dict[str, float]
"""An update cost in one of the forms that the config takes."""

SECONDS_A_DAY = 86400.0


@dataclass(frozen=True)
class History:
    """A run at a few hundred points in time. The three fields have the same length."""

    slots: tuple[int, ...] = ()
    regret: tuple[float, ...] = ()
    """Summed from the start."""
    intervals: tuple[float, ...] = ()
    """The mean interval in the stretch that ends there. NaN leaves a gap."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What one policy cost."""

    policy: str
    role: Role = "policy"
    degradation_cost: float
    update_cost: float
    updates: float
    regret: float
    """Cost above the best fixed interval's; below zero for a policy that beats it."""
    settings: Mapping[str, float] = field(default_factory=dict)
    """The config keys that this policy ran with and the others do not need."""
    history: History = History()

    @property
    def total_cost(self) -> float:
        return self.degradation_cost + self.update_cost


@dataclass(frozen=True)
class Stretch:
    """A short run of the signal, and when one policy updated in it."""

    policy: str
    first_slot: int
    values: tuple[float, ...]
    references: tuple[float, ...]
    """For readings, the one that stood for the signal in each slot; otherwise empty."""
    updates: tuple[int, ...]
    """The slots at whose end an update was made."""


@dataclass(frozen=True, kw_only=True)
class Source:
    """What was read from a trace, and how it was taken."""

    signal: Signal
    recorded: bool = False
    """The values are degradation, measured under somebody's past updates."""
    timed: bool = True
    """Slots are a duration. Otherwise each row is one, and their length is only typical."""
    held: bool = False
    """Empty slots kept the last value."""
    rows_used: int = 0
    rows_skipped: Mapping[str, int] = field(default_factory=dict)
    missing_slots: int = 0
    outages: int = 0
    outage_slots: int = 0
    """Left out, and so not among the comparison's slots."""


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The policies on one series or scenario, at one update cost."""

    name: str
    slots: int
    update_cost: CostSetting
    min_interval: int = 1
    max_interval: int
    best_interval: int | None
    """None, as is its cost, where a recording can judge no interval."""
    best_fixed_cost: float | None
    curve: Mapping[int, float]
    """The cost per slot of each fixed interval that can be judged."""
    outcomes: tuple[Outcome, ...]
    """The rows of the table."""
    not_judged: Mapping[str, str] = field(default_factory=dict)
    """Why each other policy has no row."""
    slot_seconds: float | None = None
    notes: tuple[str, ...] = ()
    """Short phrases on what was inferred or done, shown before the figures."""
    source: Source | None = None
    """None for a scenario, which then gets no verdict and no config."""
    stretch: Stretch | None = None
    budget: float | None = None
    """The updates per day that the update cost was found for."""
    other_costs: tuple["Comparison", ...] = ()
    """The same series at further update costs."""
    extra: Mapping[str, object] = field(default_factory=dict)
    """Further keys for this entry of the JSON."""

    def outcome(self, role: Role) -> Outcome | None:
        """The first row with this role."""
        return next((outcome for outcome in self.outcomes if outcome.role == role), None)

    def updates_per_day(self, outcome: Outcome) -> float | None:
        if self.slot_seconds is None:
            return None
        return outcome.updates * SECONDS_A_DAY / (self.slots * self.slot_seconds)

    def mean_degradation(self, outcome: Outcome) -> float:
        """Over the slots that were measured."""
        missing = self.source.missing_slots if self.source else 0
        return outcome.degradation_cost / (self.slots - missing)

    def trade(self) -> list["Comparison"]:
        """This comparison and those at the other update costs; empty if there is only one."""
        return [self, *self.other_costs] if self.other_costs else []
