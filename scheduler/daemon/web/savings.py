"""Which saving is claimed, for an asset or for many. Every view takes its figures from here."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from scheduler.fleet import Asset, Comparison, Group, Problem, Rules

_NO_BASELINE = "Set baseline_interval to the timer that you had, to compare with it."
_TOO_EARLY = "The cycles so far cannot judge the timer of baseline_interval."
_NO_HELP = "No saving is claimed while updates do not help."
_NO_COST = "With a budget and no update_cost, there is no total cost to compare."


def has_cost(group: Group, rules: Rules) -> bool:
    """Under a budget with no update cost, degradation and updates do not add up to one figure."""
    return not group.rules.budget or bool(rules.learner["update_cost"])


@dataclass(slots=True)
class Saving:
    amount: float | None = None
    """In the user's units."""
    compared: Comparison | None = None
    assets: int = 0
    """Those in `compared`."""
    has_cost: bool = True
    why_none: str = _NO_BASELINE

    @classmethod
    def of(cls, group: Group, asset: Asset, problems: Iterable[Problem]) -> Self:
        priced = has_cost(group, asset.rules)
        if any(problem.code == "updates_do_not_help" for problem in problems):
            return cls(has_cost=priced, why_none=_NO_HELP)
        why = _NO_BASELINE if asset.rules.baseline_interval is None else _TOO_EARLY
        compared = asset.compared
        return cls(asset.saving if priced else None, compared, int(bool(compared)), priced, why)

    def add(self, other: "Saving") -> None:
        """Assets with no update cost count only while no asset with one can be compared."""
        if other.amount is not None:
            self.amount = (self.amount or 0.0) + other.amount
        if other.compared and (not self.compared or other.has_cost > self.has_cost):
            self.compared, self.assets, self.has_cost = other.compared, other.assets, other.has_cost
        elif other.compared and other.has_cost == self.has_cost:
            self.compared = other.compared.plus(self.compared)
            self.assets += other.assets
        elif not self.compared:
            self.has_cost |= other.has_cost
            if other.why_none == _TOO_EARLY or self.why_none == _NO_BASELINE:
                self.why_none = other.why_none

    def figures(self) -> dict[str, Any]:
        compared = self.compared
        percent = compared.saving_percent if compared and self.has_cost else None
        why = self.why_none
        if not self.has_cost and why != _NO_HELP:
            why = _NO_COST if compared else f"{_NO_COST} {why}"
        return {
            "estimated_saving": self.amount,
            "saving_percent": percent,
            "updates_avoided": compared and compared.updates_avoided,
            "degradation_change_percent": compared and compared.degradation_change_percent,
            "saving_note": why if percent is None else None,
        }
