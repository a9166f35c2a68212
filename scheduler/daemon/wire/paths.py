"""Paths into a JSON payload: `ENERGY.Power`, `sensors[0].value`, `params["switch:0"].apower`."""

import json
import re
from collections.abc import Iterator
from typing import Any, Final

Path = tuple[str | int, ...]
ABSENT: Final = object()

_KEY = r'[^.\[\]"]+'
_STEP = re.compile(rf'(?:^|\.)({_KEY})|\[(-?\d+|"(?:[^"\\]|\\.)*")\]')


def parse_path(text: str) -> Path:
    if not text or _STEP.sub("", text):
        raise ValueError(
            f'{text!r} is not a path; write one like power, ENERGY.Power, list[0] or ["odd.key"]'
        )
    return tuple(key or json.loads(bracketed) for key, bracketed in _STEP.findall(text))


def follow(document: Any, path: Path) -> Any:
    """What is at the path, or ABSENT."""
    for step in path:
        if type(document) is dict:
            document = document.get(step, ABSENT)
        elif (
            type(document) is list and type(step) is int and -len(document) <= step < len(document)
        ):
            document = document[step]
        else:
            return ABSENT
    return document


def leaves(document: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each plain value in the document, with the path that reaches it."""
    if isinstance(document, dict):
        for key, value in document.items():
            plain = re.fullmatch(_KEY, key) and key.isprintable()
            step = f"{prefix and '.'}{key}" if plain else f"[{json.dumps(key)}]"
            yield from leaves(value, prefix + step)
    elif isinstance(document, list):
        for index, value in enumerate(document):
            yield from leaves(value, f"{prefix}[{index}]")
    elif prefix:
        yield prefix, document
