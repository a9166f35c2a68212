"""Which groups read a topic, and as what."""

from collections.abc import Mapping
from datetime import tzinfo
from typing import NamedTuple

from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.wire.dialect import Dialect
from scheduler.daemon.wire.payloads import InvalidError
from scheduler.daemon.wire.topics import OwnTopics, cover, without_overlap


class Route(NamedTuple):
    dialect: Dialect
    name: str
    confirms: bool


class Routes:
    def __init__(
        self, groups: Mapping[str, GroupConfig], own: OwnTopics, zone: tzinfo | None = None
    ) -> None:
        """`zone` is for times in payloads that name none. The default is the system's."""
        self.dialects = {name: Dialect(name, config, zone) for name, config in groups.items()}
        self._own = own

    def subscriptions(self) -> dict[str, int]:
        """Each filter with its QoS."""
        patterns = [p for d in self.dialects.values() for p in (d.topic, d.confirm_topic)]
        # At QoS 0 a request is neither kept for a daemon that is down nor carried out twice.
        own = [(self._own.probe, 1), (f"{self._own.request}+", 0)]
        return without_overlap([*((pattern.filter, 1) for pattern in patterns), *own])

    def find(self, raw_topic: bytes) -> tuple[Route, ...]:
        try:
            topic = raw_topic.decode()
        except UnicodeDecodeError:
            raise InvalidError("the topic is not UTF-8 text") from None
        if topic.startswith(self._own.prefix):
            return ()
        routes = []
        for dialect in self.dialects.values():
            if (levels := dialect.confirm_topic.match(topic)) is not None:
                routes.append(Route(dialect, dialect.name_in_confirm_topic(levels), True))
            elif dialect.command_topic.match(topic) is not None:
                continue  # Our own command, come back through a wide filter.
            elif self._is_command(topic, dialect):
                continue
            elif (levels := dialect.topic.match(topic)) is not None:
                routes.append(Route(dialect, dialect.name_in_topic(levels), False))
        return tuple(routes)

    def advice(self, raw_topic: bytes) -> str:
        """For a topic that no group reads."""
        topic = raw_topic.decode()
        for group, dialect in self.dialects.items():
            if dialect.command_topic.match(topic) is not None:
                return f"it is the command_topic of groups.{group}"
        for group, dialect in self.dialects.items():
            if (deeper := dialect.topic.deeper_to_match(topic)) is not None:
                return f'for names with slashes, set groups.{group}.topic = "{deeper}"'
        return "compare it with each group's topic"

    def is_unavoidable(self, raw_topic: bytes) -> bool:
        """Whether the topic comes only because the filter of a `{name...}` has to end in `#`."""
        topic = raw_topic.decode()
        patterns = (p for d in self.dialects.values() for p in (d.topic, d.confirm_topic))
        return any(p.deep and cover(p.filter, topic or "/") for p in patterns)

    def _is_command(self, topic: str, reader: Dialect) -> bool:
        """Any group's command to `pot/set` would otherwise make an asset of that name."""
        if not reader.topic.deep:
            return False
        commands = (dialect.command_topic for dialect in self.dialects.values())
        return any(c.match(topic) is not None and not c.takes_in(reader.topic) for c in commands)
