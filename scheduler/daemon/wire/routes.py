"""Which groups read a topic, and as what."""

from collections.abc import Mapping
from typing import NamedTuple

from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.wire.dialect import Dialect
from scheduler.daemon.wire.payloads import InvalidError
from scheduler.daemon.wire.topics import OwnTopics, without_overlap


class Route(NamedTuple):
    dialect: Dialect
    name: str
    confirms: bool


class Routes:
    def __init__(self, groups: Mapping[str, GroupConfig], own: OwnTopics) -> None:
        self.dialects = {name: Dialect(name, config) for name, config in groups.items()}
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
            elif (levels := dialect.topic.match(topic)) is not None:
                routes.append(Route(dialect, dialect.name_in_topic(levels), False))
        return tuple(routes)
