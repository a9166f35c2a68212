"""What a payload gives as its value, such as `21.5`, `"21,5 °C"` or `ON`, as a number."""

import json
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from scheduler.daemon.wire.payloads import NO_MEASUREMENT, NUMBER, InvalidError

_THOUSANDS = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. ']\d{3})++(?:,\d++)?", re.ASCII),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, ']\d{3})++(?:\.\d++)?", re.ASCII),
}
_NUMBER_AND_UNIT = re.compile(r"([+-]?[.,]?\d(?:[\d.,']|\s\d{3})*+(?:[eE][+-]?\d++)?)\s*+(.*)")
_UNIT = re.compile(r"(?:[^\W\d_]|[°%‰€$£/])[^:]{0,15}")


class NumberFormat:
    def __init__(
        self,
        words: Mapping[str, float] | None = None,
        unit: str | None = None,
        decimal: str | None = None,
    ) -> None:
        self._words = {word.strip().casefold(): number for word, number in (words or {}).items()}
        self._unit = unit and _normal(unit)
        self._decimal = decimal

    def read(self, found: Any) -> float | None:
        """A finite number, or None where the device says that it has no measurement."""
        if type(found) is str:
            if self._decimal or not NUMBER.fullmatch(found):
                found = self._from_text(found.strip())
        elif type(found) is bool:
            if (found := self._words.get(str(found).lower())) is None:
                raise InvalidError(
                    "the value is true or false, not a number; "
                    "set value_map = { true = 1, false = 0 }"
                )
        elif type(found) in (dict, list):
            raise InvalidError("the value is an object or a list; make value_path lead into it")
        if found is None:
            return None
        try:
            value = float(found)
        except OverflowError:
            value = math.inf
        if math.isinf(value):
            raise InvalidError("the value is infinite")
        return None if math.isnan(value) else value

    def _from_text(self, text: str) -> str | float | None:
        if self._words and (number := self._words.get(text.casefold())) is not None:
            return number
        digits = self._plain(text) if self._unit or self._decimal else text
        if NUMBER.fullmatch(digits):
            return digits
        if digits.lower() in NO_MEASUREMENT:
            return None
        raise InvalidError(f"the value {text[:40]!r} is not a number{self._advice(text[:80])}")

    def _plain(self, text: str) -> str:
        """The text without its unit, and with the marks that `float` reads."""
        text = _normal(text)
        if unit := self._unit:
            # Without the space, "21/min" would be 2 in the unit "1/min".
            text = text.removesuffix(f" {unit}" if unit[0].isdigit() else unit).rstrip()
        if not self._decimal:
            return text
        if _THOUSANDS[self._decimal].fullmatch(text):
            if self._decimal == "," and NUMBER.fullmatch(text):
                raise InvalidError(
                    f"the point in {text!r} may mark thousands or decimals; "
                    'if it marks decimals, remove decimal = ","'
                )
            text = re.sub(rf"[^-\d{self._decimal}]", "", text)
        return text.replace(self._decimal, ".")

    def _advice(self, text: str) -> str:
        """The keys with which the text would be read."""
        if text.startswith(("{", "[")):
            return "; if it holds JSON, make value_path lead into it"
        if parts := _NUMBER_AND_UNIT.fullmatch(_normal(text)):
            digits, unit = parts.groups()
            marks = [mark for mark in ",." if _is_number(digits, mark)]
            plain = _is_number(digits, self._decimal)
            if (unit and not _UNIT.fullmatch(unit)) or not (plain or marks):
                return ""
            keys = [] if unit in ("", self._unit) else [f"unit = {_quoted(unit)}"]
            if not plain:
                either = " or ".join(f'decimal = "{mark}"' for mark in marks)
                keys.append(either + (", whichever marks its decimals" if marks[1:] else ""))
            return f"; set {' and '.join(keys)}" if keys else ""
        if not 0 < len(text) <= 40:
            return ""
        word = text if re.fullmatch(r"[\w-]+", text, re.ASCII) else _quoted(text)
        return f"; give it one in value_map, like value_map = {{ {word} = 1 }}"


def _is_number(digits: str, decimal: str | None) -> bool:
    try:
        return bool(NUMBER.fullmatch(NumberFormat(decimal=decimal)._plain(digits)))
    except InvalidError:
        return False


def _normal(text: str) -> str:
    """One spelling for signs that look the same, such as the two for micro, and all spaces."""
    # NFKC would also turn a raised digit into a plain one, and so 10² into 102.
    if not text.isascii():
        text = "".join(c if c.isnumeric() else unicodedata.normalize("NFKC", c) for c in text)
    return text.replace("\N{MINUS SIGN}", "-").strip()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())
