"""What `update-scheduler run --record` writes: one event per line, for every asset.

A reading holds for any interval, so its row has no age. Degradation was measured at one age only.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from scheduler.durations import parse_duration
from scheduler.errors import UsageError
from scheduler.replay.traces import limits
from scheduler.replay.traces.block import Block, Traits, blocks_of
from scheduler.replay.traces.document import Document
from scheduler.replay.traces.messages import quoted
from scheduler.replay.traces.records import cell, decode

_FORMAT = "update-scheduler-recording"
_VERSION = 1
_TRAITS = Traits(
    source="a recording of the daemon",
    time="time",
    keys=("asset",),
    values=("value",),
    age="age",
    slotted=True,
)


def detect(document: Document) -> bool:
    """By the first line, or by the events where `grep` or `tail` has taken that away."""
    return any(
        isinstance(event := decode(line), dict)
        and (
            event.get("format") == _FORMAT
            or (event.get("event") == "slot" and {"group", "asset", "age"} <= event.keys())
        )
        for line in document.first_lines[:5]
    )


def read(document: Document) -> Iterator[Block]:
    traits = replace(_TRAITS, slot_seconds={})
    return blocks_of(("time", "asset", "value", "age"), _rows(document, traits), traits)


def _whole(value: Any) -> int | None:
    digits = cell(value).removesuffix(".0")
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 100 else None


def _rows(document: Document, traits: Traits) -> Iterator[tuple[str, ...]]:
    room = limits.ALL_GAP_SLOTS
    weighted: set[str] = set()
    for line in document.lines():
        event = decode(line)
        if not isinstance(event, dict):
            document.skipped["torn line"] += 1
            continue
        if event.get("format") == _FORMAT and _whole(event.get("version")) != _VERSION:
            raise UsageError(
                f"{document.name} is a recording of version {quoted(cell(event.get('version')))}, "
                f"and this release reads version {_VERSION}; upgrade update-scheduler"
            )
        kind = event.get("event")
        whose = cell(event.get("time")), f"{cell(event.get('group'))}/{cell(event.get('asset'))}"
        if "slot_seconds" in event:
            with suppress(ValueError):
                traits.slot_seconds[whose[1]] = parse_duration(cell(event["slot_seconds"]))
        if "weight" in event and (group := cell(event.get("group"))) not in weighted:
            weighted.add(group)
            document.notes.append(
                f"the daemon measured {quoted(group)} with --distance "
                f"{cell(event.get('distance')):.20} --weight {cell(event['weight']):.20}; "
                "replay does so only when given those flags"
            )
        if kind == "slot" and "reading" in event:
            yield *whose, cell(event["reading"]), ""
        elif kind == "slot":
            yield *whose, cell(event.get("degradation")), cell(event.get("age"))
        elif kind == "gap":
            ages = _gap_ages(
                document, event, limits.GAP_SLOTS if room > 0 else limits.SHORT_GAP_SLOTS
            )
            room -= len(ages)
            for age in ages:
                yield *whose, "", str(max(age, 1))


def _gap_ages(document: Document, event: dict[str, Any], most: int) -> range:
    slots, age = _whole(event.get("slots")), _whole(event.get("age"))
    if slots is None or age is None:
        document.skipped["gap without its length"] += 1
        return range(0)
    if slots > most:
        # A counter that leaps can make a gap of billions, and the recording is still worth having.
        document.notes.append(f"a longer gap is cut to {most:,} slots")
    return range(age - min(slots, most) + 1, age + 1)
