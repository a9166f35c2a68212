"""A stored learner, left packed until it is needed, so that a large fleet starts quickly."""

import math
import zlib
from array import array

from pydantic_core import from_json, to_json

from scheduler.learning.learner import Learner

_UPDATED = -1.0


def pack_learner(learner: Learner) -> bytes:
    return zlib.compress(to_json(learner.to_dict()), 1)


class Dormant:
    """Takes a learner's calls, and makes them on it when it wakes."""

    __slots__ = ("_calls", "packed")

    def __init__(self, packed: bytes) -> None:
        self.packed = packed
        self._calls = array("d")

    def observe(self, degradation: float | None) -> bool:
        self._calls.append(math.nan if degradation is None else degradation)
        return False

    def updated(self) -> None:
        self._calls.append(_UPDATED)

    def wake(self) -> Learner:
        """Raise ValueError if what was stored is damaged."""
        try:
            learner = Learner.from_dict(from_json(zlib.decompress(self.packed)))
            for call in self._calls:
                if call == _UPDATED:
                    learner.updated()
                else:
                    learner.observe(call)
        except Exception as error:
            raise ValueError(f"the stored learner is damaged: {error}") from error
        return learner
