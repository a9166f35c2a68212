"""Forecasts the level of the degradation in the next cycle, from the polls before it.

Some assets have calm and busy periods, and the last poll says much about the next. Others have
rare jumps, and it says nothing. So there are several forecasts, from the long-run mean to little
more than the last poll. Each is weighted by what its intervals would have cost.
"""

from array import array
from math import exp, sqrt
from operator import mul
from typing import Any

from scheduler.learning.saved import pack, real, unpack, unpack_sizes, whole

_SMOOTHINGS = (0.7, 0.35, 0.12, 0.04)
"""The share of the latest poll in each recent mean."""
_FORECASTS = 1 + 3 * len(_SMOOTHINGS)
_MEAN_MEMORY = 2000
_LOSS_MEMORY = 300
_MEAN_PRIOR = 10.0
"""Before any poll, the long-run mean has this many times the weight of another forecast. Noisy
polls raise it further, because a few of them say little."""
_LEARNING_RATE = 0.6
_LEAST_NOISE = 0.05
_LARGEST_LOSS = 20.0
"""In the cost of a usual cycle, so that no one poll decides the weights."""
_OUTLIER_FACTOR = 8.0
"""A poll counts as at most this many times the largest recent one. A true rise passes the limit
within a few polls, and a faulty value does little harm."""
_PEAK_MEMORY = 1000
_COLLAPSE = 1e-4
"""If recent polls are this far below the mean, the mean is from a fault or from another life."""
_LEAST_SHARE = 1e-6
_SMALLEST, _LARGEST = 1e-290, 1e290


class Level:
    """Levels are in the units of the degradation, for a curve whose value is 1."""

    __slots__ = ("forecast", "losses", "mean", "peak", "polls", "recent", "slots")

    def __init__(self) -> None:
        self.polls = 0
        self.slots = 0.0  # that the mean remembers
        self.mean = 0.0
        self.peak = 0.0
        self.recent = array("d", [0.0]) * len(_SMOOTHINGS)
        self.losses = array("d", [0.0]) * _FORECASTS
        self.forecast = 0.0

    @property
    def usual_age(self) -> float:
        """The mean length of the cycles that the mean remembers."""
        polls = _MEAN_MEMORY * (1 - (1 - 1 / _MEAN_MEMORY) ** self.polls)
        return self.slots / polls if polls else 1.0

    def limit(self, level: float) -> float:
        """What a poll's level counts as."""
        if level < _SMALLEST:
            return 0.0
        return min(level, _OUTLIER_FACTOR * self.peak or _LARGEST, _LARGEST)

    def has_collapsed(self, level: float) -> bool:
        # Zeros prove nothing, since an asset with rare jumps has long runs of them.
        return level > 0 and max(level, self.recent[-1]) < _COLLAPSE * self.mean

    def with_poll(self, estimate: float, level: float) -> float:
        """`estimate`, moved as a mean of all polls would be. It is never far below `level`."""
        return estimate + (level - estimate) / (min(self.polls, _MEAN_MEMORY) + 2)

    def add(self, level: float, slots: int, noise: float) -> None:
        """Add the level of a cycle of `slots`. `noise` is the relative variance of a poll."""
        if self.forecast:
            self._score(level, slots / self.usual_age)
        self.polls += 1
        self.peak = max(self.peak * (1 - 1 / _PEAK_MEMORY), level)
        self.slots += slots - self.slots / _MEAN_MEMORY
        self.mean += (level - self.mean) * (slots / self.slots)
        for index, smoothing in enumerate(_SMOOTHINGS):
            self.recent[index] += (level - self.recent[index]) * max(smoothing, 1 / self.polls)
        if self.mean < _SMALLEST:
            self.forecast = 0.0
            return
        least, rate = min(self.losses), _LEARNING_RATE / max(noise, _LEAST_NOISE)
        weights = [exp((least - loss) * rate) for loss in self.losses]
        weights[0] *= _MEAN_PRIOR * max(noise, 1)
        self.forecast = sum(map(mul, weights, self._forecasts())) / sum(weights)

    def _forecasts(self) -> list[float]:
        mean = self.mean
        # After a lasting change the long-run mean is wrong, and the slowest recent one is right.
        slowest = max(self.recent[-1], _LEAST_SHARE * mean)
        forecasts = [mean]
        for recent in self.recent:
            forecasts += (
                0.5 * recent + 0.5 * mean,
                0.85 * recent + 0.15 * mean,
                0.7 * recent + 0.3 * slowest,
            )
        return forecasts

    def _score(self, level: float, length: float) -> None:
        """Under linear growth, a forecast f costs (f + level) / sqrt(f) per slot."""
        unit = max(self.mean, level / _LARGEST_LOSS)
        root, kept = sqrt(unit), 1 - 1 / _LOSS_MEMORY
        own = (self.forecast + level) / (sqrt(self.forecast) * root)
        for index, forecast in enumerate(self._forecasts()):
            excess = (forecast + level) / (sqrt(forecast) * root) - own
            excess = min(max(excess, -_LARGEST_LOSS), _LARGEST_LOSS)
            self.losses[index] = kept * self.losses[index] + length * excess

    def to_dict(self) -> dict[str, Any]:
        numbers = {name: getattr(self, name) for name in ("slots", "mean", "peak", "forecast")}
        arrays = {"recent": pack(self.recent), "losses": pack(self.losses)}
        return {"polls": self.polls, **numbers, **arrays}

    def restore(self, saved: dict[str, Any]) -> None:
        self.polls = whole(saved["polls"])
        self.slots = real(saved["slots"], min(self.polls, 1), _LARGEST)
        self.mean, self.peak, self.forecast = (
            real(saved[name], 0, 2 * _LARGEST) for name in ("mean", "peak", "forecast")
        )
        self.recent = unpack_sizes(saved["recent"], len(_SMOOTHINGS), 2 * _LARGEST)
        self.losses = unpack(saved["losses"], _FORECASTS)
        if self.forecast and self.mean < _SMALLEST:
            raise ValueError("it has a forecast without a mean")
