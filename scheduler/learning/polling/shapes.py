"""The ways in which degradation may grow with age, and how likely each is before any poll."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from math import exp, log, sqrt
from typing import NamedTuple

KNOTS = tuple(sorted({round(2 ** (half / 2)) for half in range(35)}))
"""The ages at which a curve has a value: 1, 2, 3, 4, 6, 8, 11... It is straight between them."""

_BORDERS = tuple(sqrt(low * high) for low, high in pairwise(KNOTS))


def knots_for(max_interval: int) -> int:
    """How many knots cover the ages up to `max_interval`, and the age after it."""
    return max(bisect_left(KNOTS, max_interval + 1) + 1, 3)


def nearest_knot(age: float, knots: int) -> int:
    return bisect_left(_BORDERS, age, 0, knots - 1)


class Shape(NamedTuple):
    """A curve of any scale, by its value at each knot."""

    log_prior: float
    values: Sequence[float]
    logs: Sequence[float]
    is_straight: bool


@cache
def shapes(knots: int) -> list[Shape]:
    """No shape falls with age, so no mixture of them does."""
    ages = KNOTS[:knots]
    scales = [2**power for power in range(ages[-1].bit_length() + 2)]
    families: list[tuple[float, list[list[float]]]] = [
        # Noise around a constant, or a model that does not age.
        (0.28, [[1.0] * knots]),
        # A random walk.
        (0.2, [[sqrt(age) for age in ages]]),
        # A steady drift, or rare jumps.
        (0.28, [[float(age) for age in ages]]),
        (0.16, [[age**power for age in ages] for power in (0.25, 0.375, 0.625, 0.75, 1.5, 2)]),
        # A value that stays in a range.
        (0.04, [[(1 - exp(-a / s)) ** p for a in ages] for s in ages for p in (0.5, 1)]),
        # Growth on top of noise, or on top of the error of a new model.
        (0.04, [[1 + (a / s) ** p for a in ages] for s in scales for p in (0.5, 1, 2)]),
        # A cliff. Its prior is low, because a few large values at one age look like one.
        (0.001, [[1.0 if a <= s else top for a in ages] for s in ages[:-1] for top in (2, 8, 64)]),
    ]
    return [
        Shape(log(prior / len(family)), values, list(map(log, values)), values == list(ages))
        for prior, family in families
        for values in family
    ]
