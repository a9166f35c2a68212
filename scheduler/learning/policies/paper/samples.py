"""What the published policies remember of their pulls.

The paper averages each interval over the pulls that reached it. That is unbiased only if every
pull is measured to its end: a device that updates itself when things go badly leaves the long
intervals nothing but its good cycles. So from the first pull that has a gap or ends early, an
interval's degradation is the sum of the means at each age, which neither can bias. Both tallies
are kept from the start, and nothing is lost at the switch.
"""

from array import array
from collections.abc import Sequence
from typing import Any

from scheduler.learning.saved import flag, pack, unpack


class Samples:
    """Running totals. Index `i` of each array is for interval, or age, `i + 1`."""

    __slots__ = ("age_counts", "age_totals", "pulls", "regular", "totals")

    def __init__(self, max_interval: int) -> None:
        self.regular = True  # whether every pull so far was measured to its end
        self.pulls = array("d")  # that were meant to sample the interval: the paper's m
        self.totals = array("d")  # of the degradation in those pulls, while they are regular
        self.age_counts = array("d")
        self.age_totals = array("d")
        self.resize(max_interval)

    def add(self, cycle: Sequence[float], sampled: range) -> None:
        """Take in a cycle that was planned to end at the last of the `sampled` intervals."""
        counts, age_totals = self.age_counts, self.age_totals
        pulls, totals = self.pulls, self.totals
        first, planned = sampled.start - 1, sampled.stop - 1
        so_far = 0.0
        for i, degradation in enumerate(cycle):
            if degradation == degradation:
                counts[i] += 1
                age_totals[i] += degradation
                so_far += degradation
            elif i < planned:
                self.regular = False
            # A late update samples no further interval: it may be late because of what it saw.
            if first <= i < planned:
                totals[i] += so_far
                pulls[i] += 1
        for i in range(max(first, len(cycle)), planned):
            self.regular = False
            pulls[i] += 1

    def pooled(self) -> tuple[list[float], list[float]]:
        """Each interval's degradation in a cycle, and the number of whole cycles behind that.

        An age that was never measured borrows from the next one that was. Past the oldest
        measurement the degradation is a guess, with no cycles behind it.
        """
        ages = list(zip(self.age_totals, self.age_counts, strict=True))
        oldest = len(ages)
        while oldest and not ages[oldest - 1][1]:
            oldest -= 1
        for i in reversed(range(oldest - 1)):
            if not ages[i][1]:
                ages[i] = ages[i + 1]
        degradations, cycles = [], []
        total = mean = rarity = 0.0
        for interval, (age_total, count) in enumerate(ages, start=1):
            if count:
                mean = age_total / count
                rarity += 1 / count
            total += mean
            degradations.append(total)
            # Hoeffding's bound on a sum of means goes by the harmonic mean of their counts.
            cycles.append(interval / rarity if count else 0.0)
        return degradations, cycles

    def resize(self, max_interval: int) -> None:
        for column in self._columns():
            del column[max_interval:]
            column.extend([0.0] * (max_interval - len(column)))

    def _columns(self) -> "tuple[array[float], ...]":
        return self.pulls, self.totals, self.age_counts, self.age_totals

    def to_dict(self) -> dict[str, Any]:
        return {"regular": self.regular, "columns": [pack(column) for column in self._columns()]}

    def restore(self, saved: dict[str, Any]) -> None:
        self.regular = flag(saved["regular"])
        columns = [unpack(text, len(self.pulls)) for text in saved["columns"]]
        self.pulls, self.totals, self.age_counts, self.age_totals = columns
        if min(map(min, columns)) < 0:
            raise ValueError("its samples hold a negative total")
