"""How numbers are written into a saved learner, and checked on the way back.

Each reader raises ValueError for a value that its writer could not have produced.
"""

import sys
from array import array
from binascii import a2b_base64, b2a_base64
from functools import lru_cache
from math import inf, isfinite
from typing import Any


def pack(values: "array[Any] | memoryview[Any]") -> str:
    """Little-endian numbers in base64: exact, and half the size of decimals."""
    if sys.byteorder == "big":
        values = array(memoryview(values).format, values)
        values.byteswap()
    return b2a_base64(values, newline=False).decode()


def unpack(text: Any, length: int | None = None, *, gaps: bool = False) -> "array[float]":
    """Undo `pack` for doubles. Only an array with `gaps` may hold NaN."""
    values = unpack_as("d", text, length)
    if not (gaps or isfinite(sum(values)) or all(map(isfinite, values))):
        raise ValueError("an array holds a number that is not finite")
    return values


def unpack_sizes(text: Any, length: int, most: float, typecode: str = "d") -> "array[float]":
    """Undo `pack` for numbers from 0 to `most`."""
    values = unpack_as(typecode, text, length)
    # The sum is NaN if any number is.
    if values and not (
        min(values) >= 0 and (sum(values) <= most or all(v <= most for v in values))
    ):
        raise ValueError(f"an array holds a number outside 0 to {most:g}")
    return values


def unpack_intervals(text: Any, shortest: int, longest: int) -> "array[int]":
    """Undo `pack` for one or more intervals in rising order."""
    values = unpack_as("I", text)
    if (
        not values
        or values[0] < shortest
        or values[-1] > longest
        or values.tolist() != sorted(values)
    ):
        raise ValueError(f"its intervals do not rise from {shortest} to {longest}")
    return values


def unpack_as(typecode: str, text: Any, length: int | None = None) -> "array[Any]":
    if not isinstance(text, str):
        raise ValueError(f"{text!r:.40} is not a packed array")
    # The slice drops the spare room that an array keeps for growth.
    values = array(typecode, a2b_base64(text, strict_mode=True))[:]
    if sys.byteorder == "big":
        values.byteswap()
    if length is not None and len(values) != length:
        raise ValueError(f"an array has {len(values)} numbers instead of {length}")
    return values


def whole(value: Any, least: int = 0, most: float = 2**63) -> int:
    if type(value) is not int or not least <= value <= most:
        raise ValueError(f"{value!r:.40} is not a whole number from {least} to {most}")
    return value


def real(value: Any, least: float = -inf, most: float = inf) -> float:
    if type(value) not in (int, float) or not (isfinite(value) and least <= value <= most):
        raise ValueError(f"{value!r:.40} is not a finite number from {least} to {most}")
    number = float(value)
    return _shared(number) if number.is_integer() else number


@lru_cache(maxsize=256)
def _shared(number: float) -> float:
    """Many fields stay at a whole number, and a large fleet then needs no object for each."""
    return number


def flag(value: Any) -> bool:
    if type(value) is not bool:
        raise ValueError(f"{value!r:.40} is neither true nor false")
    return value
