"""The kinds of noise in a scenario, each with its true mean and a seeded sampler."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol

import numpy as np

_BLOCK = 4096


class Noise(Protocol):
    """How one slot's degradation scatters about the level that its age sets."""

    def mean(self, level: float) -> float:
        """The true mean of the degradation at `level`."""

    def ceiling(self, level: float) -> float:
        """The mean plus three standard deviations, or a true bound where there is one."""

    def sampler(self, rng: np.random.Generator) -> Callable[[float], float]:
        """A function from a level to the next slot's degradation."""


def _in_blocks(draw: Callable[[int], Iterable[float]]) -> Iterator[float]:
    """An endless stream of draws: numpy is fast only when it is asked for many at once."""
    return itertools.chain.from_iterable(map(draw, itertools.repeat(_BLOCK)))


@dataclass(frozen=True)
class CutNormal:
    """Normal with a deviation of `spread` times the level, cut at zero; AR(1) if `rho` is set."""

    spread: float
    rho: float = 0.0

    def mean(self, level: float) -> float:
        normal, cut = NormalDist(), 1 / self.spread
        return level * (normal.cdf(cut) + self.spread * normal.pdf(cut))

    def ceiling(self, level: float) -> float:
        return level * (1 + 3 * self.spread)

    def sampler(self, rng: np.random.Generator) -> Callable[[float], float]:
        draws = _in_blocks(lambda count: rng.standard_normal(count).tolist())
        spread, rho, fresh = self.spread, self.rho, math.sqrt(1 - self.rho**2)
        if rho:
            draws = itertools.accumulate(draws, lambda last, draw: rho * last + fresh * draw)

        def sample(level: float) -> float:
            factor = 1 + spread * next(draws)
            return level * factor if factor > 0 else 0.0

        return sample


@dataclass(frozen=True)
class LogNormal:
    """Heavy-tailed, with the level as its mean."""

    sigma: float

    def mean(self, level: float) -> float:
        return level

    def ceiling(self, level: float) -> float:
        return level * (1 + 3 * math.sqrt(math.expm1(self.sigma**2)))

    def sampler(self, rng: np.random.Generator) -> Callable[[float], float]:
        centre = -(self.sigma**2) / 2
        draws = _in_blocks(lambda count: rng.lognormal(centre, self.sigma, count).tolist())
        return lambda level: level * next(draws)


@dataclass(frozen=True)
class Bernoulli:
    """1 with the level as its probability, else 0."""

    def mean(self, level: float) -> float:
        return min(level, 1.0)

    def ceiling(self, level: float) -> float:
        return 1.0

    def sampler(self, rng: np.random.Generator) -> Callable[[float], float]:
        draws = _in_blocks(lambda count: rng.random(count).tolist())
        return lambda level: 1.0 if next(draws) < level else 0.0
