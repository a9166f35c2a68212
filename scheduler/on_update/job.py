"""One command, as the program and the confirmation need it."""

import json
from typing import NamedTuple


class Job(NamedTuple):
    id: str
    asset: str
    age: str
    """Empty, like `reason`, if the group's `command_payload` leaves it out."""
    reason: str
    payload: bytes
    confirm_topic: str
    timeout: float

    def confirmation(self, error: str | None) -> bytes:
        result = {"status": "failed", "error": error} if error else {"status": "successful"}
        return json.dumps({"id": self.id, "asset": self.asset} | result).encode()
