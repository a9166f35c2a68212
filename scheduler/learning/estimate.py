"""What the data says of one interval."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Estimate:
    """The cost of always updating at age `interval`, in the units of the degradation."""

    interval: int
    cost: float
    """Degradation and update cost together, for one slot."""
    lower: float
    upper: float
    """Confidence bounds on `cost`. Both are finite."""
    samples: int
    """Measurements taken at this age. For a polled learner, the polls near this age."""
    degradation: float
    """The mean degradation at this age."""
