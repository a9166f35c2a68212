"""What a comparison found. Replay and simulate fill these in; the table, JSON and report show them.

Totals may be means over several runs, so even a count of updates can be a fraction.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from scheduler.fleet import BudgetRules, Signal
from scheduler.replay.decisions import Decisions

Role = Literal["policy", "baseline", "recorded", "best_fixed", "best_deadband", "equal_timer"]
CostSetting = float | list[float] | dict[str, float]
"""An update cost in one of the forms that the config takes."""

SECONDS_PER_DAY = 86400.0


@dataclass(frozen=True)
class Problem:
    """A sign that something is set up wrongly. The field names are keys of the JSON."""

    code: str
    text: str
    fix: str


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
    problems: tuple[Problem, ...] = ()
    decisions: Decisions | None = None
    """Kept only on request. Their slots are counted from 1, and outages count too."""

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
    start: float | None = None
    """Seconds since the epoch at the first row."""
    group_keys: Mapping[str, object] = field(default_factory=dict)
    """Further keys of the group that it was played under."""
    file_keys: Mapping[str, object] = field(default_factory=dict)
    """The same, for keys outside the group's table."""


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
    """Short phrases on what was inferred or done."""
    problems: tuple[Problem, ...] = ()
    """Those of the series itself. Each row has its policy's."""
    source: Source | None = None
    """None for a scenario, which then gets no verdict and no config."""
    stretch: Stretch | None = None
    target_per_day: float | None = None
    """The updates per day that the update cost was found for."""
    other_costs: tuple["Comparison", ...] = ()
    """The same series at further update costs."""
    extra: Mapping[str, object] = field(default_factory=dict)
    """Further keys for this entry of the JSON."""

    def problems_under(self, row: Outcome | None) -> list[Problem]:
        """The series' own and the row's, with each code once."""
        found = (*(row.problems if row else ()), *self.problems)
        return list({problem.code: problem for problem in found}.values())

    @property
    def updates_help(self) -> bool:
        return all(problem.code != "updates_do_not_help" for problem in self.problems)

    def outcome(self, role: Role) -> Outcome | None:
        """The first row with this role."""
        return next((outcome for outcome in self.outcomes if outcome.role == role), None)

    def updates_per_day(self, outcome: Outcome) -> float | None:
        if self.slot_seconds is None:
            return None
        return outcome.updates * SECONDS_PER_DAY / (self.slots * self.slot_seconds)

    def mean_degradation(self, outcome: Outcome) -> float:
        """Over the slots that were measured."""
        missing = self.source.missing_slots if self.source else 0
        return outcome.degradation_cost / (self.slots - missing)

    def trade(self) -> list["Comparison"]:
        """This comparison and those at the other update costs; empty if there is only one."""
        return [self, *self.other_costs] if self.other_costs else []


class Point(NamedTuple):
    updates_per_day: float
    mean_degradation: float


@dataclass(frozen=True, kw_only=True)
class FleetComparison:
    """All series together, under one budget."""

    budget: BudgetRules
    assets: tuple[Comparison, ...]
    """Each has the same rows as `outcomes`, in the same order."""
    outcomes: tuple[Outcome, ...]
    """Sums over the assets: the policies, the user's timer if any, and last the equal timer."""
    chosen: int
    """The row of the policy with the least total cost."""
    problems: tuple[Problem, ...]
    """Those of the group, under that policy."""
    not_judged: Mapping[str, str]
    has_cost: bool
    """An update has a cost, so the budget is only a cap."""
    days: float
    measured_slots: int
    timer_seconds: float
    timer_curve: tuple[Point, ...]
    trials: Mapping[int, Point] = field(default_factory=dict)
    """The chosen policy under each limit that was played."""
    matching_limit: int | None = None
    """The least of those under which it has no more degradation than the equal timer."""

    @property
    def choice(self) -> Outcome:
        return self.outcomes[self.chosen]

    @property
    def timer(self) -> Outcome:
        return self.outcomes[-1]

    def mean_degradation(self, outcome: Outcome) -> float:
        return outcome.degradation_cost / self.measured_slots

    def share_of_timer(self, outcome: Outcome) -> float | None:
        """Total degradation as a share of the equal timer's."""
        timer = self.timer.degradation_cost
        return outcome.degradation_cost / timer if timer else None

    def gains(self) -> list[tuple[Comparison, float]]:
        """Each asset's mean degradation under the timer less the chosen policy's, largest first."""
        gains = (
            (a, a.mean_degradation(a.outcomes[-1]) - a.mean_degradation(a.outcomes[self.chosen]))
            for a in self.assets
        )
        return sorted(gains, key=lambda pair: -pair[1])
