"""The best timer and the best deadband, picked with the whole trace in view."""

import numpy as np

from scheduler.replay.parallel import advance
from scheduler.replay.readings import Readings
from scheduler.replay.recording import Recording
from scheduler.replay.slots import Floats, Run

Trace = Readings | Recording

_EXACT_SLOTS = 300_000
_MOST_FINALISTS = 8


class Timers:
    """Every fixed interval that a trace can judge, ready to be priced at any update cost."""

    def __init__(self, trace: Trace) -> None:
        self.intervals = np.arange(trace.min_interval, trace.longest_judged + 1)
        parts: list[tuple[float, int]] = []
        for interval in self.intervals.tolist():
            # Timers too long to fire even once are all the same.
            parts.append(parts[-1] if parts and not parts[-1][1] else trace.fixed_parts(interval))
            advance(trace.slots // len(self.intervals))
        self.degradation = np.array([degradation for degradation, _ in parts])
        self.updates = np.array([updates for _, updates in parts])

    def totals(self, costs: Floats) -> Floats:
        totals: Floats = self.degradation + self.updates * costs[self.intervals - 1]
        return totals

    def best(self, costs: Floats) -> int:
        """The position of the cheapest. Of equals it is the longest, which updates least."""
        return len(self.intervals) - 1 - int(np.argmin(self.totals(costs)[::-1]))


def best_deadband(trace: Trace, costs: Floats, cost_per_slot: float) -> tuple[float, Run]:
    """The cheapest threshold found, to three digits, and its exact run.

    It pays to update about when a slot costs more than the average one, so the search is densest
    around `cost_per_slot`, the best timer's. The ends stand for "always" and "never".
    """
    factors = np.concatenate([[1 / 64], np.geomspace(1 / 8, 8, 19), [16, 64, 1024, 1e9]])
    coarse = _rounded((cost_per_slot or 1.0) * factors)
    centre = coarse[np.argmin(trace.deadband_scores(coarse, costs))]
    fine = _rounded(centre * np.geomspace(0.8, 1.25, 15))
    ranked = fine[np.argsort(trace.deadband_scores(fine, costs), kind="stable")]
    # The scores are rough on a short trace, where exact runs are cheap.
    finalists = ranked[: min(max(_EXACT_SLOTS // trace.slots, 1), _MOST_FINALISTS)].tolist()
    runs = [(threshold, trace.deadband(threshold)) for threshold in finalists]
    return min(runs, key=lambda found: found[1].total(costs))


def three_digits(value: float) -> float:
    return float(f"{value:.3g}")


def _rounded(values: Floats) -> Floats:
    return np.array([three_digits(value) for value in values])
