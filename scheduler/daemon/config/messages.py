"""The keys of a group that say how its devices' messages and commands look."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from scheduler.daemon.config.values import Number, Table, checked_by
from scheduler.daemon.wire.paths import parse_path
from scheduler.daemon.wire.payloads import NUMBER
from scheduler.daemon.wire.templates import FIELDS, Template
from scheduler.daemon.wire.topics import Pattern

_URL = re.compile(r"\s*(?:https?|wss?|mqtts?|coaps?|ssh|file)://", re.IGNORECASE)


def _not_a_url(text: str) -> None:
    if _URL.match(text):
        raise ValueError(
            "is a URL, but a command is published on an MQTT topic; give a topic here, and call "
            "the URL with `update-scheduler on-update --asset NAME -- curl URL`"
        )


def _off_if_false(path: Any) -> Any:
    return None if path is False or path == "" else path


def _check_words(words: dict[str, float]) -> dict[str, float]:
    seen: dict[str, str] = {}
    for word, number in words.items():
        if NUMBER.fullmatch(word.strip()):
            raise ValueError(
                f"has the number {word} as a key, but it maps only words, true and false; "
                "for numbers use scale, offset or valid_range"
            )
        if math.isinf(number):
            raise ValueError(f"gives {word!r} no finite number; write nan if it means no value")
        other = seen.setdefault(word.strip().casefold(), word)
        if str(words[other]) != str(number):
            raise ValueError(f"has {other!r} and {word!r}, but letter case is ignored; keep one")
    return words


def _check_unit(unit: str) -> None:
    if not unit.strip() or NUMBER.fullmatch(unit.strip()):
        raise ValueError('is not a unit; give the text that follows the number, like "kWh"')


def _as_range(ends: Any) -> tuple[float, float]:
    pair = isinstance(ends, list | tuple) and len(ends) == 2
    if not (pair and all(type(end) in (int, float) for end in ends) and ends[0] <= ends[1]):
        raise ValueError("needs the lowest valid number and then the highest, like [-40, 85]")
    return ends[0], ends[1]


Topic = Annotated[str, checked_by(Pattern)]
PayloadPath = Annotated[str, checked_by(parse_path)]
Words = Annotated[dict[str, Annotated[float, Field(strict=True)]], AfterValidator(_check_words)]


class MessageConfig(Table):
    topic: Topic = "assets/{asset}/degradation"
    command_topic: Annotated[str, checked_by(_not_a_url), checked_by(Pattern)] = (
        "assets/{asset}/update"
    )
    confirm_topic: Topic = "assets/{asset}/updated"
    asset_path: PayloadPath | None = None
    value_path: PayloadPath | None = None
    seq_path: Annotated[PayloadPath | None, BeforeValidator(_off_if_false)] = "seq"
    time_path: PayloadPath | None = None
    absent: Literal["missing", "ignore"] = "missing"
    value_map: Words | None = None
    unit: Annotated[str, checked_by(_check_unit)] | None = None
    decimal: Literal[",", "."] | None = None
    scale: Number = 1.0
    offset: Number = 0.0
    valid_range: Annotated[tuple[float, float], BeforeValidator(_as_range)] | None = None
    command_payload: Annotated[str, checked_by(Template)] | None = None
    confirm_payload: Literal["json", "any"] = "json"

    def patterns(self) -> tuple[Pattern, Pattern, Pattern]:
        """Those of `topic`, `command_topic` and `confirm_topic`."""
        topic = Pattern(self.topic)
        command = Pattern(self.command_topic, topic.deep)
        return topic, command, Pattern(self.confirm_topic, topic.deep)

    def check_topics(self, *, shadow: bool) -> None:
        topic, command, confirm = self.patterns()
        known = {"asset", *topic.names}
        if re.search(r"\{\w+\.\.\.\}", self.command_payload or ""):
            raise ValueError("command_payload has a placeholder with dots; write it like {asset}")
        try:
            template = Template(self.command_payload or "", topic.names)
        except ValueError as error:
            raise ValueError(f"command_payload {error}") from None
        for key, used, choices in (
            ("command_topic", command.names, known),
            ("confirm_topic", confirm.names, known),
            ("command_payload", template.names, known | set(FIELDS)),
        ):
            if unknown := set(used) - choices:
                listed = ", ".join(f"{{{name}}}" for name in sorted(choices))
                raise ValueError(f"{key} has {{{min(unknown)}}}, which is unknown; use {listed}")
        if topic.deep and self.asset_path:
            raise ValueError(
                f"with both {{{topic.deep}...}} and asset_path, a name could be split in several "
                "ways; write # in topic, or remove asset_path"
            )
        if command.has_wildcards:
            raise ValueError("command_topic has + or #; a command goes to one topic, so name it")
        if topic.has_wildcards and not (topic.names or self.asset_path):
            raise ValueError("topic does not say which level names the asset; write {asset} there")
        for key, other in (("confirm_topic", confirm), ("command_topic", command)):
            if other.takes_in(topic):
                raise ValueError(f"{key} takes in all of topic; give each a topic of its own")
        if confirm.takes_in(command) and not shadow:
            raise ValueError(
                "confirm_topic would hear our own commands, which only shadow mode allows; "
                "remove it, or give it the topic on which the device answers"
            )
