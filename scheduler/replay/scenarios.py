"""Made-up assets whose true mean degradation is known, so that regret is exact.

>>> world = SCENARIOS["paper"]()
>>> world.phases[0].best_interval
21
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from scheduler.replay.noise import Bernoulli, CutNormal, LogNormal, Noise
from scheduler.replay.parallel import advance
from scheduler.replay.results import CostSetting
from scheduler.replay.setup import Setup


@dataclass(frozen=True)
class Phase:
    """A stretch in which the world holds still. Each tuple starts at age 1 and ends at K."""

    levels: tuple[float, ...]
    means: tuple[float, ...]
    costs_per_slot: tuple[float, ...]  # of each fixed interval, or inf if it is not allowed

    @property
    def best_cost_per_slot(self) -> float:
        return min(self.costs_per_slot)

    @property
    def best_interval(self) -> int:
        return self.costs_per_slot.index(self.best_cost_per_slot) + 1


@dataclass(frozen=True)
class Scenario:
    """An asset's world. Its phases share the slots of a run equally."""

    name: str
    cost_setting: CostSetting
    update_cost: tuple[float, ...]  # C(1) ... C(K)
    noise: Noise
    phases: tuple[Phase, ...]

    @property
    def max_interval(self) -> int:
        return len(self.update_cost)

    @property
    def max_cost(self) -> float:
        """The M that the published policies are given."""
        return self.noise.ceiling(max(max(phase.levels) for phase in self.phases))

    def phase_ends(self, slots: int) -> list[int]:
        """The last slot of each phase in a run of `slots`."""
        return [slots * (n + 1) // len(self.phases) for n in range(len(self.phases))]

    def best_cost(self, slots: int, until: int | None = None) -> float:
        """What each phase's best interval costs in a run of `slots`, or in its first `until`."""
        ends = [min(end, slots if until is None else until) for end in self.phase_ends(slots)]
        spans = itertools.pairwise([0, *ends])
        return sum(
            (end - start) * phase.best_cost_per_slot
            for phase, (start, end) in zip(self.phases, spans, strict=True)
        )

    def under(self, setup: Setup) -> "Scenario":
        """The same degradation, at the update cost and `min_interval` of a setup with this K."""
        costs = tuple(setup.costs())
        phases = (_phase(old.levels, self.noise, costs, setup.min_interval) for old in self.phases)
        return replace(
            self, cost_setting=setup.update_cost, update_cost=costs, phases=tuple(phases)
        )


def _phase(
    levels: tuple[float, ...], noise: Noise, costs: tuple[float, ...], min_interval: int = 1
) -> Phase:
    means = tuple(noise.mean(level) for level in levels)
    cycles = enumerate(zip(itertools.accumulate(means), costs, strict=True), start=1)
    per_slot = (
        (total + cost) / k if k >= min_interval else math.inf for k, (total, cost) in cycles
    )
    return Phase(levels, means, tuple(per_slot))


def _scenario(
    name: str,
    max_interval: int,
    level: Callable[[int], float],
    update_cost: CostSetting,
    noise: Noise,
    factors: tuple[float, ...] = (1.0,),
) -> Scenario:
    ages = range(1, max_interval + 1)
    costs = tuple(Setup(update_cost=update_cost, max_interval=max_interval).costs())
    levels = (tuple(factor * level(age) for age in ages) for factor in factors)
    phases = tuple(_phase(each, noise, costs) for each in levels)
    return Scenario(name, update_cost, costs, noise, phases)


def paper(
    max_interval: int = 100,
    *,
    base_cost: float = 20.0,
    rho: float = 0.0,
    factors: tuple[float, ...] = (1.0,),
    name: str = "paper",
) -> Scenario:
    """The paper's setting. `base_cost` is its C0; `factors` scale each phase's degradation."""
    return _scenario(
        name,
        max_interval,
        lambda age: 50 * (age / max_interval) ** 2,
        {"base": base_cost, "scale": 50.0, "exponent": 0.5},
        CutNormal(0.2, rho),
        factors,
    )


def errors(max_interval: int = 100) -> Scenario:
    """A classifier that is right or wrong, and wrong more often as it ages."""
    return _scenario(
        "errors",
        max_interval,
        lambda age: 0.05 + 0.4 * age / max_interval,
        2.0,
        Bernoulli(),
    )


def log_normal(max_interval: int = 100) -> Scenario:
    """Rare, large losses."""
    return _scenario("log-normal", max_interval, lambda age: age / 10, 30.0, LogNormal(1.5))


def cliff(max_interval: int = 100, *, spread: float = 0.3) -> Scenario:
    """Cheap up to age 37, and a hundred times dearer after it."""
    return _scenario(
        "cliff", max_interval, lambda age: 0.1 if age <= 37 else 10, 20.0, CutNormal(spread)
    )


def saturating(max_interval: int = 100, *, spread: float = 0.5) -> Scenario:
    """Degradation levels off so early that an update never pays."""
    return _scenario(
        "saturating",
        max_interval,
        lambda age: 1 - math.exp(-age / 5),
        6.0,
        CutNormal(spread),
    )


def bump(max_interval: int = 100, *, spread: float = 0.4) -> Scenario:
    """A false optimum at 8, with the true one beyond five expensive slots."""
    return _scenario(
        "bump",
        max_interval,
        lambda age: 4 if 9 <= age <= 13 else 0.2,
        8.0,
        CutNormal(spread),
    )


def jump_up(max_interval: int = 100) -> Scenario:
    """The paper's setting at an eighth of its degradation, and from halfway at four times."""
    return paper(max_interval, factors=(1 / 8, 4), name="jump-up")


def jump_down(max_interval: int = 100) -> Scenario:
    """The paper's setting at four times its degradation, and from halfway at an eighth."""
    return paper(max_interval, factors=(4, 1 / 8), name="jump-down")


SCENARIOS: dict[str, Callable[..., Scenario]] = {
    "paper": paper,
    "errors": errors,
    "log-normal": log_normal,
    "cliff": cliff,
    "saturating": saturating,
    "bump": bump,
    "jump-up": jump_up,
    "jump-down": jump_down,
}


class Player(Protocol):
    """The part of a learner that a scenario drives."""

    def observe(self, degradation: float | None, /) -> bool: ...

    def updated(self) -> object: ...


@dataclass(frozen=True)
class Tally:
    """A run's totals up to a slot. Both costs include the updates."""

    slots: int
    expected_cost: float  # with each slot's degradation replaced by its true mean
    realised_cost: float
    update_cost: float
    updates: int
    best_cost: float

    @property
    def regret(self) -> float:
        return self.expected_cost - self.best_cost

    @property
    def excess(self) -> float:
        """Regret as a share of the best cost."""
        return self.regret / self.best_cost


def play(
    learner: Player,
    scenario: Scenario,
    slots: int,
    seed: int | Sequence[int],
    checkpoints: Iterable[int] = (),
) -> list[Tally]:
    """Obey `learner` for `slots`; return a tally at each checkpoint and, last, at the end.

    The noise depends on the seed and the slot alone, so policies are compared on the same luck.
    An asset that reaches age K is updated, asked or not.
    """
    sample = scenario.noise.sampler(np.random.default_rng(seed))
    observe, oldest = learner.observe, scenario.max_interval - 1
    marks = {mark for mark in checkpoints if 0 < mark < slots} | {slots}
    ends = scenario.phase_ends(slots)
    tallies = []
    index = played = updates = 0  # index is age - 1
    expected = realised = spent = 0.0
    for stop in sorted(marks.union(ends)):
        phase = next(phase for phase, end in zip(scenario.phases, ends, strict=True) if stop <= end)
        levels, means = phase.levels, phase.means
        for _ in range(stop - played):
            degradation = sample(levels[index])
            realised += degradation
            expected += means[index]
            if observe(degradation) or index == oldest:
                learner.updated()
                spent += scenario.update_cost[index]
                updates += 1
                index = 0
            else:
                index += 1
        advance(stop - played)
        played = stop
        if stop in marks:
            best = scenario.best_cost(slots, until=stop)
            tallies.append(Tally(stop, expected + spent, realised + spent, spent, updates, best))
    return tallies
