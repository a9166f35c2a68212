"""Prometheus's samples as text: OpenMetrics, `promtool tsdb dump` and `promtool query range`."""

import re
from collections.abc import Iterator

from scheduler.replay.traces.block import Block, Traits, blocks_of
from scheduler.replay.traces.document import Document

_SERIES = r'(?:[A-Za-z_:][\w:]*+)?(?:\{(?:[^"}]|"(?:[^\\"]|\\.)*+")*+\})?'
_SAMPLE = re.compile(rf"({_SERIES}) (\S+)(?: ([-+\d.e]+))?(?: # .*)?")
_HEADING = re.compile(rf"({_SERIES}) =>")
_POINT = re.compile(r"(\S+) @\[([\d.]+)\]")
_TRAITS = Traits(source="Prometheus samples", time="time", keys=("series",), values=("value",))


def detect(document: Document) -> bool:
    lines = document.first_lines
    if any(line.startswith(("# TYPE ", "# HELP ")) for line in lines[:2]):
        return True
    if len(lines) > 1 and _HEADING.fullmatch(lines[0]) and _POINT.fullmatch(lines[1]):
        return True
    return bool(lines and '="' in lines[0] and _SAMPLE.fullmatch(lines[0]) and "} " in lines[0])


def read(document: Document) -> Iterator[Block]:
    return blocks_of(("time", "series", "value"), _rows(document), _TRAITS)


def _rows(document: Document) -> Iterator[tuple[str, str, str]]:
    series = ""
    for line in document.lines():
        if heading := _HEADING.fullmatch(line):
            series = heading[1]
        elif point := _POINT.fullmatch(line):
            yield point[2], series, point[1]
        elif sample := _SAMPLE.fullmatch(line):
            yield sample[3] or "", sample[1], sample[2]
        elif not line.startswith("#"):
            document.skipped["not a sample"] += 1
