"""The formats. To add one, write a module with `detect` and `read`, and list it in FORMATS.

A format only finds the cells. Numbers, times, series and slots are read the same way for all.
An export that is an ordinary table with known names needs only a function in LAYOUTS, and is then
known as CSV, JSON or Parquet alike.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

from scheduler.replay.traces.block import Block, Traits
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.formats import (
    delimited,
    home_assistant,
    influx_csv,
    influx_lines,
    json_document,
    json_lines,
    mosquitto,
    parquet,
    prometheus_json,
    prometheus_text,
    recording,
)


class Format(Protocol):
    def detect(self, document: Document) -> bool:
        """Judge by the head of the file, never by its name."""

    def read(self, document: Document) -> Iterator[Block]: ...


# The first to claim a file reads it, so the general ones come last.
FORMATS: tuple[Format, ...] = (
    parquet,
    recording,
    prometheus_json,
    influx_csv,
    influx_lines,
    prometheus_text,
    mosquitto,
    json_lines,
    json_document,
    delimited,
)
LAYOUTS: tuple[Callable[[Block], Traits | None], ...] = (home_assistant.layout, influx_csv.layout)


def read_blocks(document: Document) -> Iterator[Block]:
    chosen = next(candidate for candidate in FORMATS if candidate.detect(document))
    known: dict[tuple[str, ...], Traits] = {}
    for block in chosen.read(document):
        if block.size:
            if block.names not in known:
                layouts = filter(None, (layout(block) for layout in LAYOUTS))
                known[block.names] = next(layouts, block.traits)
            yield replace(block, traits=known[block.names])
