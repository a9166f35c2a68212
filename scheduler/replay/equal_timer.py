"""One timer for all the assets, which makes a given number of updates in all.

Its interval need not be a whole number of slots, and its clock stands still in quiet hours.
"""

from collections.abc import Sequence

import numpy as np

from scheduler.fleet import BudgetRules, QuietHours
from scheduler.replay.opening import Opened
from scheduler.replay.recording import Recording, UnseenAgeError
from scheduler.replay.slots import Floats, Run


class EqualTimer:
    def __init__(
        self, assets: Sequence[Opened], budget: BudgetRules, quiet: QuietHours | None
    ) -> None:
        self._assets, self._budget, self._quiet = assets, budget, quiet
        dates = [asset.series.start for asset in assets if asset.series.start is not None]
        undated = min(dates, default=0.0)
        starts = [undated if asset.series.start is None else asset.series.start for asset in assets]
        self._clocks = [self._clock(*each) for each in zip(assets, starts, strict=True)]
        spans = sorted(span for each in zip(assets, starts, strict=True) for span in _spans(*each))
        self._spans = [spans[0]]
        """The times that are played. An outage shorter than a period costs the fleet no budget."""
        for start, end in spans:
            if start > self._spans[-1][1] + budget.period.seconds:
                self._spans.append((start, end))
            self._spans[-1] = (self._spans[-1][0], max(self._spans[-1][1], end))
        self.seconds = sum(end - start for start, end in self._spans)
        self._asset_seconds = sum(self._open_seconds(*span) for span in spans)

    def _clock(self, asset: Opened, start: float) -> Floats:
        """The open seconds at the end of each slot, since the start of its segment."""
        segments, slot = asset.trace.segments, _slot_seconds(asset)
        times = start + segments.all_positions() * slot
        is_open, moment = np.ones(len(times)), float(times[0])
        while self._quiet and (span := self._quiet.span_after(moment)).start <= times[-1]:
            is_open[slice(*np.searchsorted(times, span))] = 0.0
            moment = span.end
        passed = np.cumsum(is_open)
        before = (passed - is_open)[segments.first_slots]
        clock: Floats = (passed - np.repeat(before, segments.lengths)) * slot
        return clock

    def _open_seconds(self, start: float, end: float) -> float:
        return self._quiet.open_seconds(start, end) if self._quiet else end - start

    def allowed(self) -> float:
        """A part of a period allows its share of the limit, and a wholly quiet one nothing."""
        budget = self._budget
        if not self._quiet:
            return budget.limit * self.seconds / budget.period.seconds
        periods = 0.0
        for moment, last in self._spans:
            while moment < last:
                start, end = budget.period.around(moment)
                whole = self._open_seconds(start, end)
                periods += whole and self._open_seconds(moment, min(end, last)) / whole
                moment = end
        return budget.limit * periods

    def interval_seconds(self, updates: float) -> float:
        return self._asset_seconds / max(updates, 1.0) or self.seconds

    def runs(self, updates: float) -> list[Run]:
        """One for each asset, or UnseenAgeError."""
        runs = []
        for asset, clock in zip(self._assets, self._clocks, strict=True):
            trace = asset.trace
            shortest = trace.min_interval * _slot_seconds(asset)
            # Rounding must not make a whole interval a slot longer.
            fired = np.floor(clock / max(self.interval_seconds(updates), shortest) + 1e-9)
            rises = np.diff(fired, prepend=0.0)
            rises[trace.segments.first_slots] = fired[trace.segments.first_slots]
            slots = np.flatnonzero(rises > 0)
            if isinstance(trace, Recording):
                ages = np.arange(trace.slots) - trace.segments.cycle_starts(slots) + 1
                if ages.max() > trace.oldest:
                    raise UnseenAgeError
            runs.append(trace.run(slots))
        return runs


def _slot_seconds(asset: Opened) -> float:
    assert asset.series.slot_seconds is not None
    return asset.series.slot_seconds


def _spans(asset: Opened, start: float) -> list[tuple[float, float]]:
    """Of each segment, with its reference."""
    segments, slot = asset.trace.segments, _slot_seconds(asset)
    firsts = segments.first_positions - (not asset.source.recorded)
    ends = segments.first_positions + segments.lengths
    return list(zip((start + firsts * slot).tolist(), (start + ends * slot).tolist(), strict=True))
