"""The slots of a series that every policy is charged for.

1. A slot with no measurement is played: the asset ages, and no degradation is charged.
2. More than `max_interval` of them in a row are an outage, which is left out whole, since nobody
   knows what the signal did meanwhile.
3. After an outage each policy starts a new cycle free of charge, as at the start of the trace.
   With readings, the first one is only the reference and is not a slot.

A *position* is a place in the series. A *slot* counts only the positions that are played.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scheduler.fleet import Signal

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Segments:
    """The parts of a series that are played, between its outages."""

    def __init__(self, values: Floats, max_interval: int, *, needs_reference: bool) -> None:
        missing = np.isnan(values)
        edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
        begins, ends = edges[::2], edges[1::2]
        long = ends - begins > max_interval
        begins, ends = begins[long], ends[long]
        self.outages, self.outage_slots = len(begins), int((ends - begins).sum())
        firsts, stops = np.append(0, ends), np.append(begins, len(values))
        if needs_reference:
            firsts = np.maximum(firsts, np.argmin(np.append(missing, False))) + 1
        played = firsts < stops
        self.first_positions: Integers = firsts[played]
        self.lengths: Integers = (stops - firsts)[played]
        self.first_slots: Integers = np.cumsum(self.lengths) - self.lengths
        self.slots = int(self.lengths.sum())

    def all_positions(self) -> Integers:
        return np.repeat(self.first_positions, self.lengths) + counting(self.lengths)

    def positions_of(self, slots: Integers) -> Integers:
        segments = np.searchsorted(self.first_slots, slots, side="right") - 1
        return slots + (self.first_positions - self.first_slots)[segments]

    def timer_updates(self, interval: int) -> Integers:
        """The slots at whose end a timer updates."""
        interval = min(interval, self.slots + 1)
        cycles = self.lengths // interval
        return np.repeat(self.first_slots - 1, cycles) + (counting(cycles) + 1) * interval

    def cycle_starts(self, updates: Integers) -> Integers:
        """For each slot, the first slot of its cycle."""
        starts = np.zeros(self.slots + 1, dtype=np.int64)
        starts[self.first_slots] = self.first_slots
        starts[updates + 1] = updates + 1
        return np.maximum.accumulate(starts)[:-1]


def degradations(signal: Signal, values: Floats, references: Floats | float) -> Floats:
    """`Signal.degradation` on arrays, to the last bit. NaN stays NaN."""
    if signal.kind == "degradation":
        return signal.weight * values
    if signal.kind == "reading":
        gaps = values - references
        np.abs(gaps, out=gaps)
    else:
        gaps = np.maximum(signal.target - values, 0.0)
    if signal.distance == "squared":
        gaps *= gaps
    if signal.weight != 1:
        gaps *= signal.weight
    return gaps


def counting(lengths: Integers) -> Integers:
    """0 to n - 1 for each n in `lengths`, end to end."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


@dataclass(frozen=True)
class Run:
    """One policy's way through a trace."""

    degradation: Floats
    """For each slot; 0 where nothing was measured."""
    updates: Integers
    """The slots, counted from 0, at whose end an update was made."""
    ages: Integers
    """The age at each of those updates."""

    def spent(self, costs: Floats, slots: Integers) -> tuple[Floats, Floats]:
        """The degradation and the update cost after each number of `slots`, 1 or more.

        `cumsum` adds in order where `sum` does not, so these equal the daemon's counters exactly.
        """
        paid = np.append(0.0, np.cumsum(costs[np.clip(self.ages, 1, len(costs)) - 1]))
        return np.cumsum(self.degradation)[slots - 1], paid[np.searchsorted(self.updates, slots)]

    def total(self, costs: Floats) -> float:
        degradation, paid = self.spent(costs, np.array([len(self.degradation)]))
        return float(degradation[0] + paid[0])
