"""Which saving is claimed, for an asset or for many. Every view takes its figures from here."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from scheduler.fleet import Asset, Comparison, Group, Problem, Rules

_NO_BASELINE = "Set baseline_interval to the timer that you had, to compare with it."
_TOO_EARLY = "The cycles so far cannot judge the timer of baseline_interval."
_NO_HELP = "No saving is claimed while updates do not help."
_NO_COST = (
    "With a budget and no update_cost, no saving is claimed. "
    "`replay --budget` compares it with a timer that makes as many updates."
)
# Of several reasons, the one that comes last here is given.
_REASONS = (_NO_BASELINE, _NO_COST, _NO_HELP, _TOO_EARLY)


def has_cost(group: Group, rules: Rules) -> bool:
    """Under a budget with no update cost, degradation and updates do not add up to one figure."""
    return not group.rules.budget or bool(rules.learner["update_cost"])


@dataclass(slots=True)
class Saving:
    why_none: str = _NO_BASELINE
    amount: float | None = None
    """In the user's units."""
    compared: Comparison | None = None
    assets: int = 0
    """Those in `compared`."""
    avoided: float | None = None
    """The updates avoided by assets with no update cost."""

    @classmethod
    def of_no_asset(cls, group: Group) -> Self:
        return cls(_NO_BASELINE if has_cost(group, group.rules.default) else _NO_COST)

    @classmethod
    def of(cls, group: Group, asset: Asset, problems: Iterable[Problem]) -> Self:
        baseline = asset.rules.baseline_interval
        if any(problem.code == "updates_do_not_help" for problem in problems):
            return cls(_NO_HELP)
        if has_cost(group, asset.rules):
            why = _TOO_EARLY if baseline else _NO_BASELINE
            return cls(why, asset.saving, asset.compared, int(bool(asset.compared)))
        # A budget goes to the assets that change most, and their cycles are too short to judge the
        # timer's degradation. A sum without them can have the wrong sign, so only updates count.
        if not baseline or asset.rules.shadow:
            return cls(_NO_COST)
        return cls(_NO_COST, avoided=(asset.slots + asset.lost_slots) / baseline - asset.updates)

    def add(self, other: "Saving") -> None:
        self.why_none = max(self.why_none, other.why_none, key=_REASONS.index)
        if other.amount is not None:
            self.amount = (self.amount or 0.0) + other.amount
        if other.avoided is not None:
            self.avoided = (self.avoided or 0.0) + other.avoided
        if other.compared:
            self.compared = other.compared.plus(self.compared)
            self.assets += other.assets

    def figures(self) -> dict[str, Any]:
        """The figures beside a percentage are always of the same assets as it is."""
        compared = self.compared
        percent = compared.saving_percent if compared else None
        return {
            "estimated_saving": self.amount,
            "saving_percent": percent,
            "updates_avoided": compared.updates_avoided if compared else self.avoided,
            "degradation_change_percent": compared and compared.degradation_change_percent,
            "saving_note": self.why_none if percent is None else None,
        }
