"""Paths into a JSON payload: `ENERGY.Power`, `list[0]`, `["odd.key"]`, `values[id=temp].v`."""

import json
import re
from collections.abc import Iterator
from typing import Any, Final, NamedTuple

from scheduler.daemon.wire.payloads import InvalidError, parse_json

ABSENT: Final = object()
MAX_JSON_IN_STRINGS = 4
"""How many times one path may continue into JSON that is held in a string."""

_KEY = r'[^.\[\]"]+'
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_WORD = r'[^\[\]"=]+'
_STEP = re.compile(
    rf"(?:^|\.)({_KEY})|\[(-?\d+|{_QUOTED})\]"
    rf"|\[( *{_QUOTED} *|{_WORD})=( *{_QUOTED} *|{_WORD})\]"
)
_HOLDS_JSON = re.compile(r'\s*+(?:"\\*+)*+[{\[]')
_NAMING_KEY = re.compile(r"n|.*(?:id|name|key|tag|type|label|channel)", re.IGNORECASE)


class Selector(NamedTuple):
    """The first object in a list whose `key` has the value that is written as `text`."""

    key: str
    text: str


Path = tuple[str | int | Selector, ...]


def parse_path(text: str) -> Path:
    try:
        if text and not _STEP.sub("", text):
            return tuple(
                Selector(_unquoted(by), _unquoted(wanted)) if by else key or json.loads(bracketed)
                for key, bracketed, by, wanted in _STEP.findall(text)
            )
    except ValueError:
        pass
    raise ValueError(
        f"{text!r:.80} is not a path; write one like power, ENERGY.Power, list[0], "
        'list[id=temp].value or ["odd.key"]'
    )


def _unquoted(word: str) -> str:
    word = word.strip()
    if len(word) > 1 and word[0] == word[-1] == "'":
        return word[1:-1]
    return str(json.loads(word)) if word.startswith('"') else word


def follow(document: Any, path: Path) -> Any:
    """What is at the path, or ABSENT."""
    depth = 0
    for step in path:
        if type(document) is dict:
            document = document.get(step, ABSENT)
            continue
        while type(document) is str:
            if (document := json_in(document)) is not ABSENT:
                depth += 1
            if depth > MAX_JSON_IN_STRINGS:
                raise InvalidError(f"it has JSON in strings more than {MAX_JSON_IN_STRINGS} deep")
        if type(document) is dict:
            document = document.get(step, ABSENT)
        elif type(document) is not list:
            return ABSENT
        elif type(step) is Selector:
            fitting = (item for item in document if _label(item, step.key) == step.text)
            document = next(fitting, ABSENT)
        elif type(step) is int and -len(document) <= step < len(document):
            document = document[step]
        else:
            return ABSENT
    return document


def json_in(text: str) -> Any:
    """The JSON that a string holds, or ABSENT."""
    try:
        return parse_json(text) if _HOLDS_JSON.match(text) else ABSENT
    except ValueError:
        return ABSENT


def _label(item: Any, key: str) -> str | None:
    """The item's value under the key, as a selector writes it."""
    found = item.get(key) if type(item) is dict else None
    if type(found) is float and found.is_integer():
        found = int(found)
    if type(found) in (int, float, bool):
        return str(found).lower()
    return found if type(found) is str else None


def leaves(document: Any) -> Iterator[tuple[str, Any]]:
    """Each plain value in the document, with the path that reaches it."""
    pending = [("", document, 0)]
    while pending:
        path, found, depth = pending.pop()
        if type(found) is dict:
            inner = [(path + _step(key, path), value, depth) for key, value in found.items()]
            pending += reversed(inner)
        elif type(found) is list:
            steps = zip(_list_steps(found), found, strict=True)
            pending += reversed([(f"{path}[{step}]", item, depth) for step, item in steps])
        elif (
            type(found) is str
            and depth < MAX_JSON_IN_STRINGS
            and (held := json_in(found)) is not ABSENT
        ):
            pending.append((path, held, depth + 1))
        elif path:
            yield path, found


def path_by_name(document: Any, path: Path) -> str | None:
    """A path to the same value that selects by a key where this one has a position, if any does."""
    for text, _ in leaves(document):
        other = parse_path(text)
        if len(other) == len(path) and other != path:
            heads = ((path[:end], other[:end]) for end in range(1, len(path) + 1))
            if all(
                ours[-1] == theirs[-1]
                or (
                    (type(ours[-1]), type(theirs[-1])) == (int, Selector)
                    and follow(document, ours) == follow(document, theirs)
                )
                for ours, theirs in heads
            ):
                return text
    return None


def _step(key: str, before: str) -> str:
    plain = re.fullmatch(_KEY, key) and key.isprintable()
    return f"{before and '.'}{key}" if plain else f"[{json.dumps(key)}]"


def _list_steps(items: list[Any]) -> list[str]:
    """Selectors where a key names each item, since positions move when an item is left out."""
    keys = items[0] if items and type(items[0]) is dict and len(items[0]) > 1 else ()
    for key in [key for key in keys if _NAMING_KEY.fullmatch(key)][:4]:
        labels = [label for item in items if (label := _label(item, key)) is not None]
        if len(set(labels)) == len(items):
            return [f"{_word(key)}={_word(label)}" for label in labels]
    return [str(index) for index in range(len(items))]


def _word(text: str) -> str:
    return text if re.fullmatch(r"[\w.:/-]+", text) else json.dumps(text)
