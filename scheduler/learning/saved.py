"""How numbers are written into a saved learner, and checked on the way back.

Each reader raises ValueError for a value that its writer could not have produced.
"""

import sys
from array import array
from binascii import a2b_base64, b2a_base64
from math import inf, isfinite
from typing import Any


def pack(values: "array[float]") -> str:
    """Little-endian doubles in base64: exact, and half the size of decimals."""
    if sys.byteorder == "big":
        values = values[:]
        values.byteswap()
    return b2a_base64(values, newline=False).decode()


def unpack(text: Any, length: int | None = None, *, gaps: bool = False) -> "array[float]":
    """Undo `pack`. Only an array with `gaps` may hold NaN."""
    if not isinstance(text, str):
        raise ValueError(f"{text!r:.40} is not a packed array")
    # The slice drops the spare room that an array keeps for growth.
    values = array("d", a2b_base64(text, strict_mode=True))[:]
    if sys.byteorder == "big":
        values.byteswap()
    if length is not None and len(values) != length:
        raise ValueError(f"an array has {len(values)} numbers instead of {length}")
    if not (gaps or isfinite(sum(values)) or all(map(isfinite, values))):
        raise ValueError("an array holds a number that is not finite")
    return values


def whole(value: Any, least: int = 0, most: float = 2**63) -> int:
    if type(value) is not int or not least <= value <= most:
        raise ValueError(f"{value!r:.40} is not a whole number from {least} to {most}")
    return value


def real(value: Any, least: float = -inf, most: float = inf) -> float:
    if type(value) not in (int, float) or not (isfinite(value) and least <= value <= most):
        raise ValueError(f"{value!r:.40} is not a finite number from {least} to {most}")
    return float(value)


def flag(value: Any) -> bool:
    if type(value) is not bool:
        raise ValueError(f"{value!r:.40} is neither true nor false")
    return value
