"""Ways to keep a learner small, since a daemon may hold 100,000 of them."""

from array import array
from collections.abc import Iterable
from functools import lru_cache
from operator import itemgetter
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

if TYPE_CHECKING:
    _Array = array[float]
else:
    _Array = array  # Python 3.11 cannot subscript it.


class Floats(_Array):
    """Keeps each field that is annotated as `float` in 8 bytes. In a slot it would take 40.

    >>> class Mean(Floats):
    ...     total: float
    >>> mean = Mean()
    >>> mean.total += 2
    >>> mean.total
    2.0
    """

    __slots__ = ()
    # Those of `array` would drop the class and its slots. Without them, `__reduce_ex__` is used.
    __copy__ = __deepcopy__ = None  # type: ignore[assignment]
    _zeros: ClassVar[list[float]]

    def __init_subclass__(cls) -> None:
        names = [name for name, kind in cls.__annotations__.items() if kind is float]
        cls._zeros = [0.0] * len(names)
        for index, name in enumerate(names):
            setattr(cls, name, _field(index))

    def __new__(cls, values: list[float] | None = None) -> Self:
        return cast(Self, super().__new__(cls, "d", values or cls._zeros))

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return Floats.__new__, (type(self), self.tolist()), self.__getstate__()


def _field(index: int) -> property:
    def write(floats: Floats, value: float) -> None:
        floats[index] = value

    return property(itemgetter(index), write)


def shared_intervals(intervals: Iterable[int]) -> "array[int]":
    """Similar assets come to the same lists, and then hold one copy. Never change it."""
    return _shared(tuple(intervals))


@lru_cache(maxsize=512)
def _shared(intervals: tuple[int, ...]) -> "array[int]":
    return array("I", intervals)
