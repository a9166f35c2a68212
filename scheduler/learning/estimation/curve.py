"""The cost of each interval, and its standard error, from the means at each age."""

from collections.abc import Sequence
from itertools import accumulate, count
from math import hypot, inf, sqrt
from operator import add, mul, truediv

from scheduler.learning.estimation.profile import Profile
from scheduler.learning.settings import Settings

TIE = 1e-9
"""Costs this close, as a share, are equal. Rounding must not decide, or the units would."""

_BORROWED_SAMPLES = 3
"""The weight of all ages' variance in each age's own. It matters only in the first few cycles."""
_PRIOR_SAMPLES = 4
"""The weight of the first guess that the noise is as large as the mean, which is cautious."""
_LEAST_PERSISTENCE = 0.05
"""Below this the correction for early updates is too small to be worth its time."""


class Curve:
    """Valid until the profile changes. Each list runs from age 1 to the profile's reach."""

    __slots__ = ("costs", "counts", "means", "plain", "profile", "settings", "totals")

    def __init__(self, profile: Profile, settings: Settings) -> None:
        self.profile = profile
        self.settings = settings
        self.counts = profile.counts.tolist()
        self.plain = _plain_means(profile, self.counts)
        self.means = _corrected_means(profile, self.counts, self.plain)
        self.totals = list(accumulate(self.means))
        self.costs = list(map(truediv, map(add, self.totals, settings.costs), count(1)))

    def best(self) -> int:
        """The cheapest interval. The curve must reach `min_interval`."""
        return cheapest(self.costs, self.settings.min_interval)

    def best_at(self, rate: float, longest: int) -> int:
        """The cheapest interval up to `longest`, if degradation is multiplied by `rate`."""
        totals = map(rate.__mul__, self.totals[:longest])
        costs = list(map(truediv, map(add, totals, self.settings.costs), count(1)))
        return cheapest(costs, self.settings.min_interval)

    def errors(self, oldest: int) -> list[float]:
        """The standard error of the mean at each age up to `oldest`.

        A few samples say little about their variance, and may all be zero. So each age borrows
        the variance of all ages, as a share of its own mean or of the mean so far.
        """
        profile = self.profile
        variances = list(profile.variances)
        borrowed = _BORROWED_SAMPLES * _relative_variance(self.counts, profile.means, variances)
        rate = profile.usual_rate
        so_far = map(truediv, self.totals, range(1, oldest + 1))
        levels = [a if a > b else b for a, b in zip(so_far, self.means, strict=False)]
        extra = _BORROWED_SAMPLES - 1
        return [
            hypot(rate * sqrt(variance), sqrt(borrowed / n) * level) / sqrt(n + extra)
            if n
            else level
            for level, n, variance in zip(levels, self.counts, variances, strict=False)
        ]

    def error_of_sum(self, errors: Sequence[float]) -> float:
        """Correlated errors add up directly. For independent ones, the squares add up."""
        together = self.profile.correlation
        return hypot(sqrt(together) * sum(errors), sqrt(1 - together) * hypot(*errors))

    def errors_of_sums(self, errors: Sequence[float]) -> list[float]:
        """`error_of_sum` of the first, the first two, and so on."""
        together = self.profile.correlation
        plain = map(sqrt(together).__mul__, accumulate(errors))
        quadrature = map(sqrt(1 - together).__mul__, accumulate(errors, hypot))
        return list(map(hypot, plain, quadrature))


def cheapest(costs: list[float], shortest: int) -> int:
    """The interval, `shortest` or longer, whose cost is least. A tie goes to the longest."""
    ceiling = min(costs[shortest - 1 :]) * (1 + TIE)
    interval = len(costs)
    while costs[interval - 1] > ceiling:
        interval -= 1
    return interval


def _plain_means(profile: Profile, counts: list[int]) -> list[float]:
    """The mean of what was measured. An age with no measurement takes the next one's mean."""
    rate = profile.usual_rate
    means = list(profile.means) if rate == 1 else [rate * mean for mean in profile.means]
    if 0 in counts:
        for i in reversed(range(profile.reach)):
            if not counts[i]:
                means[i] = means[i + 1]
    return means


def _corrected_means(profile: Profile, counts: list[int], plain: list[float]) -> list[float]:
    """The mean that each age would have if no cycle had ended before it.

    Only the cycles that last are seen at an old age, and they may not be typical, because a
    threshold ends the bad ones. Their difference from the others one slot earlier, times the
    persistence, is still present, and is added back.
    """
    persistence, rate = profile.persistence, profile.usual_rate
    if persistence < _LEAST_PERSISTENCE:
        return plain
    means = []
    corrected, linked = 0.0, 0
    for n, mean, before in zip(counts, plain, profile.before, strict=True):
        corrected = mean + persistence * (corrected - rate * before) if n and linked else mean
        if corrected < 0.0:
            corrected = 0.0
        means.append(corrected)
        linked = n
    return means


def _relative_variance(counts: list[int], means: Sequence[float], variances: list[float]) -> float:
    """The variance over the squared mean, pooled over the ages. It starts at 1."""
    repeats = [n - 1 if n else 0 for n in counts]
    freedom = sum(repeats)
    spread = sum(map(mul, counts, variances))
    level = sum(map(mul, repeats, map(mul, means, means))) - sum(variances)
    if not spread:
        seen = 0.0
    elif spread * (1 + TIE) < level * freedom < inf:
        seen = spread / level
    else:
        # So few values are not zero that the mean itself is in doubt.
        seen = sqrt(freedom)
    return float(freedom * seen + _PRIOR_SAMPLES) / (freedom + _PRIOR_SAMPLES)
