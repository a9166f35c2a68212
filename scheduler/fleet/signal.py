"""How a device's values become one degradation a slot. The daemon and replay share these rules.

Where slots are a fixed duration:

1. Time never runs backwards. A value joins the slot that is open when it arrives.
2. Several values in a slot make one: the last reading, or else the mean.
3. A slot with no value is missing: the asset ages, and nothing is learned or charged.
4. A device that reports only on change may hold its last value through empty slots, for at most
   `max_interval` of them. A longer silence is an outage, and its further slots are missing.
"""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["degradation", "reading", "score"]
Distance = Literal["absolute", "squared"]

# Squared and summed over years of slots, values up to this size stay finite.
LARGEST_VALUE = 1e50


@dataclass(frozen=True, slots=True)
class Signal:
    """What a device's values mean."""

    kind: Kind = "degradation"
    distance: Distance = "absolute"
    weight: float = 1.0
    target: float = 0.0

    def degradation(self, value: float, reference: float) -> float:
        """The cost of a slot with this value. `reference` is the reading at the last update."""
        if self.kind == "degradation":
            return self.weight * value
        gap = abs(value - reference) if self.kind == "reading" else max(self.target - value, 0.0)
        return self.weight * (gap * gap if self.distance == "squared" else gap)

    def merge(self, total: float, count: int, last: float) -> float:
        """The one value of a slot that had `count` values."""
        return last if self.kind == "reading" else total / count


def holds(empty_slots: int, max_interval: int) -> bool:
    """Whether a held value still stands in the `empty_slots`-th empty slot in a row."""
    return empty_slots <= max_interval
