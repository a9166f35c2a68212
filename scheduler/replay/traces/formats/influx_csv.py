"""InfluxDB's CSV: annotated, from Flux, or from `influx -format csv` in version 1.

Each table in a file may have a header of its own.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from scheduler.replay.traces import limits
from scheduler.replay.traces.block import BLOCK_ROWS, Block, Traits, block_of
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.header import Row, distinct_names, split_line, too_wide
from scheduler.replay.traces.kinds import column_kind, sample_of
from scheduler.replay.traces.names import folded

_SOURCE = "an InfluxDB export"
_HEADER = re.compile(
    r'(?:"")?[,;\t]? ?"?result"?([,;\t]) ?"?table\b|"?name"?([,;\t]) ?(?:"?tags"?\2 ?)"?time\b'
    r"|name(,)time,",
    re.IGNORECASE,
)
_BOOKKEEPING = ("column 1", "result", "table", "_start", "_stop", "_time", "_value")


def detect(document: Document) -> bool:
    lines = document.first_lines
    # Anyone's table can begin `name,time`. InfluxDB's has times in nanoseconds.
    if len(lines) > 1 and lines[0].startswith("name,time,"):
        return bool(re.search(r",\d{19},", lines[1]))
    return any(_HEADER.match(line) and not line.startswith("name,time,") for line in lines[:8])


def read(document: Document) -> Iterator[Block]:
    names: tuple[str, ...] = ()
    rows: list[Row] = []
    separator, result = ",", ""
    for batch in document.batches():
        for line in batch:
            header = _HEADER.match(line)
            if rows and (header or len(rows) == BLOCK_ROWS):
                yield block_of(names, rows, Traits())
                rows = []
            if header:
                separator = next(filter(None, header.groups()))
                names = distinct_names([name.strip() for name in split_line(line, separator)])
                if len(names) > limits.COLUMNS:
                    raise too_wide(document)
            elif line.startswith("#default"):
                result = [*re.split("[,;\t]", line), ""][1]
            elif line.strip(" \t,;") and not line.startswith(("#", '"#')):
                row = split_line(line, separator)
                if len(row) == len(names):
                    if names[1] == "result":
                        row[1] = row[1] or result
                    rows.append(row)
                else:
                    document.skipped["not as many cells as columns"] += 1
    if rows:
        yield block_of(names, rows, Traits())


def layout(block: Block) -> Traits | None:
    if tuple(map(folded, block.names[:3])) == ("name", "tags", "time"):
        return replace(block.traits, source=_SOURCE, values=tuple(_numeric(block, block.names[3:])))
    return _flux_layout(block)


def _numeric(block: Block, names: Sequence[str]) -> list[str]:
    samples = {name: sample_of(block.column(block.names.index(name))) for name in names}
    return [name for name in names if column_kind(samples[name]) in ("number", "none")]


def _flux_layout(block: Block) -> Traits | None:
    """Flux's columns. After `pivot()` there is no _value, and each field has a column."""
    names = {name.casefold(): name for name in block.names}
    if "_time" not in names or not names.keys() & {"_value", "_measurement", "table"}:
        return None
    others = [name for name in block.names if name.casefold() not in _BOOKKEEPING]
    values = [names["_value"]] if "_value" in names else _numeric(block, others)
    tags = [name for name in others if name not in values]
    tags.sort(key=lambda name: (name.casefold() != "_measurement", name.casefold() != "_field"))
    # One query can yield a mean and a maximum, which differ only in `result`.
    tags += [names["result"]] if tags and "result" in names else []
    return replace(
        block.traits,
        source=_SOURCE,
        time=names["_time"],
        keys=tuple(tags or [names.get("table", "")]),
        spare_key=names.get("result" if tags else "table"),
        values=tuple(values),
    )
