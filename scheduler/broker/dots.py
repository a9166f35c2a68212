"""Puts back the dots of a subscribed topic, which RabbitMQ delivers as slashes."""

import re
from collections.abc import Iterable


class Dots:
    def __init__(self) -> None:
        self.are_expected = False
        self._filters: set[str] = set()
        self._exact = re.compile(b"")
        self._dotted: list[re.Pattern[bytes]] = []

    def expect(self, filters: Iterable[str]) -> None:
        self._filters.update(filters)
        expressions = {name: _expression(name) for name in sorted(self._filters)}
        self._dotted = [
            re.compile(expression.replace(rb"\.", b"(/)"), re.DOTALL)
            for name, expression in expressions.items()
            if "." in name
        ]
        self.are_expected = bool(self._dotted)
        if self._dotted:
            self._exact = re.compile(b"|".join(expressions.values()), re.DOTALL)

    def restore(self, topic: bytes) -> bytes:
        for pattern in self._dotted:
            if (found := pattern.fullmatch(topic)) and not self._exact.fullmatch(topic):
                restored = bytearray(topic)
                for group in range(1, pattern.groups + 1):
                    restored[found.start(group)] = ord(".")
                return bytes(restored)
        return topic


def _expression(topic_filter: str) -> bytes:
    wildcards = {b"+": b"[^/]*", b"#": b".*"}
    levels = [
        wildcards.get(level) or re.escape(level) for level in topic_filter.encode().split(b"/")
    ]
    return b"/".join(levels).replace(b"/.*", b"(?:/.*)?")
