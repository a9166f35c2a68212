"""How one group's devices speak: where their name and value are, and how they take a command."""

from typing import Any
from zlib import crc32

from pydantic_core import to_json

from scheduler.broker import Message
from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.wire.paths import ABSENT, follow, parse_path
from scheduler.daemon.wire.payloads import (
    InvalidError,
    as_confirmation,
    as_seq,
    as_value,
    decode,
)
from scheduler.daemon.wire.templates import Template, command_fields
from scheduler.daemon.wire.topics import Pattern, check_name, escape_level, unescape_level
from scheduler.fleet import LARGEST_VALUE, Command, Confirmation, Measurement


class Dialect:
    """An asset's name is its topic's placeholders, then its `asset_path` field, joined by `/`."""

    def __init__(self, group: str, config: GroupConfig) -> None:
        self.group = group
        self.config = config
        self.topic = Pattern(config.topic)
        self.command_topic = Pattern(config.command_topic)
        self.confirm_topic = Pattern(config.confirm_topic)
        self._template = (
            None if config.command_payload is None else Template(config.command_payload)
        )
        self._value_path = parse_path(config.value_path) if config.value_path else None
        self._seq_path = parse_path(config.seq_path)
        self._asset_path = parse_path(config.asset_path) if config.asset_path else None
        self._scale, self._offset = config.scale, config.offset
        self._least = 0.0 if config.signal == "degradation" else -LARGEST_VALUE

    def name_in_topic(self, levels: dict[str, str]) -> str:
        """The part of the name that `topic` gives. With no source at all, it is the group's."""
        if not levels:
            return "" if self._asset_path else self.group
        return _valid("/".join(levels[name] for name in self.topic.names))

    def name_in_confirm_topic(self, levels: dict[str, str]) -> str:
        """The whole name where `confirm_topic` gives it, else nothing."""
        if "asset" in levels and "asset" not in self.topic.names:
            return _valid(unescape_level(levels["asset"]))
        if self._asset_path or not levels.keys() >= set(self.topic.names):
            return ""
        return self.name_in_topic(levels)

    def measurement(self, name: str, message: Message) -> Measurement:
        document = found = decode(message.payload)
        seq = update_id = None
        if type(document) is dict:
            found = document.get("value", ABSENT)
            if type(update_id := document.get("update_id")) is not str:
                update_id = None
        if type(document) in (dict, list):
            seq = as_seq(follow(document, self._seq_path))
            if self._value_path:
                found = follow(document, self._value_path)
            elif found is ABSENT:
                raise InvalidError(f'it has no "value"; set groups.{self.group}.value_path')
        if self._asset_path:
            name = self._name_in_payload(name, document)
        value = None
        if found is not ABSENT:
            value = found if type(found) is float and found == found else as_value(found)
        if value is not None:
            value = value * self._scale + self._offset
            if not self._least <= value <= LARGEST_VALUE:
                raise InvalidError(_out_of_range(value))
        checksum = 0 if seq is None else crc32(message.payload)
        return Measurement(
            name, value, seq, update_id, checksum, message.redelivered, found is not ABSENT
        )

    def _name_in_payload(self, prefix: str, document: Any) -> str:
        found = follow(document, self._asset_path or ())
        if type(found) not in (str, int) or found == "":
            raise InvalidError(f"it has no asset's name at {self.config.asset_path}")
        return _valid(f"{prefix}/{found}" if prefix else str(found))

    def confirmation(self, name: str, message: Message) -> Confirmation:
        command_id, successful = None, True
        if self.config.confirm_payload == "json":
            payload = as_confirmation(decode(message.payload))
            command_id, successful = payload.id, payload.successful
            name = name or payload.asset or ""
        if not name and command_id is None:
            raise InvalidError("the confirmation names neither a command's id nor an asset")
        checksum = crc32(message.payload, message.packet_id)
        return Confirmation(name or None, command_id, successful, checksum, message.redelivered)

    def publication(self, command: Command) -> tuple[str, bytes]:
        """The command's topic and payload."""
        # A name stored under an earlier pattern may have fewer parts than this one has levels.
        parts = command.asset.split("/") + ["_"] * len(self.topic.names)
        levels = dict(zip(self.topic.names, parts, strict=False))
        safe = {n: escape_level(v) if "+" in v or "#" in v else v for n, v in levels.items()}
        topic = self.command_topic.fill({"asset": escape_level(command.asset), **safe})
        fields = command_fields(command)
        return topic, self._template.fill(fields | levels) if self._template else to_json(fields)


def _valid(name: str) -> str:
    try:
        return check_name(name)
    except ValueError as error:
        raise InvalidError(str(error)) from None


def _out_of_range(value: float) -> str:
    if -LARGEST_VALUE <= value < 0:
        return f'degradation is negative ({value:g}); for a plain sensor set signal = "reading"'
    return f"the value is infinite, or beyond {LARGEST_VALUE:g}"
