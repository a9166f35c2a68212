"""What every format yields: some thousands of rows, as columns of text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from operator import itemgetter

BLOCK_ROWS = 8192


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What a format knows of its columns and its source. The rest is inferred from the cells."""

    source: str = ""
    """Such as "a Home Assistant export", for the notes."""
    time: str | None = None
    keys: tuple[str, ...] | None = None
    """The columns that together name a row's series."""
    spare_key: str | None = None
    """One of the keys, which is left out of the names where it never changes."""
    values: tuple[str, ...] | None = None
    age: str | None = None
    decimal: str | None = None
    """The decimal mark, for a column that does not show its own."""
    commas: bool = False
    """The cells were split at commas, which could have been decimal marks."""
    on_change: bool = False
    summary_seconds: float | None = None
    """The source puts summaries at this step before its real rows."""
    slotted: bool = False
    """Each row is a slot, and the files' names give their order."""
    slot_seconds: dict[str, float] = field(default_factory=dict)
    """By series, where the source states how long its slots were."""


@dataclass(frozen=True)
class Block:
    names: tuple[str, ...]
    size: int
    column: Callable[[int], Sequence[str]]
    """The cells of one column. A function, so that an unwanted column costs nothing."""
    traits: Traits


def block_of(names: Sequence[str], rows: Sequence[Sequence[str]], traits: Traits) -> Block:
    """A block of rows that each have a cell for every name."""
    return Block(tuple(names), len(rows), lambda at: list(map(itemgetter(at), rows)), traits)


def blocks_of(
    names: Sequence[str], rows: Iterable[Sequence[str]], traits: Traits
) -> Iterator[Block]:
    remaining = iter(rows)
    while batch := list(islice(remaining, BLOCK_ROWS)):
        yield block_of(names, batch, traits)


def is_unnamed(name: str) -> bool:
    return name.removeprefix("column ").isdigit() and name.startswith("column ")


def unnamed(position: int) -> str:
    """The name of a column that has none."""
    return f"column {position + 1}"
