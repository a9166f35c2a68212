"""Reads commands as a device would, by the topics and the payload in their group's config."""

import contextlib
import json
import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import combinations
from urllib.parse import unquote

from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.config.schema import Config
from scheduler.daemon.logs import log
from scheduler.daemon.wire.dialect import Dialect
from scheduler.daemon.wire.payloads import InvalidError, decode
from scheduler.daemon.wire.topics import PLACEHOLDER, check_name, unescape_level
from scheduler.errors import UsageError
from scheduler.fleet import Command
from scheduler.on_update.job import Job

# What the daemon writes for these. It tells two placeholders apart that have nothing between them.
_SHAPES = {"id": "[0-9a-f]{24}", "age": r"\d+", "reason": "[a-z_]+", "value": r"null|[-\d.e]+"}
_JSON_TEXT = r'(?:[^"\\]|\\.){0,1536}'
_PERCENT_ENCODED_TEXT = r"[\w.~%:-]{0,3072}"


@dataclass(frozen=True, slots=True)
class Selection:
    """Which assets' commands are ours. Either `asset` or `pattern` is given."""

    asset: str | None
    pattern: str | None
    group: str | None

    def includes(self, name: str) -> bool:
        return name == self.asset or (self.pattern is not None and fnmatchcase(name, self.pattern))


class CommandReader:
    """For one group. Raises ValueError, with the cause and the fix, if its config cannot work."""

    def __init__(
        self, config: Config, name: str, selection: Selection, timeout: float | None
    ) -> None:
        group = config.groups[name]
        self.name = name
        self._selection = selection
        self._timeout = timeout or group.update_timeout
        self._rules = config.rules()[name]
        self._dialect = dialect = Dialect(name, group)
        self._confirming = self._dialect_that_publishes_on(group.confirm_topic)
        asset = selection.asset
        rules = self._rules.of(asset) if asset else self._rules.default
        self.daemon_waits = rules.awaits_answer
        if rules.shadow and (asset or all(r.shadow for r in self._rules.overrides.values())):
            raise ValueError("shadow = true sends no commands; remove it")
        self._check(group)
        self.filter = self._topic(dialect, asset) if asset else dialect.command_topic.filter

    def _check(self, group: GroupConfig) -> None:
        asset = self._selection.asset
        if asset and not self._rules.allows(asset):
            raise ValueError(f"allow leaves out {asset!r}; add it there")
        if asset and not group.asset_path and not self._topic_can_name(asset):
            raise ValueError(f"topic cannot give the name {asset!r}; `asset list` shows the names")
        if group.confirm_payload == "any":
            raise ValueError('confirm_payload = "any" takes a failure for a success; remove it')
        if group.command_payload is not None:
            names = PLACEHOLDER.findall(group.command_payload)
            if "id" not in names:
                raise ValueError(
                    "command_payload has no {id}, so a repeated command cannot be told from a new "
                    "one; add {id}, or remove command_payload"
                )
            if not self._asset_in(dict.fromkeys([*names, *self._dialect.command_topic.names], "x")):
                raise ValueError(
                    "command_topic and command_payload do not give the asset's whole name; "
                    "remove command_payload"
                )

    def is_confused_with(self, other: "CommandReader") -> bool:
        ours, theirs = self._dialect.config, other._dialect.config
        return (
            (self.filter, ours.command_payload) == (other.filter, theirs.command_payload)
            and ours.confirm_topic != theirs.confirm_topic
            and (self._selection.asset is not None or None in (ours.allow, theirs.allow))
        )

    def _dialect_that_publishes_on(self, pattern: str) -> Dialect:
        levels = ["on-update" if level in ("+", "#") else level for level in pattern.split("/")]
        keys = {"command_topic": "/".join(levels), "command_payload": None}
        return Dialect(self.name, self._dialect.config.model_copy(update=keys))

    def _topic(self, dialect: Dialect, asset: str) -> str:
        return dialect.publication(Command(self.name, asset, "", 0, "manual", 0.0))[0]

    def _topic_can_name(self, asset: str) -> bool:
        device = self._dialect_that_publishes_on(self._dialect.config.topic)
        levels = self._dialect.topic.match(self._topic(device, asset))
        return levels is not None and self._dialect.name_in_topic(levels) == asset

    def _asset_in(self, fields: dict[str, str]) -> str:
        names = self._dialect.topic.names
        if "asset" in fields and "asset" not in names:
            return fields["asset"]
        if self._dialect.config.asset_path or not fields.keys() >= set(names):
            return ""
        return self._dialect.name_in_topic({name: fields[name] for name in names})

    def read(self, topic: str, payload: bytes) -> Job | None:
        """None for another asset's command. Raise InvalidError for what is not a command."""
        levels = self._dialect.command_topic.match(topic)
        if levels is None:
            return None
        if "asset" in levels and "asset" not in self._dialect.topic.names:
            levels["asset"] = unescape_level(levels["asset"])
        if (template := self._dialect.config.command_payload) is None:
            fields = _read_json(payload)
            asset = fields.get("asset") or self._asset_in(levels)
        else:
            fields = _read_template(template, payload)
            asset = self._asset_in(levels | fields)
        if not asset:
            raise InvalidError("it names no asset")
        if not (self._selection.includes(asset) and self._rules.allows(asset)):
            return None
        command_id, age, reason = (fields.get(key, "") for key in ("id", "age", "reason"))
        for key, text in ("id", command_id), ("asset", asset), ("age or reason", f"{age} {reason}"):
            try:
                check_name(text)
            except ValueError:
                raise InvalidError(f"its {key} is missing, too long or not printable") from None
        if self._topic(self._dialect, asset) != topic:
            raise InvalidError(f"it is not on the topic of the asset {asset!r}")
        confirm_topic = self._topic(self._confirming, asset)
        return Job(command_id, asset, age, reason, payload, confirm_topic, self._timeout)


