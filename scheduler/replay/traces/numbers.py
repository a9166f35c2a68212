"""Numbers as people write them: decimal commas, grouped digits, units, and words for "none"."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from scheduler.errors import UsageError
from scheduler.fleet import LARGEST_VALUE
from scheduler.replay.traces.messages import quoted
from scheduler.replay.traces.options import ReadOptions
from scheduler.replay.traces.units import conversion

Floats = NDArray[np.float64]

# Each cell gets a tag. From _FIRST_UNIT on, a tag stands for a unit.
PLAIN, EMPTY, _MISSING, _NOT_A_NUMBER, _TOO_LARGE, BAD, _FIRST_UNIT = range(7)
_REASONS = {
    EMPTY: "no value",
    _MISSING: "marked as missing",
    _NOT_A_NUMBER: "not a number",
    _TOO_LARGE: "infinite or too large",
    BAD: "marked as bad",
}
_NONE = frozenset(
    {"", "nan", "null", "none", "nil", "na", "n/a", "#n/a", "<na>", "-", "--", "?", "\\n"}
    | {"unknown", "unavailable", "undefined", "missing", "no data", "\u2013", "\u2014"}
)
_NUMBER = re.compile(
    r"""(?P<sign>[-+]?)(?:(?P<currency>[$€£¥])\ ?(?P<late_sign>-?))?
    (?P<digits>[1-9]\d{0,2}(?:[\ ']\d{3})+(?:[.,]\d+)? | \d[\d.,]* | [.,]\d+)
    (?P<exponent>[eE][-+]?\d+)?
    \ ?(?P<unit>(?:[^\W\d_]|[°%‰$€£¥])(?:[^\W\d_]|[°%/·()]){0,11}(?:[23](?:/[a-z]+)?)?)?""",
    re.VERBOSE,
)
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}}(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_TO_ASCII = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u066b": "."})


def is_none(cell: str) -> bool:
    """Whether a cell stands where a number would, without being one that can be used."""
    word = cell.strip().casefold()
    return word in _NONE or bool(re.fullmatch(r"[-+]?inf(inity)?|#[a-z/0]+[!?]", word))


def _match(cell: str) -> re.Match[str] | None:
    text = cell.strip()
    if len(text) > 400:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_TO_ASCII).strip("\u200b\u200e\u200f")
    # Spreadsheets keep a number as text with ="1" or '1, and accountants negate with (1) or 1-.
    text = text.lstrip("='").strip('"')
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return _NUMBER.fullmatch(text)


def parse_number(cell: str, mark: str = ".") -> tuple[float, str] | None:
    """The number and the unit in a cell. `mark` settles 1,234 and 1.234."""
    match = _match(cell)
    if not match:
        return None
    digits = match["digits"].replace(" ", "").replace("'", "")
    mark = _shown_mark(digits) or mark
    if not match["exponent"] and _GROUPED[mark].fullmatch(digits):
        digits = digits.replace("." if mark == "," else ",", "")
    try:
        number = float(digits.replace(",", ".") + (match["exponent"] or ""))
    except ValueError:
        return None
    negative = "-" in (match["sign"], match["late_sign"])
    return -number if negative else number, match["unit"] or match["currency"] or ""


def _shown_mark(digits: str) -> str | None:
    """The decimal mark that these digits prove, if any."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0 or _EITHER_WAY.fullmatch(digits):
        return None
    if digits.count(digits[last]) == 1:
        return digits[last]
    return next((mark for mark in ".," if _GROUPED[mark].fullmatch(digits)), None)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of these cells prove, if any does."""
    found = filter(None, map(_match, cells))
    shown = Counter(filter(None, (_shown_mark(match["digits"]) for match in found)))
    return shown.most_common(1)[0][0] if shown else None


def plain_floats(cells: Sequence[str], mark: str = ".") -> Floats:
    """The numbers of a column of times or ages, with NaN for anything else."""
    with suppress(ValueError):
        return np.fromiter(map(float, cells), np.float64, len(cells))
    parsed = (parse_number(cell, mark) for cell in cells)
    return np.array([found[0] if found else math.nan for found in parsed], np.float64)


class NumberColumn:
    """Reads one column of values, block by block."""

    def __init__(self, name: str, options: ReadOptions, usual_mark: str | None) -> None:
        self.name = name
        self.notes: list[str] = []
        self._mark: str | None = options.decimal
        self._usual_mark = usual_mark
        self._missing_words = {word.strip().casefold() for word in options.missing}
        numbers = (parse_number(word, options.decimal or ".") for word in options.missing)
        self._missing_numbers = [number[0] for number in numbers if number]
        self._units: dict[str, int] = {}
        self._values: list[Floats] = []
        self._tags: list[NDArray[np.uint8]] = []

    def add(self, cells: Sequence[str]) -> None:
        text = "\n".join(cells)
        if self._mark is None and ("," in text or ("." in text and not self._values)):
            self._settle_mark(cells)
        values, tags = self._parse(cells, text)
        is_number = (tags == PLAIN) | (tags >= _FIRST_UNIT)
        tags[is_number & (np.abs(values) > LARGEST_VALUE)] = _TOO_LARGE
        tags[is_number & (np.isnan(values) | np.isin(values, self._missing_numbers))] = _MISSING
        values[(tags > PLAIN) & (tags < _FIRST_UNIT)] = np.nan
        self._values.append(values)
        self._tags.append(tags)

    def finish(self) -> tuple[Floats, NDArray[np.uint8]]:
        """Hand over every row's value and tag."""
        values, tags = np.concatenate(self._values), np.concatenate(self._tags)
        self._values, self._tags = [], []
        return values, tags

    def settle(self, values: Floats, tags: NDArray[np.uint8]) -> tuple[str, Counter[str]]:
        """Bring one series' values to its commonest unit. Return that, and why rows have none."""
        counts = np.bincount(tags, minlength=_FIRST_UNIT + len(self._units))
        skipped = Counter({reason: int(counts[tag]) for tag, reason in _REASONS.items()})
        units = {unit: tag for unit, tag in {"": PLAIN, **self._units}.items() if counts[tag]}
        target = max(units, key=lambda unit: counts[units[unit]], default="")
        for unit, tag in units.items():
            if unit != target:
                factor = conversion(unit, target)
                values[tags == tag] *= math.nan if factor is None else factor
                skipped["in another unit"] += int(counts[tag]) if factor is None else 0
        return target, +skipped

    def _settle_mark(self, cells: Sequence[str]) -> None:
        marked = [cell for cell in cells if "," in cell or "." in cell]
        self._mark = decimal_mark(marked[:: len(marked) // 50 + 1]) or decimal_mark(marked)
        doubtful = next((cell for cell in marked if parse_number(cell)), None)
        if self._mark is None and doubtful:
            # 998 beside 1.002 is more likely a thousand than a one.
            crosses = any(len(cell) == 3 and cell.isdigit() for cell in map(str.strip, cells))
            self._mark = self._usual_mark or (None if "," in doubtful else ".")
            if self._mark is None or (crosses and self._mark in doubtful):
                raise UsageError(
                    f"cannot tell whether {quoted(doubtful)} in {quoted(self.name)} has decimals "
                    "or thousands; name the decimal mark with `--decimal ,` or `--decimal .`"
                )
            if self._mark not in doubtful:
                self.notes.append(f"{quoted(doubtful)} read as thousands (--decimal changes that)")
        if self._mark == ",":
            self.notes.append("decimal commas")

    def _parse(self, cells: Sequence[str], text: str) -> tuple[Floats, NDArray[np.uint8]]:
        tags = np.zeros(len(cells), np.uint8)
        # float() would take 1_000, and would take 1.000 for one where the mark is a comma.
        if "_" not in text and not (self._mark == "," and "." in text):
            plain = text.replace(",", ".").split("\n") if self._mark == "," else cells
            if len(plain) == len(cells):
                with suppress(ValueError):
                    return np.fromiter(map(float, plain), np.float64, len(cells)), tags
        known = {cell: self._parse_cell(cell) for cell in dict.fromkeys(cells)}
        values, cell_tags = zip(*map(known.__getitem__, cells), strict=True)
        return np.array(values, np.float64), np.array(cell_tags, np.uint8)

    def _parse_cell(self, cell: str) -> tuple[float, int]:
        if self._mark != "," and "_" not in cell:
            try:
                return float(cell), PLAIN
            except ValueError:
                pass
        word = cell.strip().casefold()
        if word in _NONE or word in self._missing_words:
            return math.nan, _MISSING if word else EMPTY
        number, unit = parse_number(cell, self._mark or ".") or (None, "")
        if number is None or (unit not in self._units and len(self._units) > 200):
            return math.nan, _NOT_A_NUMBER
        return number, self._units.setdefault(
            unit, _FIRST_UNIT + len(self._units)
        ) if unit else PLAIN
