"""JSON Lines: one record per line, nested or flat. A path like `sensors.0.temp` names a column."""

from collections.abc import Iterator

from scheduler.replay.traces.block import Block, Traits
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.records import is_json_lines, json_values, record_blocks, record_of

detect = is_json_lines


def read(document: Document) -> Iterator[Block]:
    return record_blocks(document, map(record_of, json_values(document)), Traits())
