"""Logs of `mosquitto_sub`: with -v, with a time before that (-F '%U %t %p', %I), or as JSON (%j).

Each topic is a series, and so is each number in a JSON payload.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from scheduler.replay.traces import names
from scheduler.replay.traces.block import Block, Traits, blocks_of
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.formats import delimited
from scheduler.replay.traces.kinds import TIMES, kind_of
from scheduler.replay.traces.records import cell, decode, flatten, is_json, json_values

Message = tuple[str, str, Any]
"""Time, topic and payload."""

_TRAITS = Traits(
    source="a log of MQTT messages", time="time", keys=("topic", "field"), values=("payload",)
)
_TIME = re.compile(
    r"""\[?(\d{9,19}(?:\.\d+)?
    | (?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T\ _]|[A-Z][a-z]{2}\ [\ \d]\d\ )?
      \d\d:\d\d(?::\d\d)?(?:\.\d+|,\d+(?=\ ))?Z?(?:\ ?[-+]\d\d:?\d\d)?
    )\]?(?:\ [-:|]\ |:\ |\ *([\t,;|])\ *|\ +)""",
    re.VERBOSE,
)
_JSON_START = re.compile(r'(?:^|[ \t,;|])(?=\{ ?["}]|\[[-\d{"])')
_STAMP = re.compile(r"\d{10}|.*\d:\d\d")
_DEBUG = re.compile(r"Client \S+ (sending|received) |Subscribed \(mid")


def _is_json_log(document: Document) -> bool:
    head = document.head[:20_000]
    return all(re.search(rf'"{key}"\s*:', head) for key in ("topic", "payload")) and is_json(
        document
    )


def _is_table_of_json(document: Document) -> bool:
    """A table of messages needs this module only where there are payloads to open."""
    header = {word for line in document.first_lines[:1] for word in names.words(line[:200])}
    return {"topic", "payload"} <= header and bool(re.search(r'[,;\t]"\{""', document.head))


def detect(document: Document) -> bool:
    if is_json(document):
        return _is_json_log(document)
    if _is_table_of_json(document):
        return True
    lines = [line for line in document.first_lines if not _DEBUG.match(line) and line[0] != "#"]
    plausible = [_is_plausible(*_split(line)[1:]) for line in lines]
    # A table with a column of topics has a header, and is read as a table.
    has_header = bool(lines) and not plausible[0] and "topic" in lines[0].casefold()
    return 2 * sum(plausible) > len(lines) and not has_header


def _is_plausible(topic: str, payload: str) -> bool:
    if re.search(r'[\t,;|"]', topic) or kind_of(topic.partition(" ")[0]) in ("number", *TIMES):
        return False
    if payload.startswith(("{", "[{")):
        return "/" in topic or decode(payload) is not None
    is_row = bool(re.search(r"[\t;|]|,.*,|\..*,|\d [-\d]", payload))
    return bool("/" in topic and re.search(r"[^\W\d]", topic) and payload) and not is_row


def _split(line: str) -> tuple[str, str, str]:
    time, topic, payload = _cut(line)
    return time, topic.strip().rstrip(" :="), payload.strip()


def _cut(line: str) -> tuple[str, str, str]:
    time, separator = "", "\t" if "\t" in line else " "
    if stamp := _TIME.match(line):
        time, separator, line = stamp[1], stamp[2] or " ", line[stamp.end() :]
    if start := _JSON_START.search(line):
        return time, line[: start.start()], line[start.end() :]
    topic, _, payload = line.partition(separator)
    # A topic can have spaces in it: zigbee2mqtt/Living room/temperature 21.5
    if separator == " " and " " in payload and kind_of(payload) != "number":
        longer, _, last = line.rpartition(" ")
        if (
            kind_of(last) in ("number", "none")
            and kind_of(payload.strip().partition(" ")[0]) == "text"
        ):
            return time, longer, last
    return time, topic, payload


def read(document: Document) -> Iterator[Block]:
    if _is_json_log(document):
        messages = _json_messages(document)
    elif _is_table_of_json(document):
        messages = _table_messages(document)
    else:
        messages = (_split(line) for line in document.lines() if not _DEBUG.match(line))
    return blocks_of(("time", "topic", "field", "payload"), _rows(messages), _TRAITS)


def _table_messages(document: Document) -> Iterator[Message]:
    for block in delimited.read(document):
        columns = {names.folded(name): block.column(at) for at, name in enumerate(block.names)}
        time, blank = next(filter(_is_time, columns), ""), [""] * block.size
        yield from zip(
            *(columns.get(key, blank) for key in (time, "topic", "payload")), strict=True
        )


def _json_messages(document: Document) -> Iterator[Message]:
    for value in json_values(document):
        for message in value if isinstance(value, list) else [value]:
            if not isinstance(message, dict) or "topic" not in message:
                document.skipped["not a message"] += 1
            elif cell(message.get("retain")) in ("1", "1.0", "true"):
                # The broker's copy of an old message, which the daemon does not learn from either.
                document.skipped["retained"] += 1
            else:
                time = next((cell(message[key]) for key in message if _is_time(key)), "")
                yield time, cell(message["topic"]), message.get("payload")


_is_time = lru_cache(maxsize=4096)(names.is_time)
_is_counter = lru_cache(maxsize=4096)(names.is_counter)


def _rows(messages: Iterator[Message]) -> Iterator[tuple[str, str, str, str]]:
    for time, topic, payload in messages:
        if isinstance(payload, str) and payload.startswith(("{", "[", '"')):
            payload = decode(payload) or payload
        if not isinstance(payload, dict | list):
            yield time, topic, "", cell(payload)
            continue
        fields = flatten(payload, {})
        times = [key for key in fields if _is_time(key) and _STAMP.match(fields[key])]
        sent = time or (fields[times[0]] if times else "")
        for key, value in fields.items():
            if key not in times and not _is_counter(key):
                yield sent, topic, key, value
