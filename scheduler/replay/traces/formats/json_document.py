"""A JSON document with tables somewhere in it, as web APIs and pandas write them.

A table is a list of records, of rows or of numbers, or an object of equally long columns. Where
there are several, each is a series, named by the text that stands beside it or by its key.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from scheduler.replay.traces.block import Block, Traits
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.kinds import TIMES, kind_of
from scheduler.replay.traces.names import is_time
from scheduler.replay.traces.records import (
    DEEPEST,
    Record,
    cell,
    is_json,
    json_values,
    record_blocks,
    record_of,
)

Found = tuple[str, Iterable[Record]]

_NAMING_KEYS = ("name", "target", "label", "id", "key", "sensor", "device", "metric", "tags")

detect = is_json


def read(document: Document) -> Iterator[Block]:
    values = list(json_values(document))
    tables = list(_tables(values[0] if len(values) == 1 else values, "", 0))
    records = (
        {"series": name, **record} if len(tables) > 1 and name else record
        for name, table in tables
        for record in table
    )
    return record_blocks(document, records, Traits())


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _holds_table(value: Any, depth: int = 0) -> bool:
    """Whether there is a list of rows in here, as against a record's own short array."""
    if isinstance(value, list):
        return (
            len(value) > 16
            or (len(value) > 1 and not _is_scalar(value[0]))
            or _any_table(value, depth)
        )
    return isinstance(value, dict) and _any_table(value.values(), depth)


def _any_table(values: Iterable[Any], depth: int) -> bool:
    return depth < DEEPEST and any(_holds_table(value, depth + 1) for value in values)


def _tables(node: Any, name: str, depth: int) -> Iterator[Found]:
    if depth > DEEPEST or _is_scalar(node) or not node:
        return
    if isinstance(node, dict):
        yield from _tables_in_object(node, name, depth)
    elif len(node) <= 1000 and _holds_table(node[0]) and not _is_stamped(node[0]):
        for item in node:
            yield from _tables(item, name, depth + 1)
    elif len(node) > 1:
        # Home Assistant's short answer names the entity in the first record only.
        first = node[0] if isinstance(node[0], dict) else {}
        entity = {"entity_id": cell(first["entity_id"])} if "entity_id" in first else {}
        yield name, ({**entity, **record_of(item)} for item in node)
    else:
        yield from _tables(node[0], name, depth + 1)


def _is_stamped(node: Any) -> bool:
    """A record with a time of its own is a row, whatever it holds."""
    return isinstance(node, dict) and any(is_time(k) and _is_scalar(v) for k, v in node.items())


def _tables_in_object(node: dict[str, Any], name: str, depth: int) -> Iterator[Found]:
    labels = [
        text for key in _NAMING_KEYS if node.get(key) for text in record_of(node[key]).values()
    ]
    name = " ".join(filter(None, [name, *labels[:8]]))
    header, rows = node.get("columns"), node.get("values", node.get("data"))
    lists = {
        k: v for k, v in node.items() if isinstance(v, list) and len(v) > 1 and _is_scalar(v[0])
    }
    longest = max(map(len, lists.values()), default=0)
    if isinstance(header, list) and isinstance(rows, list):
        keys = list(map(cell, header))
        index = lists.get("index", [])
        yield (
            name,
            (
                record_of({"index": index[at]} if at < len(index) else {})
                | record_of(dict(zip(keys, row, strict=False)))
                for at, row in enumerate(rows)
                if isinstance(row, list)
            ),
        )
    elif longest and not _any_table((v for k, v in node.items() if k not in lists), depth):
        columns = {key: column for key, column in lists.items() if len(column) == longest}
        cells = zip(*columns.values(), strict=True)
        yield name, (record_of(dict(zip(columns, row, strict=True))) for row in cells)
    elif len(node) > 1 and all(map(_is_index, node)):
        yield name, ({"index": key, **record_of(item)} for key, item in node.items())
    elif all(isinstance(c, dict) and len(c) > 1 and all(map(_is_index, c)) for c in node.values()):
        first = next(iter(node.values()))
        yield (
            name,
            (record_of({"index": at} | {k: c.get(at) for k, c in node.items()}) for at in first),
        )
    else:
        branches = {
            key: item for key, item in node.items() if key not in lists and _holds_table(item)
        }
        for key, item in (branches or node).items():
            yield from _tables(
                item, f"{name} {key}".strip() if len(branches) > 1 else name, depth + 1
            )


def _is_index(key: str) -> bool:
    return kind_of(key) in ("number", *TIMES)
