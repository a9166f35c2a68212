"""How busy each hour of the day is, for a polled asset whose owner tells it the time."""

from array import array
from itertools import accumulate
from math import sqrt
from typing import Any, Self

from scheduler.learning.saved import pack, real, unpack_sizes

SHORTEST_SLOT_HOURS, LONGEST_SLOT_HOURS = 1e-6, 12.0
"""Shorter slots are lost in rounding, and longer ones cannot follow the day."""

_HOURS = 24
_MEMORY_DAYS = 60
_NEIGHBOUR_SHARE = 0.25
"""An hour's polls count this much for the hours beside it."""
_PRIOR_POLLS = 4.0
"""Each hour starts as an average one, with the weight of this many polls of relative variance 1."""
_LEAST_NOISE = 0.05
_LARGEST = 1e100


class Rhythm:
    """Times are in hours of the day, and ages count from the start of the present cycle."""

    __slots__ = ("slot_hours", "start", "sums", "totals", "weights")

    def __init__(self, slot_hours: float) -> None:
        self.slot_hours = slot_hours
        self.start = 0.0
        self.sums = array("d", [0.0]) * _HOURS
        self.weights = self.sums[:]
        self.totals = array("d", range(_HOURS + 1))  # of the factors, up to each full hour

    def set_time(self, hours: float, age: int) -> None:
        self.start = (hours - age * self.slot_hours) % _HOURS

    def factor(self, age: float) -> float:
        """How busy the cycle is up to `age`. A whole day has the factor 1."""
        hours = age * self.slot_hours
        return (self._total(self.start + hours) - self._total(self.start)) / hours

    def _total(self, time: float) -> float:
        whole_hours = int(time)
        days, hour = divmod(whole_hours, _HOURS)
        before = self.totals[hour]
        return days * _HOURS + before + (time - whole_hours) * (self.totals[hour + 1] - before)

    def add(self, age: int, ratio: float) -> None:
        """Share a cycle among its hours. It revealed `ratio` times what was expected."""
        hours = age * self.slot_hours
        if hours >= _HOURS:
            return
        end = self.start + hours
        # A poll that covers many hours says less about each of them.
        weight = 1 / sqrt(max(hours, 1))
        for time in range(int(self.start), int(end) + 1):
            hour, part = time % _HOURS, min(end, time + 1) - max(self.start, time)
            factor, kept = self.totals[hour + 1] - self.totals[hour], 1 - part / _MEMORY_DAYS
            self.sums[hour] = kept * self.sums[hour] + part * weight * ratio * factor
            self.weights[hour] = kept * self.weights[hour] + part * weight

    def advance(self, slots: int) -> None:
        self.start = (self.start + slots * self.slot_hours) % _HOURS

    def fit(self, noise: float) -> None:
        if min(sum(self.sums), sum(self.weights)) < 1 / _LARGEST:
            return
        mean, prior = sum(self.sums) / sum(self.weights), _PRIOR_POLLS * max(noise, _LEAST_NOISE)
        pairs = zip(_smoothed(self.sums), _smoothed(self.weights), strict=True)
        factors = [(total / mean + prior) / (weight + prior) for total, weight in pairs]
        scale = _HOURS / sum(factors)
        self.totals = array("d", accumulate((scale * factor for factor in factors), initial=0.0))

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: pack(getattr(self, name)) for name in ("sums", "weights", "totals")}
        return {"slot_hours": self.slot_hours, "start": self.start, **arrays}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        rhythm = cls(real(saved["slot_hours"], SHORTEST_SLOT_HOURS, LONGEST_SLOT_HOURS))
        rhythm.start = real(saved["start"], 0, _HOURS)
        rhythm.sums = unpack_sizes(saved["sums"], _HOURS, _LARGEST)
        rhythm.weights = unpack_sizes(saved["weights"], _HOURS, _LARGEST)
        rhythm.totals = totals = unpack_sizes(saved["totals"], _HOURS + 1, _HOURS + 1)
        if totals[0] or totals.tolist() != sorted(set(totals)) or abs(totals[-1] - _HOURS) > 1e-9:
            raise ValueError("its hours do not make a day")
        return rhythm


def _smoothed(hourly: "array[float]") -> list[float]:
    return [
        hourly[hour] + _NEIGHBOUR_SHARE * (hourly[hour - 1] + hourly[(hour + 1) % _HOURS])
        for hour in range(_HOURS)
    ]
