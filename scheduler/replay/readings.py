"""A trace of plain readings, which can tell what any policy would have cost."""

from array import array
from collections.abc import Iterator

import numpy as np

from scheduler.fleet import Signal
from scheduler.replay.results import Stretch
from scheduler.replay.slots import Floats, Integers, Run, Segments, counting, degradations

_BLOCK = 1 << 15
_LANE_CYCLES = 10


class Readings:
    """An update makes the last reading the reference, and degradation is the distance from it."""

    def __init__(self, values: Floats, signal: Signal, min_interval: int, max_interval: int):
        self.signal = signal
        self.is_plain = signal == Signal("reading")
        """Degradation is the bare distance, so a loop over the slots can save a call."""
        self.min_interval = min_interval
        self.longest_judged = max_interval
        """The longest interval that can be judged."""
        self.segments = segments = Segments(values, max_interval, needs_reference=True)
        self._starts, self._lengths = segments.first_slots, segments.lengths
        self.slots = segments.slots
        measured, positions = np.flatnonzero(~np.isnan(values)), segments.all_positions()
        self.values = values[positions]
        self._before = values[measured[np.searchsorted(measured, positions) - 1]]
        """For each slot, the last reading before it: the reference, if a cycle starts there."""
        self.missing_slots = int(np.isnan(self.values).sum())

    def blocks(self) -> Iterator[tuple[int, float | None, list[float]]]:
        """The slots in blocks: the first one's number, a new reference, and the values.

        The reference is None except at the start and after an outage. Plain floats are quicker
        to loop over than numpy's, but too large to hold all at once.
        """
        for start, length in zip(self._starts.tolist(), self._lengths.tolist(), strict=True):
            for first in range(start, start + length, _BLOCK):
                reference = float(self._before[start]) if first == start else None
                yield first, reference, self.values[first : start + length][:_BLOCK].tolist()

    def fixed(self, interval: int) -> Run:
        return self.run(self.segments.timer_updates(interval))

    def deadband(self, threshold: float) -> Run:
        """What `deadband:X` does, without a learner's statistics."""
        degradation, is_plain = self.signal.degradation, self.is_plain
        shortest, longest, updates = self.min_interval, self.longest_judged, array("q")
        for first, fresh, values in self.blocks():
            if fresh is not None:
                reference, last, age = fresh, fresh, 0
            for slot, value in enumerate(values, first):
                age += 1
                if value == value:
                    last = value
                charged = abs(value - reference) if is_plain else degradation(value, reference)
                # NaN reaches no threshold.
                if (charged >= threshold and age >= shortest) or age >= longest:
                    reference, age = last, 0
                    updates.append(slot)
        return self.run(np.array(updates, dtype=np.int64))

    def run(self, updates: Integers, references: Floats | None = None) -> Run:
        """What these updates cost. Each takes its slot's last reading, or else `references`."""
        starts, before = self.segments.cycle_starts(updates), self._before
        if references is not None:
            before = np.append(before, 0.0)
            before[updates + 1] = references
            before[self._starts] = self._before[self._starts]
        charged = degradations(self.signal, self.values, before[starts])
        return Run(np.fmax(charged, 0.0), updates, updates - starts[updates] + 1)

    def fixed_parts(self, interval: int) -> tuple[float, int]:
        """A timer's degradation and its updates: quicker than `fixed`, and rounded differently."""
        cycles = -(-self._lengths // interval)
        starts = np.repeat(self._starts, cycles) + counting(cycles) * interval
        references = np.repeat(self._before[starts], np.diff(starts, append=self.slots))
        charged = degradations(self.signal, self.values, references)
        if self.missing_slots:
            np.fmax(charged, 0.0, out=charged)
        return float(charged.sum()), int((self._lengths // interval).sum())

    def deadband_scores(self, thresholds: Floats, costs: Floats) -> Floats:
        """About what each threshold costs, on one scale: enough to rank them.

        A deadband's cycles depend on each other, so numpy cannot take a whole trace at once. It
        takes the trace in short lanes side by side, each of which begins with a new cycle.
        """
        length = _LANE_CYCLES * self.longest_judged
        lanes = -(-self._lengths // length)
        offsets = counting(lanes) * length
        lengths = np.minimum(np.repeat(self._lengths, lanes) - offsets, length)
        starts = np.repeat(self._starts, lanes) + offsets
        order = np.argsort(-lengths, kind="stable")
        starts, lengths = starts[order], lengths[order]
        references = np.repeat(self._before[starts, None], len(thresholds), axis=1)
        ages = np.zeros(references.shape, dtype=np.int32)
        totals = np.zeros(len(thresholds))
        price = np.append(0.0, costs)
        constant = costs.min() == costs.max()
        for step in range(lengths[0]):
            live = int((lengths > step).sum())
            slots = starts[:live] + step
            values = self.values[slots, None]
            charged = degradations(self.signal, values, references[:live])
            age = ages[:live]
            age += 1
            due = ((charged >= thresholds) & (age >= self.min_interval)) | (
                age >= self.longest_judged
            )
            totals += np.fmax(charged, 0.0, out=charged).sum(axis=0)
            totals += costs[0] * due.sum(axis=0) if constant else price[age * due].sum(axis=0)
            latest = np.where(np.isnan(values), self._before[slots, None], values)
            references[:live] = np.where(due, latest, references[:live])
            age *= ~due
        return totals

    def stretch(self, policy: str, run: Run, first: int, last: int) -> Stretch:
        references = self._before[self.segments.cycle_starts(run.updates)[first:last]]
        updates = run.updates[(run.updates >= first) & (run.updates < last)]
        shown = (self.values[first:last], references, updates)
        return Stretch(policy, first, *(tuple(part.tolist()) for part in shown))
