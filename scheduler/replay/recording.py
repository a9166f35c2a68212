"""Recorded degradation, which can judge only the ages that it saw.

A policy's cycle takes its values from the recorded cycle that was under way when it began. If that
one has no value for some age, the last one before it that has lends its own, or failing that the
first one after. So each value charged was measured at that very age, and the policy that made a
recording gets its own cycles back.
"""

from array import array
from bisect import bisect_right

import numpy as np

from scheduler.learning.learner import Learner
from scheduler.replay.parallel import advance
from scheduler.replay.results import Stretch
from scheduler.replay.slots import Floats, Integers, Run, between_outages, counting

# One late update in a long recording must not speak for the whole of it.
_SAMPLES_TO_JUDGE = 3
_SCORED_CYCLES = 20_000
_BLOCK = 1 << 15


class UnseenAgeError(Exception):
    """A policy went on to an age that the recording cannot speak for."""


class Recording:
    """`values[slot]` is the degradation that was measured at age `ages[slot]`, or NaN."""

    def __init__(self, values: Floats, ages: Integers, min_interval: int, max_interval: int):
        self.min_interval = min_interval
        self._max_interval = max_interval
        self.spells = spells = between_outages(values, max_interval)
        self._lengths = spells.ends - spells.starts
        self._starts = np.cumsum(self._lengths) - self._lengths
        positions = np.repeat(spells.starts, self._lengths) + counting(self._lengths)
        self.values, self._ages = values[positions], ages[positions]
        self.slots = len(positions)
        self._measured = measured = ~np.isnan(self.values)
        self.missing_slots = self.slots - int(measured.sum())

        begins = np.diff(self._ages, prepend=0) <= 0
        begins[self._starts] = True
        self._cycle = np.cumsum(begins) - 1
        self.cycles = int(begins.sum())
        # Sorted by age and then by cycle. No policy can outlast the trace, so older ages go.
        usable = measured & (self._ages >= 1) & (self._ages <= self.slots)
        keys = self._ages[usable] * self.cycles + self._cycle[usable]
        order = np.argsort(keys)
        self._keys, self._table = keys[order], self.values[usable][order]
        self._samples = np.bincount(self._ages[usable], minlength=1)
        self._first = np.cumsum(self._samples) - self._samples

        needed = _SAMPLES_TO_JUDGE if self.cycles >= 10 else 1
        self.oldest = int(np.argmin(np.append(self._samples[1:] >= needed, False)))
        """Every age up to this one was measured often enough to be judged."""
        self.longest_judged = min(self.oldest, max_interval)
        """The longest allowed interval that can be judged."""

    def samples(self, age: int) -> int:
        return int(self._samples[age])

    def play(self, learner: Learner) -> Run:
        """Drive `learner` slot by slot, as the daemon does, or raise UnseenAgeError."""
        keys, table, first = self._keys.data, self._table.data, self._first.data
        cycles, measured = self._cycle.data, self._measured.data
        charged, updates, ages = array("d"), array("q"), array("q")
        for start, length in zip(self._starts.tolist(), self._lengths.tolist(), strict=True):
            learner.updated()
            age = cycle = 0
            for slot in range(start, start + length):
                if age == 0:
                    cycle = cycles[slot]
                age += 1
                value = None
                if measured[slot]:
                    key = age * self.cycles + cycle
                    place = bisect_right(keys, key) - 1
                    if age > self.oldest and (place < 0 or keys[place] != key):
                        raise UnseenAgeError
                    value = table[max(place, first[age])]
                charged.append(value or 0.0)
                if learner.observe(value):
                    learner.updated()
                    updates.append(slot)
                    ages.append(age)
                    age = 0
                if slot % _BLOCK == _BLOCK - 1:
                    advance(_BLOCK)
        return Run(np.array(charged), np.array(updates, np.int64), np.array(ages, np.int64))

    def _lookup(self, cycles: Integers, ages: Integers | int) -> Floats:
        places = np.searchsorted(self._keys, ages * self.cycles + cycles, side="right") - 1
        values: Floats = self._table[np.maximum(places, self._first[ages])]
        return values

    def fixed(self, interval: int) -> Run:
        """What `play` gives for a timer, without the loop."""
        if interval > self.oldest:
            raise UnseenAgeError
        ages = counting(self._lengths) % interval + 1
        values = self._lookup(self._cycle[np.arange(self.slots) - ages + 1], ages)
        updates = np.flatnonzero(ages == interval)
        return Run(values * self._measured, updates, ages[updates])

    def fixed_parts(self, interval: int) -> tuple[float, int]:
        """A timer's degradation and its updates."""
        run = self.fixed(interval)
        return float(run.degradation.sum()), len(run.updates)

    def deadband(self, threshold: float) -> Run:
        policy = f"deadband:{threshold!r}"
        return self.play(
            Learner(0, self._max_interval, min_interval=self.min_interval, policy=policy)
        )

    def as_recorded(self) -> Run:
        """What really happened. Only a fall in the age shows an update."""
        updates = np.flatnonzero(np.diff(self._ages) <= 0)
        return Run(np.fmax(self.values, 0.0), updates, np.maximum(self._ages[updates], 1))

    def deadband_scores(self, thresholds: Floats, costs: Floats) -> Floats:
        """About what each threshold costs a slot: enough to rank them."""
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
