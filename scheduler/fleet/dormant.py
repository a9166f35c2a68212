"""A stored learner, left packed until it is needed, so that a large fleet starts quickly."""

import math
import zlib
from array import array
from collections.abc import Callable

from pydantic_core import from_json, to_json

from scheduler.learning.learner import Learner

_UPDATED, _OTHER = -1.0, -2.0


def pack_learner(learner: Learner) -> bytes:
    return zlib.compress(to_json(learner.to_dict()), 1)


class Dormant:
    """Takes a learner's calls, and makes them on it when it wakes."""

    __slots__ = ("_calls", "_others", "packed")

    def __init__(self, packed: bytes) -> None:
        self.packed = packed
        self._calls = array("d")
        self._others: list[Callable[[Learner], object]] | None = None

    def observe(self, degradation: float | None) -> bool:
        self._calls.append(math.nan if degradation is None else degradation)
        return False

    def observe_many(self, degradations: "array[float]") -> None:
        self._calls += degradations

    def updated(self) -> None:
        self._calls.append(_UPDATED)

    def defer(self, call: Callable[[Learner], object]) -> None:
        self._calls.append(_OTHER)
        self._others = self._others or []
        self._others.append(call)

    def wake(self) -> Learner:
        """Raise ValueError if what was stored is damaged."""
        try:
            learner = Learner.from_dict(from_json(zlib.decompress(self.packed)))
            others = iter(self._others or ())
            for call in self._calls:
                if call == _UPDATED:
                    learner.updated()
                elif call == _OTHER:
                    next(others)(learner)
                else:
                    learner.observe(call)
        except Exception as error:
            raise ValueError(f"the stored learner is damaged: {error}") from error
        return learner
