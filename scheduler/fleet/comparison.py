"""Cycles beside the timer that the user had, and the one definition of the saving in percent."""

from collections.abc import Sequence
from operator import add
from typing import NamedTuple


class Comparison(NamedTuple):
    """Totals over the same slots. The timer's are estimates. The order is a stored format."""

    updates: float
    degradation: float
    update_cost: float
    timer_updates: float
    timer_degradation: float
    timer_update_cost: float

    def plus(self, other: Sequence[float] | None) -> "Comparison":
        return Comparison(*map(add, self, other)) if other else self

    @property
    def saving(self) -> float:
        return self.timer_degradation + self.timer_update_cost - self.degradation - self.update_cost

    @property
    def saving_percent(self) -> float | None:
        """100 * (baseline cost - cost) / baseline cost."""
        baseline = self.timer_degradation + self.timer_update_cost
        return 100 * self.saving / baseline if baseline > 0 else None

    @property
    def updates_avoided(self) -> float:
        return self.timer_updates - self.updates

    @property
    def degradation_change_percent(self) -> float | None:
        timer = self.timer_degradation
        return 100 * (self.degradation - timer) / timer if timer > 0 else None