def _read_json(payload: bytes) -> dict[str, str]:
    document = decode(payload)
    if not isinstance(document, dict) or document.get("command", "update") != "update":
        raise InvalidError("it is not a command; if the group has a command_payload, give --config")
    return {key: str(value) for key, value in document.items() if type(value) in (str, int)}


def _read_template(template: str, payload: bytes) -> dict[str, str]:
    pieces = PLACEHOLDER.split(template)
    is_json = PLACEHOLDER.sub("x", template).lstrip().startswith(("{", "[", '"'))
    text = _JSON_TEXT if is_json else _PERCENT_ENCODED_TEXT
    for shapes in (_SHAPES, {}):
        expression = "".join(
            f"({shapes.get(piece, text)})" if index % 2 else re.escape(piece)
            for index, piece in enumerate(pieces)
        )
        with contextlib.suppress(ValueError):
            if found := re.fullmatch(expression, payload.decode()):
                values = [json.loads(f'"{v}"') if is_json else unquote(v) for v in found.groups()]
                return dict(zip(pieces[1::2], values, strict=True))
    raise InvalidError("it does not fit command_payload; give on-update the daemon's config")


def readers_for(config: Config, selection: Selection, timeout: float | None) -> list[CommandReader]:
    """One for each group that can work. Raise UsageError if there is none."""
    if not config.groups:
        # Only the default topics for commands are known, and they can carry any name.
        group = GroupConfig(update_cost=1, asset_path="asset", topic="assets/degradation")
        name = selection.group or "default"
        return [CommandReader(Config(groups={name: group}), name, selection, timeout)]
    if selection.group not in (None, *config.groups):
        known = ", ".join(map(repr, config.groups))
        raise UsageError(f"there is no group {selection.group!r}; choose --group from {known}")
    readers, causes = [], []
    for name in config.groups:
        if selection.group in (None, name):
            try:
                readers.append(CommandReader(config, name, selection, timeout))
            except ValueError as error:
                causes.append(f"in groups.{name}, {error}")
    if not readers:
        raise UsageError(f"on-update cannot work with this config: {'. Also, '.join(causes)}")
    for first, second in combinations(readers, 2):
        if first.is_confused_with(second):
            raise UsageError(
                f"groups.{first.name} and groups.{second.name} send commands on the same topic, "
                "but are confirmed on different ones; choose one with --group"
            )
    for cause in causes:
        log.warning("a group is left out", cause=cause)
    for reader in readers:
        if not reader.daemon_waits:
            log.warning(
                "the daemon does not wait for the program, and does not repeat a failed update",
                mend=f"set confirm = true in groups.{reader.name}",
            )
    return readers
