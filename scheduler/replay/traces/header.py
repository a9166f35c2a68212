"""Finds the separator, the header and the first row of data in the first lines of a table."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from scheduler.errors import UsageError
from scheduler.replay.traces import limits, names
from scheduler.replay.traces.block import unnamed
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.kinds import TIMES, Kind, column_kind, kind_of
from scheduler.replay.traces.messages import NotATraceError, quoted

Row = list[str]

SPACES = " "
WHOLE_LINE = "\0"
_SEPARATORS = ("\t", ";", ",", "|", SPACES)
_TYPED = ("number", *TIMES)
_UNIT = re.compile(r"[(\[].*[)\]]|.{0,3}[°%/].{0,4}|-|[kmM]?(W|Wh|V|A|Hz|Pa|g|m|s)|ppm|units?|UTC")


@dataclass(frozen=True)
class Header:
    separator: str
    names: tuple[str, ...]
    line: str | None
    """As written, to know it again where files were joined."""
    first_row: int
    sample: list[Row]
    notes: list[str]


def split_lines(lines: Sequence[str], separator: str) -> list[Row]:
    """Split well-formed lines. Raises csv.Error."""
    if separator == SPACES:
        lines = [" ".join(line.split()) for line in lines]
    return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))


def split_line(line: str, separator: str) -> Row:
    try:
        return split_lines([line], separator)[0]
    except csv.Error:
        return line.split(separator)


def is_comment(line: str) -> bool:
    """#N/A and #DIV/0! are a spreadsheet's cells, and #1 is a name."""
    return line.startswith("#") and not re.match(r"#(\d|N/A|[A-Z/0]+[!?])", line)


def _filled_width(row: Row) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell.strip()), 0)


def _score(lines: Sequence[str], separator: str) -> int:
    """How many letters and digits fall into cells that are numbers or times."""
    rows = [row for line in lines if len(row := split_line(line, separator)) > 1]
    if 2 * len(rows) < len(lines):
        return 0
    cells = [cell for row in rows for cell in row[:40]]
    if separator == SPACES and any(re.search("[,;|]", c) and kind_of(c) == "text" for c in cells):
        return 0
    return sum(sum(map(str.isalnum, cell)) for cell in cells if kind_of(cell) in _TYPED)


