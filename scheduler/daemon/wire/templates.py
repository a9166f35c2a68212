"""The payload of a command: ours, or the one that a stock device expects."""

import json
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from urllib.parse import quote

from scheduler.daemon.wire.topics import PLACEHOLDER
from scheduler.fleet import Command

FIELDS = ("asset", "id", "age", "reason", "issued_at", "value")


@lru_cache(maxsize=1)  # The commands of one commit have the same time.
def timestamp(seconds: float) -> str:
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def command_fields(command: Command) -> dict[str, str | float | None]:
    value = command.value
    # A receiver that expects an integer may refuse 700.0, and every receiver takes 700.
    if value is not None and abs(value) < 2**53 and value == int(value):
        value = int(value)
    return {
        "command": "update",
        "id": command.id,
        "asset": command.asset,
        "age": command.age,
        "reason": command.reason,
        "issued_at": timestamp(command.issued_at),
        "value": value,
    }


class Template:
    """Text with placeholders. In JSON they are escaped as JSON, and otherwise percent-encoded."""

    def __init__(self, text: str, levels: Collection[str] = ()) -> None:
        """`levels` are the placeholders of the topic. One named `value` hides the command's."""
        self._text = text
        self.names: list[str] = PLACEHOLDER.findall(text)
        bare = {"age": "1"} if "value" in levels else {"age": "1", "value": "null"}
        # A letter is valid JSON only inside a string, so this also finds a name left unquoted.
        sample = PLACEHOLDER.sub(lambda found: bare.get(found[1], "x"), text)
        self._is_json = sample.lstrip().startswith(("{", "[", '"'))
        if self._is_json:
            try:
                json.loads(sample)
            except (ValueError, RecursionError) as error:
                numbers = " and ".join(f"{{{name}}}" for name in bare)
                raise ValueError(
                    f"is not valid JSON ({error}); put each placeholder but {numbers} inside quotes"
                ) from None

    def fill(self, values: Mapping[str, str | float | None]) -> bytes:
        return PLACEHOLDER.sub(lambda found: self._escape(values[found[1]]), self._text).encode()

    def _escape(self, value: str | float | None) -> str:
        if not isinstance(value, str):
            return json.dumps(value).replace("+", "")  # In a form or a URL, + is a space.
        return json.dumps(value)[1:-1] if self._is_json else quote(value, safe=":")
