"""The keys of a group that say how its devices' messages and commands look."""

from typing import Annotated, Literal

from scheduler.daemon.config.values import Number, Table, checked_by
from scheduler.daemon.wire.paths import parse_path
from scheduler.daemon.wire.templates import FIELDS, Template
from scheduler.daemon.wire.topics import Pattern

Topic = Annotated[str, checked_by(Pattern)]
PayloadPath = Annotated[str, checked_by(parse_path)]


class MessageConfig(Table):
    topic: Topic = "assets/{asset}/degradation"
    command_topic: Topic = "assets/{asset}/update"
    confirm_topic: Topic = "assets/{asset}/updated"
    asset_path: PayloadPath | None = None
    value_path: PayloadPath | None = None
    seq_path: PayloadPath = "seq"
    scale: Number = 1.0
    offset: Number = 0.0
    command_payload: Annotated[str, checked_by(Template)] | None = None
    confirm_payload: Literal["json", "any"] = "json"

    def check_topics(self, *, shadow: bool) -> None:
        topic, command, confirm = map(Pattern, (self.topic, self.command_topic, self.confirm_topic))
        known = {"asset", *topic.names}
        template = Template(self.command_payload or "")
        for key, used, choices in (
            ("command_topic", command.names, known),
            ("confirm_topic", confirm.names, known),
            ("command_payload", template.names, known | set(FIELDS)),
        ):
            if unknown := set(used) - choices:
                listed = ", ".join(f"{{{name}}}" for name in sorted(choices))
                raise ValueError(f"{key} has {{{min(unknown)}}}, which is unknown; use {listed}")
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
