"""JSON values, and the columns that nested records make."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from scheduler.errors import UsageError
from scheduler.replay.traces import limits
from scheduler.replay.traces.block import BLOCK_ROWS, Block, Traits, unnamed
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.messages import NotATraceError

Record = dict[str, str]

# Numbers stay text, so that every format's cells go through the same rules.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_OPENING = re.compile(r'\{\s*("|$)|\[\s*([\[{"]|$|(null|-?[\d.]+(e[-+]?\d+)?)\s*[,\]])', re.I)
_BETWEEN = re.compile(r"[\s,]*")
DEEPEST = 12
_LONGEST_ARRAY = 64


def _without_last_commas(text: str) -> str:
    """Hand-edited JSON often has a comma before a closing bracket."""
    return re.sub(r",(?=\s*+[\]}])", "", text)


def decode(text: str) -> Any:
    """The JSON value that is all of `text`, less a comma after it. None if there is none."""
    try:
        value, end = _DECODER.raw_decode(text)
    except (ValueError, RecursionError):
        try:
            value, end = _DECODER.raw_decode(text := _without_last_commas(text))
        except (ValueError, RecursionError):
            return None
    return value if end == len(text) or text[end:].strip() in ("", ",") else None


def is_json_lines(document: Document) -> bool:
    """Whether most lines are whole records. The first may be torn, but may not open a document."""
    lines = [line for line in document.first_lines if not line.startswith("#")]
    whole = [line[0] in "{[" and isinstance(decode(line), dict | list) for line in lines]
    if len(lines) < 2 or (not whole[0] and (lines[0][0] == "[" or lines[0][-1] in "[{,")):
        return False
    return 2 * sum(whole) >= len(lines)


def is_json(document: Document) -> bool:
    return any(map(_OPENING.match, document.first_lines[:1])) or is_json_lines(document)


def json_values(document: Document) -> Iterator[Any]:
    """Each top-level value: the lines of JSON Lines, or one or more whole documents."""
    if is_json_lines(document):
        for line in document.lines():
            if isinstance(value := decode(line), dict | list):
                yield value
            else:
                document.skipped["not JSON"] += 1
        return
    text = document.text()
    position, retried = 0, False
    while (gap := _BETWEEN.match(text, position)) and gap.end() < len(text):
        try:
            value, position = _DECODER.raw_decode(text, gap.end())
        except (ValueError, RecursionError) as error:
            if not retried:
                text, retried = text[:position] + _without_last_commas(text[position:]), True
                continue
            if position:
                document.skipped["not JSON"] += text.count("\n", gap.end(), -1) + 1
                return
            cause = "it is nested too deep" if isinstance(error, RecursionError) else error
            raise NotATraceError(
                f"{document.name} is not valid JSON ({cause}); fix it, or export it again"
            ) from None
        yield value


def cell(value: Any) -> str:
    """A JSON scalar as a table's cell."""
    if isinstance(value, str):
        return value
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else ""


def flatten(value: Any, into: Record, path: str = "", depth: int = 0) -> Record:
    """Give each scalar a path like `sensors.0.temp`. JSON inside a string is opened too."""
    if isinstance(value, str) and value.startswith('{"'):
        value = decode(value) or value
    if isinstance(value, dict):
        items: Iterable[tuple[Any, Any]] = value.items()
    elif isinstance(value, list):
        items = enumerate(value[:_LONGEST_ARRAY])
    else:
        into[path] = cell(value)
        return into
    if depth < DEEPEST:
        for key, item in items:
            name = f"{path}.{key}" if path else str(key)
            if type(item) is str and item[:1] != "{":
                into[name] = item
            else:
                flatten(item, into, name, depth + 1)
    return into


def record_of(value: Any) -> Record:
    if isinstance(value, list):
        value = {unnamed(at): item for at, item in enumerate(value)}
    return flatten(value if isinstance(value, dict) else {"value": value}, {})


def record_blocks(document: Document, records: Iterable[Record], traits: Traits) -> Iterator[Block]:
    """Blocks with a column for every key so far."""
    remaining = iter(records)
    keys: dict[str, str] = {}
    while batch := list(islice(remaining, BLOCK_ROWS)):
        for record in batch:
            keys.update(record)
        if len(keys) > limits.COLUMNS:
            raise UsageError(
                f"{document.name} has more than the limit of {limits.COLUMNS:,} different keys; "
                "keep the ones that you need, as `jq` can"
            )
        yield _block(tuple(keys), batch, traits)


def _block(keys: tuple[str, ...], batch: list[Record], traits: Traits) -> Block:
    return Block(keys, len(batch), lambda at: [row.get(keys[at], "") for row in batch], traits)
