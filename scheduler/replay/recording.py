"""Recorded degradation, which can judge only the ages that it saw.

A policy's cycle takes its values from the recorded cycle that was under way when it began. If that
one has no value for some age, the last one before it that has lends its own, or failing that the
first one after. So each value charged was measured at that very age, and the policy that made a
recording gets its own cycles back.
"""

from array import array
from bisect import bisect_right

import numpy as np

from scheduler.replay.results import Stretch
from scheduler.replay.slots import Floats, Integers, Run, Segments

# One late update in a long recording must not stand for the whole of it.
_SAMPLES_TO_JUDGE = 3
_SCORED_CYCLES = 20_000


class UnseenAgeError(Exception):
    """A policy went on to an age that the recording has not measured often enough."""


class Recording:
    """`values[slot]` is the degradation that was measured at age `ages[slot]`, or NaN."""

    def __init__(self, values: Floats, ages: Integers, min_interval: int, max_interval: int):
        self.min_interval = min_interval
        self._max_interval = max_interval
        self.segments = Segments(values, max_interval, needs_reference=False)
        positions = self.segments.all_positions()
        self.values, self.ages = values[positions], ages[positions]
        self.slots = len(positions)
        self._measured = measured = ~np.isnan(self.values)
        self.missing_slots = self.slots - int(measured.sum())

        begins = np.diff(self.ages, prepend=0) <= 0
        begins[self.segments.first_slots] = True
        self._cycle = np.cumsum(begins) - 1
        self.cycles = int(begins.sum())
        # Sorted by age and then by cycle. No policy can outlast the trace, so older ages go.
        usable = measured & (self.ages >= 1) & (self.ages <= self.slots)
        keys = self.ages[usable] * self.cycles + self._cycle[usable]
        order = np.argsort(keys)
        self._keys, self._table = keys[order], self.values[usable][order]
        self._samples = np.bincount(self.ages[usable], minlength=1)
        self._first = np.cumsum(self._samples) - self._samples

        needed = _SAMPLES_TO_JUDGE if self.cycles >= 10 else 1
        self.oldest = int(np.argmin(np.append(self._samples[1:] >= needed, False)))
        """Every age up to this one was measured often enough to be judged."""
        self.longest_judged = min(self.oldest, max_interval)
        """The longest allowed interval that can be judged."""

    def samples(self, age: int) -> int:
        return int(self._samples[age])

    def value(self, slot: int, cycle_start: int) -> float | None:
        """The slot's degradation in a cycle that began at `cycle_start`, or UnseenAgeError."""
        if not self._measured.data[slot]:
            return None
        age, keys = slot - cycle_start + 1, self._keys.data
        key = age * self.cycles + self._cycle.data[cycle_start]
        place = bisect_right(keys, key) - 1
        if age > self.oldest and (place < 0 or keys[place] != key):
            raise UnseenAgeError
        return float(self._table.data[max(place, self._first.data[age])])

    def _lookup(self, cycles: Integers, ages: Integers | int) -> Floats:
        places = np.searchsorted(self._keys, ages * self.cycles + cycles, side="right") - 1
        values: Floats = self._table[np.maximum(places, self._first[ages])]
        return values

    def run(self, updates: Integers, references: Floats | None = None) -> Run:
        """What these updates cost, if `value` accepts every slot. It has no use for references."""
        starts = self.segments.cycle_starts(updates)
        ages = np.arange(self.slots) - starts + 1
        charged, measured = np.zeros(self.slots), self._measured
        charged[measured] = self._lookup(self._cycle[starts[measured]], ages[measured])
        return Run(charged, updates, ages[updates])

    def fixed(self, interval: int) -> Run:
        if interval > self.oldest:
            raise UnseenAgeError
        return self.run(self.segments.timer_updates(interval))

    def fixed_parts(self, interval: int) -> tuple[float, int]:
        """A timer's degradation and its updates."""
        run = self.fixed(interval)
        return float(run.degradation.sum()), len(run.updates)

    def deadband(self, threshold: float) -> Run:
        """What `deadband:X` does, without a learner's statistics."""
        updates = array("q")
        for first, length in zip(self.segments.first_slots, self.segments.lengths, strict=True):
            start = int(first)
            for slot in range(first, first + length):
                value, age = self.value(slot, start), slot - start + 1
                reached = value is not None and value >= threshold and age >= self.min_interval
                if reached or age >= self._max_interval:
                    updates.append(slot)
                    start = slot + 1
        return self.run(np.array(updates, np.int64))

    def as_recorded(self) -> Run:
        """What really happened. Only a fall in the age shows an update."""
        updates = np.flatnonzero(np.diff(self.ages) <= 0)
        return Run(np.fmax(self.values, 0.0), updates, np.maximum(self.ages[updates], 1))

    def deadband_scores(self, thresholds: Floats, costs: Floats) -> Floats:
        """About what each threshold costs per slot: enough to rank them."""
        cycles = np.arange(0, self.cycles, self.cycles // _SCORED_CYCLES + 1)
        running = np.ones((len(cycles), len(thresholds)), dtype=bool)
        totals, slots = np.zeros(len(thresholds)), np.zeros(len(thresholds))
        for age in range(1, self.longest_judged + 1):
            values = self._lookup(cycles, age)[:, None]
            reached = (values >= thresholds) & (age >= self.min_interval)
            due = running & (reached | (age == self.longest_judged))
            totals += (values * running).sum(axis=0) + costs[age - 1] * due.sum(axis=0)
            slots += running.sum(axis=0)
            running &= ~due
        return totals / slots

    def stretch(self, policy: str, run: Run, first: int, last: int) -> Stretch:
        values = np.where(self._measured[first:last], run.degradation[first:last], np.nan)
        updates = run.updates[(run.updates >= first) & (run.updates < last)]
        return Stretch(policy, first, tuple(values.tolist()), (), tuple(updates.tolist()))