def _choose_separator(lines: Sequence[str], decimal: str | None, tail: int) -> str:
    data = [line for line in lines if re.search(r"\d", line)][-tail:]
    data = data[:: len(data) // 15 + 1]
    if all(kind_of(line) == "number" for line in data):
        # 12,5 is one number or two. The line above the data, or the user, says which.
        above = [line for line in lines if kind_of(line) == "text" and not line[0].isdigit()]
        split = any(re.search(r",|\d[ \t]+\d", line) for line in data)
        if decimal == "," or not split or (above and not re.search("[, \t]", above[-1].strip())):
            return WHOLE_LINE
        if above and "," in data[0] and "," not in above[-1]:
            return WHOLE_LINE
    scores = {separator: _score(data, separator) for separator in _SEPARATORS}
    if scores["\t"] and all(line.count("\t") == data[0].count("\t") for line in data):
        del scores[SPACES]
    best = max(scores, key=scores.__getitem__)
    whole = all(kind_of(line) in TIMES for line in data) and best == SPACES
    if scores[best] and not (whole and len(lines[0].split()) == 1):
        return best
    return next((s for s in _SEPARATORS[:-1] if all(s in line for line in lines[-3:])), WHOLE_LINE)


def _first_row(rows: Sequence[Row], kinds: Sequence[Kind]) -> int | None:
    typed = [at for at, kind in enumerate(kinds) if kind in _TYPED]
    time = next((at for at in typed if kinds[at] in TIMES), None)

    def found(row: Row) -> list[Kind]:
        return [kind_of(row[at]) if at < len(row) else "none" for at in typed]

    def could_be_data(row: Row) -> bool:
        if time is not None:
            return time < len(row) and kind_of(row[time]) in TIMES
        cells = found(row)
        if "text" in cells and any(names.is_time(cell) for cell in row):
            return False
        return "number" in cells or ("text" not in cells and _filled_width(row) > max(typed))

    def is_clean(row: Row) -> bool:
        return could_be_data(row) and (time is not None or "text" not in found(row))

    # Details above a table can look like a row, but seldom like two in a row.
    starts = (at for at in range(len(rows)) if all(map(is_clean, rows[at : at + 2])))
    first = next(starts, None) if typed else None
    if first is None:
        return None
    # Broken rows may come before the first clean pair. Then the header is further up.
    for at in range(first - 1, max(first - 6, -1), -1):
        if could_be_data(rows[at]):
            first = at
        elif not set(found(rows[at])) & set(_TYPED):
            break
    return first


def _header_row(rows: Sequence[Row], width: int, wanted: Sequence[str]) -> int | None:
    """The row of names, among titles, groups of columns and units."""

    def merit(at: int) -> tuple[int, ...]:
        cells = [cell.strip() for cell in rows[at] if cell.strip()]
        known = [cell for cell in cells if names.is_time(cell) or names.is_value(cell)]
        return (
            not any(kind_of(cell) in TIMES for cell in cells),
            any(names.folded(cell) in wanted for cell in cells),
            bool(known),
            len({cell for cell in cells if not _UNIT.fullmatch(cell) and kind_of(cell) == "text"}),
            # A logger's row of units can begin with TS, under the TIMESTAMP of its names.
            sum(map(len, known)),
            at,
        )

    nearest = range(max(0, len(rows) - 4), len(rows))
    wide = [at for at in nearest if len(rows[at]) >= min(width, max(2, width - 1))]
    narrow = [at for at in nearest if len(rows[at]) > 1]
    return max(wide or narrow, key=merit, default=None)


def too_wide(document: Document) -> UsageError:
    return UsageError(
        f"{document.name} has more than the limit of {limits.COLUMNS:,} columns; "
        "give a file with one row per line"
    )


def find_header(document: Document, lines: Sequence[str]) -> Header:
    """Judge by the first `lines` that hold something."""
    if not lines:
        raise NotATraceError(f"{document.name} is empty; export it again")
    # The data is judged by the later lines. A short table can hang below a long preamble.
    header = _header(document, lines, (len(lines) + 1) // 2) or _header(document, lines, 4)
    if header is None:
        first = next((line for line in lines if not line.startswith("sep=")), lines[0])
        raise NotATraceError(
            f"{document.name} has no rows of numbers (it begins {quoted(first)}); "
            "export it with its values"
        )
    return header


def _header(document: Document, lines: Sequence[str], tail: int) -> Header | None:
    options = document.options
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    body = [line for line in lines[bool(declared) :] if not is_comment(line)] or [" "]
    if declared and declared[1] != '"':
        separator = declared[1]
    else:
        separator = _choose_separator(body, options.decimal, tail)
    rows = [
        split_line(line.lstrip("# ") if is_comment(line) else line, separator) for line in lines
    ]
    if max(map(len, rows)) > limits.COLUMNS:
        raise too_wide(document)
    uncommented = [[] if is_comment(line) else row for line, row in zip(lines, rows, strict=True)]
    sample = [row for row in uncommented if any(map(str.strip, row))][-tail:]
    sample = sample[:: len(sample) // 30 + 1]
    width = Counter(map(len, sample[::-1])).most_common(1)[0][0] if sample else 0
    kinds = [column_kind(row[at] for row in sample if at < len(row)) for at in range(width)]
    first = _first_row(uncommented, kinds)
    if first is None:
        return None

    # One row that is too long is broken. Many are a column that is often empty.
    filled = sorted(map(_filled_width, sample))[len(sample) * 3 // 4]
    above = [[] if declared and at == 0 else rows[at] for at in range(first)]
    at = _header_row(above, filled, [names.folded(name) for name in options.columns])
    header = [] if at is None else [" ".join(cell.split()) for cell in rows[at]]
    notes = [] if at is not None else ["no header, so columns go by number"] * (width > 1)
    if passed := first - (at is not None) - bool(declared):
        document.skipped["above the data"] += passed
    if 0 < _filled_width(header) < filled:
        header = _widen(
            document,
            header,
            [row for row in uncommented[first:] if len(row) > 1][:20],
            separator,
            notes,
        )
    header += [""] * (filled - len(header))
    line = None if at is None else lines[at]
    return Header(separator, distinct_names(header), line, first, sample, notes)


def _widen(
    document: Document, header: Row, rows: Sequence[Row], separator: str, notes: list[str]
) -> Row:
    """Line up a header that has fewer names than the rows have cells."""
    named = _filled_width(header)
    longer = [row for row in rows if _filled_width(row) > named]
    if not longer:
        return header
    kinds = list(map(kind_of, longer[0]))
    if separator == SPACES and len(kinds) == named + 1 and "clock" in kinds[1:]:
        at = kinds.index("clock", 1)
        return [*header[:at], "time of day", *header[at:]]
    if len(kinds) == len(header) + 1 and _has_row_names(header, rows, kinds):
        notes.append("the first cell of each row is its name, and has no header")
        return ["", *header]
    tails = [row[len(header) - 1 :] for row in longer if len(row) > len(header)]
    if separator == "," and tails and all(re.fullmatch(r"-?\d+", c) for t in tails for c in t):
        raise UsageError(
            f"{document.name} has more cells than names, as in {quoted(','.join(longer[0]))}; "
            "for decimal commas save it with ; between the cells, or else name each column"
        )
    return header


def _has_row_names(header: Row, rows: Sequence[Row], kinds: Sequence[Kind]) -> bool:
    """R writes each row's number first, and gives that column no place in the header."""
    time = next((at for at, name in enumerate(header) if names.is_time(name)), None)
    if time is not None and kinds[time] not in TIMES and kinds[time + 1] in TIMES:
        return True
    numbers = [int(row[0]) for row in rows if row and re.fullmatch(r"\d{1,7}", row[0].strip())]
    counts = len(numbers) == len(rows) and all(b == a + 1 for a, b in pairwise(numbers))
    if time is not None and counts:
        return kinds[time + 1] == "number" and len(rows[0][time + 1]) > len(rows[0][time]) + 6
    return counts and not names.is_counter(header[0])


def distinct_names(header: Sequence[str]) -> tuple[str, ...]:
    seen: Counter[str] = Counter()
    distinct = []
    for at, name in enumerate(header):
        seen[name] += 1
        distinct.append(
            unnamed(at) if not name else name if seen[name] == 1 else f"{name} #{seen[name]}"
        )
    return tuple(distinct)
