"""The groups' totals over the last day. They are sampled by the clock, and never stored."""

import asyncio
from array import array
from itertools import pairwise
from typing import Any, NamedTuple

from scheduler.fleet import Fleet

_DAY = 86400.0
_MOST_STEPS = 96
# A daemon that has just started has fine steps. They double, until they cover the day.
_LONGEST_STEP = _DAY / _MOST_STEPS
_FIRST_STEP = _LONGEST_STEP / 2**9
_FIGURES = 3


class _Sample(NamedTuple):
    now: float
    groups: dict[str, int]
    """Where each group's figures start. Samples share it while the groups stay the same."""
    figures: "array[float]"
    """Slots, updates and degradation of each group."""

    def of(self, group: str) -> "array[float]":
        return self.figures[self.groups[group] : self.groups[group] + _FIGURES]


class LastDay:
    def __init__(self) -> None:
        self._samples: list[_Sample] = []
        self._step = _FIRST_STEP

    async def run(self, fleet: Fleet) -> None:
        while True:
            self.sample(fleet)
            await asyncio.sleep(_FIRST_STEP / 4)

    def sample(self, fleet: Fleet) -> None:
        """Note the totals, if a step has ended."""
        samples = self._samples
        if samples and fleet.now // self._step == samples[-1].now // self._step:
            return
        groups = {name: _FIGURES * place for place, name in enumerate(fleet.groups)}
        if samples and samples[-1].groups == groups:
            groups = samples[-1].groups
        totals = (group.totals for group in fleet.groups.values())
        figures = array("d", [n for t in totals for n in (t.slots, t.updates, t.degradation_cost)])
        samples.append(_Sample(fleet.now, groups, figures))
        if len(samples) > _MOST_STEPS + 1 and self._step < _LONGEST_STEP:
            self._step *= 2
            samples[:] = {s.now // self._step: s for s in reversed(samples)}.values()
            samples.reverse()
        while samples[0].now < fleet.now - _DAY - _FIRST_STEP:
            del samples[0]

    def steps(self, fleet: Fleet, group: str | None) -> list[dict[str, Any]]:
        """What happened in each step, oldest first, in one group or in all."""
        steps = []
        for before, after in pairwise(self._samples):
            names = [n for n in (after.groups if group is None else [group]) if n in before.groups]
            pairs = [(before.of(name), after.of(name)) for name in names if name in after.groups]
            slots, updates, degradation = (
                sum(new[figure] - old[figure] for old, new in pairs) for figure in range(_FIGURES)
            )
            steps.append(
                {
                    "end": round(fleet.wall - (fleet.now - after.now), 3),
                    "seconds": round(after.now - before.now, 3),
                    "updates": int(updates),
                    "mean_degradation": degradation / slots if slots else None,
                }
            )
        return steps
