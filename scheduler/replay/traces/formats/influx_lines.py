"""InfluxDB's line protocol, as Telegraf and `influxd inspect export-lp` write it."""

import re
from collections.abc import Iterator

from scheduler.replay.traces.block import Block, Traits, blocks_of
from scheduler.replay.traces.document import Document

_FIELD = r'((?:[^\\ ,="]|\\.)++)=("(?:[^\\"]|\\.)*+"|[^ ,"]++)'
_LINE = re.compile(
    rf"(?P<series>(?:[^\\ ]|\\.)++) (?P<fields>(?:{_FIELD},?)++)(?: (?P<time>-?\d+))?"
)
_TRAITS = Traits(
    source="InfluxDB line protocol", time="time", keys=("series", "field"), values=("value",)
)


def detect(document: Document) -> bool:
    lines = [line for line in document.first_lines if not line.startswith("#")]
    points = [line for line in lines if not line[0].isdigit() and _LINE.fullmatch(line)]
    return 2 * len(points) > len(lines)


def read(document: Document) -> Iterator[Block]:
    return blocks_of(("time", "series", "field", "value"), _rows(document), _TRAITS)


def _rows(document: Document) -> Iterator[tuple[str, str, str, str]]:
    for line in document.lines():
        if line.startswith("#"):
            continue
        if not (point := _LINE.fullmatch(line)):
            document.skipped["not line protocol"] += 1
            continue
        series = point["series"].replace("\\", "")
        for field, value in re.findall(_FIELD, point["fields"]):
            # An integer ends in i or u.
            yield point["time"] or "", series, field.replace("\\", ""), value.rstrip("iu")
