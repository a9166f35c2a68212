"""The mean and variance of the degradation at each age, and the correlation between ages."""

from collections.abc import Sequence
from math import inf
from typing import Any

from scheduler.learning.compact import Floats
from scheduler.learning.saved import pack, real, unpack_as, unpack_sizes, whole
from scheduler.learning.settings import LARGEST_COST

MEMORY = 65_535
"""Counts stop here. From then on old cycles fade, so that an asset can drift for years."""

_PRIOR_CYCLES = 3
"""The weight of the first guess at the correlation. One or two cycles say nothing about it."""
_FEW_SAMPLES = 2
"""An age with no more samples has too uncertain a mean to say anything about persistence."""
_LARGEST_MEAN = 100 * LARGEST_COST
"""A bound for saved means, which a low forecast can raise above the largest degradation."""


_COLUMNS = [(0, 8, "d"), (8, 8, "d"), (16, 8, "d"), (24, 4, "f"), (28, 2, "H")]
"""Of each column: the bytes per age before it, its own bytes per age, and its type."""


def _column(index: int) -> Any:
    offset, size, typecode = _COLUMNS[index]
    end = offset + size

    def view(profile: Any) -> Any:
        part = memoryview(profile._columns)[offset * profile.reach : end * profile.reach]
        return part.cast(typecode)  # type: ignore[call-overload]

    return property(view)


class Profile(Floats):
    """Each column starts at age 1 and ends at the oldest age that was measured.

    Degradation is divided by the rate that was forecast for its cycle, and weighted by it. This
    keeps an age from looking cheap because it was reached only in calm periods.
    """

    __slots__ = ("_columns", "cycles", "reach")

    # These are means over the cycles. A residual is a slot's distance from its mean.
    mean_length: float
    mean_rated_length: float  # length times rate
    neighbour_products: float  # each residual times the one before it
    earlier_squares: float  # the square of the one before
    all_pairs: float  # the products of all pairs of residuals, per slot
    all_pairs_unsigned: float  # the same, of their absolute values

    def __init__(self) -> None:
        self.cycles = 0  # that had a measurement
        self.reach = 0
        """The oldest age that was measured."""
        self._columns = bytearray()  # One object for all five saves a tenth of a learner.

    means: "memoryview[float]" = _column(0)
    variances: "memoryview[float]" = _column(1)
    before: "memoryview[float]" = _column(2)
    """The mean of the slot before, in the very cycles that were measured at this age. Where it
    differs from that slot's own mean, the cycles that ended there were not typical."""
    weights: "memoryview[float]" = _column(3)
    counts: "memoryview[int]" = _column(4)

    def add(self, cycle: Sequence[float], rate: float) -> tuple[float, float]:
        """Add a cycle. Return its degradation at known ages, and the sum of their means."""
        slots = len(cycle)
        if slots > self.reach:
            self._lengthen(cycle)
            cycle = cycle[: self.reach]
        counts, weights, before = self.counts, self.weights, self.before
        means, variances, persistence = self.means, self.variances, self.persistence
        expected = total = sizes = squares = neighbours = earlier = last = residual = 0.0
        measured = False
        for i, value in enumerate(cycle):
            mean = means[i]
            if value != value:
                residual *= persistence
                last = max(mean + residual, 0.0)
                continue
            measured = True
            value /= rate
            count = counts[i]
            if count:
                if count < MEMORY:
                    counts[i] = count + 1
                    weights[i] = weight = weights[i] + rate
                else:
                    weights[i] = weight = weights[i] * (1 - 1 / MEMORY) + rate
                share = rate / weight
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
                if count > _FEW_SAMPLES:
                    neighbours += lead * residual
                    earlier += lead * lead
            else:
                counts[i], weights[i], means[i], before[i], residual = 1, rate, value, last, 0.0
            last = value
        if measured:
            self.cycles += 1
            share = 1.0 / min(self.cycles, MEMORY)
            self.mean_length += share * (slots - self.mean_length)
            self.mean_rated_length += share * (slots * rate - self.mean_rated_length)
            # Dividing by the slots first keeps the square of a sum finite. Only a very long
            # cycle of the very largest values can still overflow.
            spread = sizes * (sizes / slots)
            if spread + squares + earlier < inf:
                self.neighbour_products += share * neighbours - share * self.neighbour_products
                self.earlier_squares += share * (earlier - self.earlier_squares)
                own = squares / slots
                self.all_pairs += share * (total * (total / slots) - own - self.all_pairs)
                self.all_pairs_unsigned += share * (spread - own - self.all_pairs_unsigned)
        return max(expected + total, 0.0) * rate, expected

    def _lengthen(self, cycle: Sequence[float]) -> None:
        length = len(cycle)
        while length and cycle[length - 1] != cycle[length - 1]:
            length -= 1
        if length > self.reach:
            self._resize(length)

    def forget_after(self, age: int) -> None:
        while 0 < age <= self.reach and not self.counts[age - 1]:
            age -= 1
        self._resize(min(age, self.reach))

    def _resize(self, reach: int) -> None:
        old, kept = self.reach, min(reach, self.reach)
        parts = [
            self._columns[offset * old : offset * old + size * kept].ljust(size * reach, b"\0")
            for offset, size, _ in _COLUMNS
        ]
        self._columns, self.reach = bytearray().join(parts), reach

    @property
    def usual_rate(self) -> float:
        """The rate of the average slot: what turns `means` into degradation again."""
        return self.mean_rated_length / self.mean_length if self.mean_length else 1.0

    @property
    def persistence(self) -> float:
        """The share of a slot's surprise that is still there in the next, from 0 to 1."""
        neighbours, earlier = self.neighbour_products, self.earlier_squares
        return min(neighbours / earlier, 1.0) if neighbours > 0 and earlier > 0 else 0.0

    @property
    def correlation(self) -> float:
        """How far the slots of a cycle rise and fall together, from 0 to 1. It starts at 0.5."""
        signed, unsigned = self.all_pairs, self.all_pairs_unsigned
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
            "overall": [
                self.mean_length,
                self.mean_rated_length,
                self.neighbour_products,
                self.earlier_squares,
                self.all_pairs,
                self.all_pairs_unsigned,
            ],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.cycles = whole(saved["cycles"])
        counts = unpack_as("H", saved["counts"])
        reach = len(counts)
        if reach and not counts[-1]:
            raise ValueError("the oldest age has no measurement")
        columns = [
            unpack_sizes(saved["means"], reach, _LARGEST_MEAN),
            unpack_sizes(saved["variances"], reach, _LARGEST_MEAN**2),
            unpack_sizes(saved["before"], reach, _LARGEST_MEAN),
            unpack_sizes(saved["weights"], reach, 100 * MEMORY, "f"),
        ]
        self._columns, self.reach = bytearray().join([*columns, counts]), reach
        length, rated_length, *products = saved["overall"]
        self.mean_length = length = real(length, 0)
        self.mean_rated_length = real(rated_length, length / 100, length * 100)
        self.neighbour_products, self.earlier_squares = map(real, products[:2])
        self.all_pairs, self.all_pairs_unsigned = map(real, products[2:])
