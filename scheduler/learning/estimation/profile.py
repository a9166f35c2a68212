"""Running moments of the degradation at each age, and how the slots of a cycle hang together."""

from array import array
from collections.abc import Sequence
from math import inf
from typing import Any

from scheduler.learning.saved import pack, real, unpack_as, unpack_sizes, whole
from scheduler.learning.settings import LARGEST_COST

MEMORY = 65_535
"""Counts stop here. From then on old cycles fade, so that an asset can drift for years."""

_PRIOR_CYCLES = 3
_LARGEST_MEAN = 100 * LARGEST_COST


class Profile:
    """Each array starts at age 1 and ends at the oldest age that was measured.

    Degradation is divided by the pace that was forecast for its cycle, and weighted by it. So an
    age that was reached only in calm periods does not look cheap for that.
    """

    __slots__ = ("before", "counts", "cycles", "means", "overall", "variances", "weights")

    def __init__(self) -> None:
        self.cycles = 0  # that had a measurement
        self.counts = array("H")
        self.weights = array("f")
        self.means = array("d")
        self.variances = array("d")
        # The mean of the slot before, in the very cycles that were measured at this age. Where
        # it differs from that slot's own mean, the cycles that ended there were not typical.
        self.before = array("d")
        # Means over the cycles: of their length, and of that times their pace. Then of the summed
        # products of residuals: of neighbours, of the earlier neighbour with itself, of all
        # pairs, and of all pairs without their signs.
        self.overall = array("d", [0.0]) * 6

    def add(self, cycle: Sequence[float], pace: float) -> tuple[float, float]:
        """Take in a cycle. Return its degradation at known ages, and their means' sum."""
        slots = len(cycle)
        if slots > len(self.counts):
            self._lengthen(cycle)
            cycle = cycle[: len(self.counts)]
        counts, weights, before = self.counts, self.weights, self.before
        means, variances, persistence = self.means, self.variances, self.persistence
        expected = total = sizes = squares = neighbours = earlier = last = residual = 0.0
        measured = False
        # Two or three samples from beyond a cliff would outweigh all others, and by chance alone.
        common = max(self.cycles // 4, 2)
        for i, value in enumerate(cycle):
            mean = means[i]
            if value != value:
                residual *= persistence
                last = max(mean + residual, 0.0)
                continue
            measured = True
            value /= pace
            count = counts[i]
            if count:
                if count < MEMORY:
                    counts[i] = count + 1
                    weights[i] = weight = weights[i] + pace
                else:
                    weights[i] = weight = weights[i] * (1 - 1 / MEMORY) + pace
                share = pace / weight
                residual = value - mean
                square = residual * residual
                lead = last - before[i]
                means[i] = mean + share * residual
                before[i] += share * lead
                variances[i] = (variances[i] + share * square) * (1.0 - share)
                expected += mean
                total += residual
                sizes += abs(residual)
                squares += square
                if count > common:
                    neighbours += lead * residual
                    earlier += lead * lead
            else:
                counts[i], weights[i], means[i], before[i], residual = 1, pace, value, last, 0.0
            last = value
        if measured:
            self.cycles += 1
            share, overall = 1.0 / min(self.cycles, MEMORY), self.overall
            overall[0] += share * (slots - overall[0])
            overall[1] += share * (slots * pace - overall[1])
            # Dividing by the slots first keeps the square of a sum finite. Only a very long
            # cycle of the very largest values can still overflow.
            spread = sizes * (sizes / slots)
            if spread + squares + earlier < inf:
                overall[2] += share * neighbours - share * overall[2]
                overall[3] += share * (earlier - overall[3])
                overall[4] += share * (total * (total / slots) - squares / slots - overall[4])
                overall[5] += share * (spread - squares / slots - overall[5])
        return max(expected + total, 0.0) * pace, expected

    def _lengthen(self, cycle: Sequence[float]) -> None:
        length = len(cycle)
        while length and cycle[length - 1] != cycle[length - 1]:
            length -= 1
        extra = length - len(self.counts)
        if extra > 0:
            # `+` allocates exactly, where `+=` would keep spare room in every asset.
            zeros = array("d", [0.0]) * extra
            self.counts = self.counts + array("H", [0]) * extra
            self.weights = self.weights + array("f", [0.0]) * extra
            self.means = self.means + zeros
            self.variances = self.variances + zeros
            self.before = self.before + zeros

    def forget_after(self, age: int) -> None:
        while 0 < age <= len(self.counts) and not self.counts[age - 1]:
            age -= 1
        self.counts, self.weights = self.counts[:age], self.weights[:age]
        self.means, self.variances = self.means[:age], self.variances[:age]
        self.before = self.before[:age]

    @property
    def reach(self) -> int:
        """The oldest age that was measured."""
        return len(self.counts)

    @property
    def usual_rate(self) -> float:
        """The pace of the average slot: what turns `means` into degradation again."""
        slots, paced = self.overall[0], self.overall[1]
        return paced / slots if slots else 1.0

    @property
    def persistence(self) -> float:
        """The share of a slot's surprise that is still there in the next, from 0 to 1."""
        neighbours, earlier = self.overall[2], self.overall[3]
        return min(neighbours / earlier, 1.0) if neighbours > 0 and earlier > 0 else 0.0

    @property
    def correlation(self) -> float:
        """How far all the slots of a cycle err together, from 0 to 1. It starts at a half."""
        signed, unsigned = self.overall[4], self.overall[5]
        seen = min(signed / unsigned, 1.0) if signed > 0 and unsigned > 0 else 0.0
        return (self.cycles * seen + _PRIOR_CYCLES / 2) / (self.cycles + _PRIOR_CYCLES)

    def to_dict(self) -> dict[str, Any]:
        return {
            "cycles": self.cycles,
            "counts": pack(self.counts),
            "weights": pack(self.weights),
            "means": pack(self.means),
            "variances": pack(self.variances),
            "before": pack(self.before),
            "overall": self.overall.tolist(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.cycles = whole(saved["cycles"])
        self.counts = unpack_as("H", saved["counts"])
        reach = self.reach
        if reach and not self.counts[-1]:
            raise ValueError("the oldest age has no measurement")
        self.weights = unpack_sizes(saved["weights"], reach, 100 * MEMORY, "f")
        self.means = unpack_sizes(saved["means"], reach, _LARGEST_MEAN)
        self.variances = unpack_sizes(saved["variances"], reach, _LARGEST_MEAN**2)
        self.before = unpack_sizes(saved["before"], reach, _LARGEST_MEAN)
        slots, paced, a, b, c, d = map(real, saved["overall"])
        real(paced, real(slots, 0) / 100, slots * 100)
        self.overall = array("d", [slots, paced, a, b, c, d])
