"""What the trace readers hand to the comparison."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Rows:
    """The rows that a series' slots were made from, as messages that make the same slots."""

    seconds: NDArray[np.float64]
    """Since the first row. They never fall: a row that stepped back has the latest time so far."""
    values: NDArray[np.float64]
    """NaN marks a row that says that it has no value."""


@dataclass(frozen=True)
class Series:
    """One signal, with one value per slot."""

    name: str
    values: NDArray[np.float64]
    """NaN marks a slot with no measurement."""
    slot_seconds: float | None = None
    """None where the trace has no times, and each row is a slot."""
    start: float | None = None
    """Seconds since the epoch at the first row, which is in the middle of the first slot."""
    ages: NDArray[np.int64] | None = None
    """Set for recorded degradation: the age at which each value was measured."""
    timed: bool = True
    """False where each row is a slot, whatever its time."""
    held: bool = False
    """The source reports on change, so empty slots hold the last value."""
    rows_used: int = 0
    rows_skipped: dict[str, int] = field(default_factory=dict)
    """How many rows were left out, by reason."""
    notes: tuple[str, ...] = ()
    """Each thing that the reader inferred or did to the data, as a short phrase."""
    rows: Rows | None = None
    """None where each slot has exactly one row, so that `values` says everything."""
