"""Bytes to JSON, and JSON to the counters and confirmations in it."""

import codecs
import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import from_json

from scheduler.broker import MAX_PAYLOAD

NO_MEASUREMENT = frozenset({"nan", "-nan", "null", "none", "unknown", "unavailable"})
NUMBER = re.compile(r"[+-]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?", re.ASCII)
_BARE_NAN = re.compile(r"(?<=[:,\[])\s*+-?nan(?=\s*+[,}\]])")
_BINARY = re.compile("[\x00-\x1f\x7f\ufffd]")
_OR_LATIN_1 = "scheduler.latin-1"


class InvalidError(Exception):
    """A message that cannot be read. The text says why."""


def _one_old_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    # Windows-1252 is Latin-1 with printable signs in place of its control characters.
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_OR_LATIN_1, _one_old_byte)


def decode(payload: bytes) -> Any:
    """The JSON in a payload, or else its text. A byte that is not UTF-8 is read as Latin-1."""
    if len(payload) > MAX_PAYLOAD:
        raise InvalidError(f"the payload is over {MAX_PAYLOAD // 1024} KiB")
    try:
        return from_json(payload, cache_strings=False)
    except ValueError:
        pass
    # C firmware often sends its string's closing NUL.
    try:
        text = payload.decode("utf-8-sig").rstrip("\0").strip()
    except UnicodeDecodeError:
        text = payload.rstrip(b"\0").strip().decode("utf-8-sig", _OR_LATIN_1)
        if not text.startswith(("{", "[")) and (text != text.strip() or _BINARY.search(text)):
            raise InvalidError("the payload is not UTF-8 or Latin-1 text") from None
    if not text.startswith(("{", "[", '"')):
        return text
    try:
        return parse_json(text)
    except ValueError as error:
        raise InvalidError(f"the payload is not valid JSON: {error}") from None


def parse_json(text: str) -> Any:
    """C firmware prints a missing float as nan, which is read as null."""
    return from_json(_BARE_NAN.sub("null", text) if "nan" in text else text, cache_strings=False)


def as_seq(found: Any) -> int | None:
    """None for anything but a count: a malformed `seq` must not cost the value beside it."""
    if type(found) is int:
        return found if 0 <= found < 2**64 else None
    digits = type(found) is str and len(found) <= 20 and found.isdecimal()
    if digits or (type(found) is float and found.is_integer()):
        return as_seq(int(found))
    return None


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
