"""Bytes to JSON, and JSON to the numbers and confirmations in it."""

import math
import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import from_json

from scheduler.broker import MAX_PAYLOAD

_NO_MEASUREMENT = frozenset({"nan", "-nan", "null", "none", "unknown", "unavailable"})
_NUMBER = re.compile(r"[+-]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)


class InvalidError(Exception):
    """A message that cannot be read. The text says why."""


def decode(payload: bytes) -> Any:
    """The JSON in a payload, or else its text."""
    if len(payload) > MAX_PAYLOAD:
        raise InvalidError(f"the payload is over {MAX_PAYLOAD // 1024} KiB")
    try:
        return from_json(payload, cache_strings=False)
    except ValueError as error:
        problem = str(error)  # The exception would hold this frame, and the payload, in a cycle.
    try:
        # C firmware often sends its string's closing NUL, and prints a missing float as nan.
        text = payload.decode("utf-8-sig").rstrip("\0").strip()
        if not text.startswith(("{", "[")):
            return text
        return from_json(re.sub(r"(?<=[:,\[])\s*+-?nan(?=\s*+[,}\]])", "null", text))
    except UnicodeDecodeError:
        raise InvalidError("the payload is not UTF-8 text") from None
    except ValueError:
        raise InvalidError(f"the payload is not valid JSON: {problem}") from None


def as_value(found: Any) -> float | None:
    """A finite number, or None where the device says that it has no measurement."""
    if type(found) is str:
        text = found.strip()
        if text.lower() in _NO_MEASUREMENT:
            return None
        if not _NUMBER.fullmatch(text):
            raise InvalidError(f"the value {text[:40]!r} is not a number")
    elif found is None:
        return None
    elif type(found) not in (int, float):
        kind = "true or false" if type(found) is bool else "an object or a list"
        raise InvalidError(f"the value is {kind}, not a number")
    try:
        value = float(found)
    except OverflowError:
        value = math.inf
    if math.isinf(value):
        raise InvalidError("the value is infinite")
    return None if math.isnan(value) else value


def as_seq(found: Any) -> int | None:
    """None for anything but a count: a malformed `seq` must not cost the value beside it."""
    digits = type(found) is str and len(found) <= 20 and found.isdecimal()
    if digits or (type(found) is float and found.is_integer()):
        found = int(found)
    return found if type(found) is int and 0 <= found < 2**64 else None


class ConfirmationPayload(BaseModel):
    model_config = ConfigDict(strict=True)

    id: str | None = None
    status: Literal["successful", "failed"] = "successful"
    asset: str | None = None
    error: Any = None
    """How a JSON-RPC reply, such as a Shelly's, says that it failed."""

    @property
    def successful(self) -> bool:
        return self.status == "successful" and not self.error


def as_confirmation(document: Any) -> ConfirmationPayload:
    try:
        return ConfirmationPayload.model_validate(document)
    except ValidationError:
        raise InvalidError(
            'a confirmation is {"id": "...", "status": "successful"} or "failed"; '
            'for other payloads set confirm_payload = "any"'
        ) from None
