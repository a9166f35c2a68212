"""One series' rows from one file, before they are put in order and on a grid."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scheduler.replay.traces import names
from scheduler.replay.traces.block import Traits
from scheduler.replay.traces.numbers import Floats


@dataclass(kw_only=True)
class Samples:
    source: str
    header: tuple[str, ...]
    column: str
    labels: tuple[str, ...]
    """The row's cells in the columns that name a series."""
    name: str
    asked: frozenset[str]
    """The user's patterns that match the column."""
    traits: Traits
    values: Floats
    unit: str
    times: Floats | None
    ages: Floats | None
    local: bool
    """Whether the times are a wall clock's, with no zone."""
    dated: bool
    """Whether the times say when, and not only how far apart."""
    skipped: Counter[str]
    broken: Counter[str]
    """The lines of the file that belong to no series, by reason."""
    notes: list[str]

    @property
    def identity(self) -> tuple[str, ...]:
        """Equal for the parts of one series, in whichever files they are."""
        return (names.folded(self.column), *self.labels)

    def rearrange(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> None:
        self.values = self.values[rows]
        self.times = None if self.times is None else self.times[rows]
        self.ages = None if self.ages is None else self.ages[rows]

    def drop(self, rows: NDArray[np.bool_], reason: str) -> None:
        """Leave rows out. Those with no value have been counted already."""
        if rows.any():
            self.skipped[reason] += int(np.count_nonzero(~np.isnan(self.values[rows])))
            self.rearrange(~rows)
