"""What a cell or a column holds."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal

from scheduler.replay.traces.numbers import is_none, parse_number
from scheduler.replay.traces.stamps import form_of

Kind = Literal["none", "number", "stamp", "date", "clock", "text"]
TIMES = ("stamp", "date", "clock")


def kind_of(cell: str) -> Kind:
    return "text" if len(cell) > 400 else _kind_of_short(cell)


@lru_cache(maxsize=2**14)
def _kind_of_short(cell: str) -> Kind:
    if is_none(cell):
        return "none"
    return "number" if parse_number(cell) else form_of(cell) or "text"


def column_kind(cells: Iterable[str]) -> Kind:
    """The commonest kind. Text needs a clear majority, as real columns have stray words."""
    counts = Counter(map(kind_of, cells))
    del counts["none"]
    texts = counts.pop("text", 0)
    if texts > 2 * counts.total():
        return "text"
    return counts.most_common(1)[0][0] if counts else "none"


def sample_of(cells: Sequence[str], size: int = 40) -> list[str]:
    """Some cells that hold something, in order, from all over a column."""
    filled = [cell for cell in cells if cell]
    # An odd stride does not fall into step with two series that take turns.
    return [cell.strip() for cell in filled[:: len(filled) // size | 1]]
