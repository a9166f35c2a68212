"""A stored learner, left packed until it is needed, so that a large fleet starts quickly."""

import math
import zlib
from array import array
from collections.abc import Callable
from functools import lru_cache

from pydantic_core import from_json, to_json

from scheduler.learning.learner import Learner

_UPDATED, _OTHER = -1.0, -2.0


def pack_learner(learner: Learner) -> bytes:
    """Its JSON, through zlib. Many learners have the same settings, which are compressed once."""
    saved = learner.to_dict()
    head = b'{"settings":%s,' % to_json(saved.pop("settings"))
    start, checksum = _begin_stream(head)
    rest = to_json(saved)[1:]
    end = zlib.compress(rest, 1, wbits=-zlib.MAX_WBITS)
    return start + end + zlib.adler32(rest, checksum).to_bytes(4)


@lru_cache(maxsize=8)
def _begin_stream(head: bytes) -> tuple[bytes, int]:
    """After a full flush, a stream can go on with blocks that were compressed separately."""
    stream = zlib.compressobj()
    return stream.compress(head) + stream.flush(zlib.Z_FULL_FLUSH), zlib.adler32(head)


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
