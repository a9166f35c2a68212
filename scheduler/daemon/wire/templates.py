"""The payload of a command: ours, or the one that a stock device expects."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from urllib.parse import quote

from scheduler.daemon.wire.topics import PLACEHOLDER
from scheduler.fleet import Command

FIELDS = ("asset", "id", "age", "reason", "issued_at")


def timestamp(seconds: float) -> str:
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def command_fields(command: Command) -> dict[str, str | int]:
    return {
        "command": "update",
        "id": command.id,
        "asset": command.asset,
        "age": command.age,
        "reason": command.reason,
        "issued_at": timestamp(command.issued_at),
    }


class Template:
    """Text with placeholders. In JSON they are escaped as JSON, and otherwise percent-encoded."""

    def __init__(self, text: str) -> None:
        self._text = text
        self.names: list[str] = PLACEHOLDER.findall(text)
        # A letter is valid JSON only inside a string, so this also finds a name left unquoted.
        sample = PLACEHOLDER.sub(lambda found: "1" if found[1] == "age" else "x", text)
        self._is_json = sample.lstrip().startswith(("{", "[", '"'))
        if self._is_json:
            try:
                json.loads(sample)
            except ValueError as error:
                raise ValueError(
                    f"is not valid JSON ({error}); put each placeholder but {{age}} inside quotes"
                ) from None

    def fill(self, values: Mapping[str, str | int]) -> bytes:
        return PLACEHOLDER.sub(lambda found: self._escape(values[found[1]]), self._text).encode()

    def _escape(self, value: str | int) -> str:
        return json.dumps(str(value))[1:-1] if self._is_json else quote(str(value), safe=":")
