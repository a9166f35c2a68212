"""How one group's devices speak: where their name and value are, and how they take a command."""

import json
from datetime import tzinfo
from itertools import islice
from typing import Any
from zlib import crc32

from pydantic_core import to_json

from scheduler.broker import Message
from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.wire.numbers import NumberFormat
from scheduler.daemon.wire.paths import ABSENT, follow, json_in, leaves, parse_path
from scheduler.daemon.wire.payloads import InvalidError, as_confirmation, as_seq, decode
from scheduler.daemon.wire.templates import Template, command_fields
from scheduler.daemon.wire.times import as_time
from scheduler.daemon.wire.topics import check_name, escape_level, escape_levels, unescape_level
from scheduler.fleet import LARGEST_VALUE, Command, Confirmation, Measurement

_PATHS_SHOWN = 8
_USUAL_SEQ = 2**30


class Dialect:
    """An asset's name is its topic's placeholders, then its `asset_path` field, joined by `/`."""

    def __init__(self, group: str, config: GroupConfig, zone: tzinfo | None = None) -> None:
        self.group = group
        self.config = config
        self.topic, self.command_topic, self.confirm_topic = config.patterns()
        self.ignores_absent = config.absent == "ignore"
        self.reads_time = config.time_path is not None
        self.merges_topics = self.topic.has_wildcards and not config.asset_path
        """Whether different topics can give one name."""
        self._template = (
            None if config.command_payload is None else Template(config.command_payload)
        )
        self._value_path = parse_path(config.value_path) if config.value_path else None
        self._seq_path = parse_path(config.seq_path) if config.seq_path else None
        # A path of one step is the usual case, and is read without a call for each message.
        self._seq_key = self._seq_path[0] if self._seq_path and not self._seq_path[1:] else None
        self._asset_path = parse_path(config.asset_path) if config.asset_path else None
        self._time_path = parse_path(config.time_path) if config.time_path else None
        self._zone = zone
        self._numbers = NumberFormat(config.value_map, config.unit, config.decimal)
        self._decimal_comma = config.decimal == ","
        self._scale, self._offset = float(config.scale), float(config.offset)
        self._least = 0.0 if config.signal == "degradation" else -LARGEST_VALUE
        self._valid = config.valid_range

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
        seq = update_id = value = time = None
        kind = type(document)
        if kind is dict or kind is list or (kind is str and _is_encoded_twice(document)):
            if kind is dict:
                if type(update_id := document.get("update_id")) is not str:
                    update_id = None
                found = document.get("value", ABSENT)
            if kind is dict and self._seq_key:
                seq = document.get(self._seq_key)
                if seq is not None and not (type(seq) is int and 0 <= seq < _USUAL_SEQ):
                    seq = as_seq(seq)
            elif self._seq_path:
                seq = as_seq(follow(document, self._seq_path))
            if self._value_path:
                found = follow(document, self._value_path)
            elif found is ABSENT and not self.ignores_absent:
                raise InvalidError(self._nothing_at_path(document))
        elif self._decimal_comma and kind is float:
            found = message.payload.decode()  # Here 1.234 is text, and may mean 1234.
        kind = type(found)
        if (kind is float or kind is int) and -LARGEST_VALUE <= found <= LARGEST_VALUE:
            value = found
        elif found is not ABSENT and found is not None:
            try:
                value = self._numbers.read(found)
            except InvalidError:
                # A word such as `online` is not the field that the path asks for.
                if not (self.ignores_absent and self._value_path and found is document):
                    raise
                found = ABSENT
        if value is not None:
            value = value * self._scale + self._offset
            if self._valid and not self._valid[0] <= value <= self._valid[1]:
                value = None
            elif not self._least <= value <= LARGEST_VALUE:
                raise InvalidError(_out_of_range(value))
        if self._asset_path:
            ignored = found is ABSENT and self.ignores_absent
            name = (self._name_if_any if ignored else self._name_in_payload)(name, document)
        if self._time_path and not (found is ABSENT and self.ignores_absent):
            written = follow(document, self._time_path)
            time = None if written is ABSENT else as_time(written, self._zone)
        checksum = 0 if seq is None else crc32(message.payload)
        return Measurement(
            name, value, seq, update_id, checksum, message.redelivered, found is not ABSENT, time
        )

    def why_no_value(self, payload: bytes) -> str:
        """For a payload whose measurement has no value."""
        document = found = decode(payload)
        if self._value_path or type(document) is dict:
            found = follow(document, self._value_path or ("value",))
        if found is ABSENT:
            return self._nothing_at_path(document)
        if self._valid and (value := self._numbers.read(found)) is not None:
            value = value * self._scale + self._offset
            return f"the value {value:g} is outside groups.{self.group}.valid_range"
        return f"the device says that it has no value: {json.dumps(found):.40}"

    def _nothing_at_path(self, document: Any) -> str:
        paths = [f"{path:.80}" for path, _ in islice(leaves(document), _PATHS_SHOWN + 1)]
        paths[_PATHS_SHOWN:] = ["..."] * len(paths[_PATHS_SHOWN:])
        key = f"groups.{self.group}.value_path"
        wanted = self.config.value_path
        cause = f"it has nothing at {wanted}" if wanted else 'it has no "value"'
        fix = f"set {key} to one of its paths ({', '.join(paths)})" if paths else f"check {key}"
        if not self.ignores_absent:
            fix += ', or set absent = "ignore" if only some messages have the value'
        return f"{cause}; {fix}"

    def _name_if_any(self, prefix: str, document: Any) -> str:
        try:
            return self._name_in_payload(prefix, document)
        except InvalidError:
            return ""

    def _name_in_payload(self, prefix: str, document: Any) -> str:
        found = follow(document, self._asset_path or ())
        if type(found) not in (str, int) or found == "":
            raise InvalidError(
                f"it has no asset's name at {self.config.asset_path}; check asset_path"
            )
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
        levels = self.topic.split_name(command.asset)
        safe = {n: escape_levels(v) if "+" in v or "#" in v else v for n, v in levels.items()}
        escape = escape_levels if self.command_topic.deep == "asset" else escape_level
        topic = self.command_topic.fill({"asset": escape(command.asset), **safe})
        fields = command_fields(command)
        return topic, self._template.fill(fields | levels) if self._template else to_json(fields)


def _is_encoded_twice(text: str) -> bool:
    """A gateway may send a whole JSON payload as one JSON string."""
    return text[-1:] in '}]"' and json_in(text) is not ABSENT


def _valid(name: str) -> str:
    try:
        return check_name(name)
    except ValueError as error:
        raise InvalidError(str(error)) from None


def _out_of_range(value: float) -> str:
    if -LARGEST_VALUE <= value < 0:
        return (
            f'degradation is negative ({value:g}); for a plain sensor set signal = "reading", '
            "and for an error code set valid_range"
        )
    return f"the value is infinite, or beyond {LARGEST_VALUE:g}; for an error code set valid_range"
