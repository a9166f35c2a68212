"""The answer of Prometheus's /api/v1/query_range, or of /api/v1/query for a range vector."""

import re
from collections.abc import Iterator
from typing import Any

from scheduler.replay.traces.block import Block, Traits, blocks_of
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.messages import NotATraceError, quoted
from scheduler.replay.traces.records import cell, is_json, json_values

_ANSWER = re.compile(r'"(resultType|errorType)"\s*:')
_METRIC = re.compile(r'"metric"\s*:\s*\{')
_POINTS = re.compile(r'"values?"\s*:\s*\[')
_TRAITS = Traits(source="a Prometheus export", time="time", keys=("series",), values=("value",))


def detect(document: Document) -> bool:
    head = document.head
    has_series = _METRIC.search(head) and _POINTS.search(head)
    return bool(_ANSWER.search(head) or has_series) and is_json(document)


def read(document: Document) -> Iterator[Block]:
    return blocks_of(("time", "series", "value"), _rows(document), _TRAITS)


def _results(document: Document, answer: Any) -> list[Any]:
    """The series of a whole answer, or of the part that `promtool -o json` or `jq` left."""
    if isinstance(answer, dict) and answer.get("status") == "error":
        raise NotATraceError(
            f"{document.name} holds Prometheus's error {quoted(cell(answer.get('error')))}; "
            "fix the query and export again"
        )
    for key in ("data", "result"):
        answer = answer.get(key, answer) if isinstance(answer, dict) else answer
    return answer if isinstance(answer, list) else [answer]


def _name(metric: Any) -> str:
    labels = dict(metric) if isinstance(metric, dict) else {}
    name = cell(labels.pop("__name__", ""))
    pairs = ",".join(f'{key}="{cell(labels[key])}"' for key in sorted(labels))
    return f"{name}{{{pairs}}}" if pairs else name


def _rows(document: Document) -> Iterator[tuple[str, str, str]]:
    for answer in json_values(document):
        for result in _results(document, answer):
            series = result if isinstance(result, dict) else {}
            name, points = _name(series.get("metric")), series.get("values", [series.get("value")])
            if isinstance(times := series.get("timestamps"), list) and isinstance(points, list):
                points = list(map(list, zip(times, points, strict=False)))  # VictoriaMetrics
            for point in points if isinstance(points, list) else [None]:
                if isinstance(point, list) and len(point) == 2:
                    yield cell(point[0]), name, cell(point[1])
                else:
                    document.skipped["not a sample"] += 1
