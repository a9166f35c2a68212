"""What the published policies share: Hoeffding bounds on each interval's cost."""

from collections.abc import Iterable, Sequence
from math import inf, log, sqrt
from typing import Any, ClassVar

from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.policies.paper.samples import Samples
from scheduler.learning.policies.policy import Policy
from scheduler.learning.saved import whole
from scheduler.learning.settings import Settings


class Published(Policy):
    """A policy whose confidence radius is M * sqrt(log(sqrt(K) * T) / n).

    Past the horizon T it goes on with the same radius.
    """

    __slots__ = ("pulled", "samples", "width")

    consecutive: ClassVar[bool] = True
    """Whether a pull samples every shorter interval too."""
    tight: ClassVar[bool] = True
    """Whether n counts each slot of an interval's samples, or only each sample."""

    def __init__(self, settings: Settings, statistics: Statistics) -> None:
        super().__init__(settings, statistics)
        self.width = _width(settings)
        self.samples = Samples(settings.max_interval)
        self.pulled = settings.max_interval

    def plan(self) -> int:
        # One pull of K opens the run, or follows a rise of K, and samples every interval.
        opening = self.consecutive and not self.samples.pulls[-1]
        self.pulled = self.settings.max_interval if opening else self.choose()
        return self.pulled

    def choose(self) -> int:
        """The interval to pull next."""
        raise NotImplementedError

    def end_cycle(self, cycle: Sequence[float], due: int, age: int) -> None:
        sampled = range(1 if self.consecutive else self.pulled, self.pulled + 1)
        self.samples.add(cycle, sampled)
        self.review(sampled if self.samples.regular else self.intervals)
        super().end_cycle(cycle, due, age)

    def review(self, moved: range) -> None:
        """Act on new bounds of the `moved` intervals."""
        raise NotImplementedError

    @property
    def intervals(self) -> range:
        """Every interval up to K, allowed or not."""
        return range(1, self.settings.max_interval + 1)

    def bounds(
        self, intervals: Iterable[int], *, cautious: bool
    ) -> tuple[list[float], list[float]]:
        """The lower and the upper bounds on the cost per slot of `intervals`.

        `cautious` bounds trust only what was measured, as an elimination must. The others narrow
        with every pull, so that an interval which the device never lets finish loses its appeal.
        """
        samples, costs, width, tight = self.samples, self.settings.costs, self.width, self.tight
        pulls, totals, regular = samples.pulls, samples.totals, samples.regular
        degradations, cycles = ([], []) if regular else samples.pooled()
        lowers, uppers = [], []
        for k in intervals:
            count = pulls[k - 1]
            if cautious and not regular:
                count = min(count, cycles[k - 1])
            if count:
                degradation = totals[k - 1] / count if regular else degradations[k - 1]
                cost = (degradation + costs[k - 1]) / k
                radius = width / sqrt(k * count if tight else count)
            else:
                cost, radius = 0.0, inf
            lowers.append(cost - radius)
            uppers.append(cost + radius)
        return lowers, uppers

    def reconfigure(self, settings: Settings) -> None:
        super().reconfigure(settings)
        self.width = _width(settings)
        self.samples.resize(settings.max_interval)

    def to_dict(self) -> dict[str, Any]:
        return {"pulled": self.pulled, "samples": self.samples.to_dict()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.pulled = whole(saved["pulled"], self.settings.min_interval, self.settings.max_interval)
        self.samples.restore(saved["samples"])


def _width(settings: Settings) -> float:
    if settings.max_cost is None or settings.horizon is None:
        raise ValueError(
            f"policy {settings.policy!r} needs max_cost, the largest degradation of a slot, and "
            "horizon, the number of slots; give both, or use 'oe-bcae', which needs neither"
        )
    return settings.max_cost * sqrt(log(settings.max_interval) / 2 + log(settings.horizon))
