"""The default: OE-BCAE's schedule with confidence bounds from the data."""

from typing import Any

from scheduler.learning.policy import Policy
from scheduler.learning.schedule import SuperRound
from scheduler.learning.settings import Settings
from scheduler.learning.statistics import Statistics


class OeBcae(Policy):
    __slots__ = ("round",)

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        super().__init__(settings, statistics)
        self.round = SuperRound()

    def plan(self) -> int:
        return self.round.pull(self.candidates)

    @property
    def candidates(self) -> tuple[int, ...]:
        found = self.statistics.estimates()
        if not found:
            return (self.settings.min_interval,)
        ceiling = min(e.upper for e in found)
        kept = [e.interval for e in found if e.lower <= ceiling]
        if kept[-1] == found[-1].interval < self.settings.max_interval:
            kept.append(min(2 * kept[-1], self.settings.max_interval))
        return tuple(kept)

    def to_dict(self) -> dict[str, Any]:
        return {"round": self.round.to_list()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.round.restore(saved["round"])
