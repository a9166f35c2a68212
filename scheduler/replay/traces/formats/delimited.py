"""CSV and similar: cells between commas, semicolons, tabs, bars or spaces, or a bare column.

Grafana's exports and Fingrid's files are such tables, and need nothing more.
"""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, compress, repeat

from scheduler.replay.traces.block import Block, Traits, block_of
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.header import (
    SPACES,
    Header,
    Row,
    find_header,
    is_comment,
    split_line,
    split_lines,
)
from scheduler.replay.traces.kinds import kind_of
from scheduler.replay.traces.numbers import decimal_mark

_SAMPLE_LINES = 1000
_CELL_LINES = 20
_OPENS = re.compile(r'(^|[,;\t|]) ?"([^"]|"")*+$')
_CLOSES = re.compile(r'([^"]|"")*+"([,;\t|]|$)')
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean|min|max):?", re.I)


def detect(document: Document) -> bool:
    return True


def read(document: Document) -> Iterator[Block]:
    batches = _batches(document)
    lines: list[str] = []
    for batch in batches:
        lines += batch
        if len(lines) >= _SAMPLE_LINES:
            break
    header = find_header(document, lines[:_SAMPLE_LINES])
    document.notes += header.notes
    # Semicolons are there because the comma is taken.
    mark = decimal_mark(chain.from_iterable(header.sample))
    commas = header.separator == ";" and any("," in cell for row in header.sample for cell in row)
    traits = Traits(decimal=mark or ("," if commas else None), commas=header.separator == ",")
    for batch in chain([lines[header.first_row :]], batches):
        yield _block(document, header, batch, traits)


def _batches(document: Document) -> Iterator[list[str]]:
    """The lines that hold something, with a row on each."""
    held: list[str] = []
    wrapped = _is_wrapped(document.first_lines[:-1])
    for batch in document.batches():
        lines = list(compress(batch, map(str.strip, batch, repeat(" \t,;|"))))
        document.skipped["empty"] += len(batch) - len(lines)
        if wrapped:
            lines = [line.strip()[1:-1].replace('""', '"') or line for line in lines]
        lines = _whole_rows(held + lines)
        # A quoted cell may go on in the next batch.
        last = range(max(0, len(lines) - _CELL_LINES), len(lines))
        cut = next((at for at in last if lines[at].count('"') % 2), len(lines))
        held = lines[cut:]
        yield lines[:cut]
    yield held


def _is_wrapped(lines: list[str]) -> bool:
    """A spreadsheet that took each whole row for one cell saves it within quotes."""
    return (
        len(lines) > 1
        and all(re.fullmatch(r'"([^"]|"")*+"', line) for line in lines)
        and any(all(separator in line for line in lines) for separator in ",;\t")
        and not all(kind_of(line[1:-1]) == "number" for line in lines[1:])
    )


def _whole_rows(lines: list[str]) -> list[str]:
    """Join the lines of a quoted cell. A quote that is not closed soon spoils only its own line."""
    if '"' not in "".join(lines):
        return lines
    odd = [at for at, line in enumerate(lines) if line.count('"') % 2]
    pairs = []
    while len(odd) > 1:
        end, start = odd.pop(), odd[-1]
        opens, closes = _OPENS.search(lines[start][-1000:]), _CLOSES.match(lines[end][:1000])
        if end - start < _CELL_LINES and opens and closes:
            pairs.append((odd.pop(), end))
    for start, end in pairs:
        lines[start : end + 1] = [" ".join(lines[start : end + 1])]
    return lines


def _block(document: Document, header: Header, lines: list[str], traits: Traits) -> Block:
    """Most batches have no quotes and no surprises. One split then does for all their lines."""
    separator, width = header.separator, len(header.names)
    text = separator.join(lines)
    if (
        separator == SPACES
        or any(sign in text for sign in '"#')
        or header.line in lines
        or set(map(str.count, lines, repeat(separator))) != {width - 1}
        or _TOTAL.match(lines[-1])
    ):
        return block_of(header.names, _rows(document, header, lines), traits)
    cells = text.replace(f"{separator} ", separator).split(separator)
    return Block(header.names, len(lines), lambda at: cells[at::width], traits)


def _rows(document: Document, header: Header, lines: list[str]) -> list[Row]:
    skipped, width = document.skipped, len(header.names)
    if header.line in lines or "\n#" in "\n" + "\n".join(lines):
        skipped["repeated header"] += lines.count(header.line or "")
        lines = [line for line in lines if line != header.line]
        kept = [line for line in lines if not is_comment(line)]
        skipped["comment"] += len(lines) - len(kept)
        lines = kept
    rows: list[Row] = []
    with suppress(csv.Error):
        rows = split_lines(lines, header.separator)
    if len(rows) != len(lines):
        rows = [split_line(line, header.separator) for line in lines]

    if set(map(len, rows)) != {width}:
        fitting = [row for row in rows if len(row) <= width or not "".join(row[width:]).strip()]
        skipped["more cells than columns"] += len(rows) - len(fitting)
        rows = [row if len(row) >= width else row + [""] * (width - len(row)) for row in fitting]
    labelled = bool(rows) and any(_TOTAL.fullmatch(row[0].strip()) for row in header.sample[:-3])
    while rows and not labelled and _TOTAL.fullmatch(rows[-1][0].strip()):
        skipped["totals"] += 1
        rows.pop()
    return rows
