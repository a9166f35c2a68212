"""Splits the broker's bytes into packets, and reads PUBLISH. Other kinds are passed on whole.

paho holds a whole packet in memory, which may be 256 MB, before anyone can refuse it. It also
makes three system calls for each message and parses properties that we never use, where a
malformed one would end the connection at each redelivery.
"""

from collections.abc import Iterator
from typing import NamedTuple

from scheduler.broker.inbox import MAX_PAYLOAD, Message

# Room for the longest topic, and as many bytes of properties.
_HEADER_ROOM = 2 * 64 * 1024 + 16
_PUBLISH = 3
_CUT_SHORT = "a PUBLISH packet ends inside its own header"


class Packet(NamedTuple):
    header: int
    body: bytes


class PacketReader:
    def __init__(self, *, has_properties: bool, max_payload: int = MAX_PAYLOAD) -> None:
        self._too_long = max_payload + 1
        self._has_properties = has_properties
        self._rest = b""
        self._to_skip = 0

    def feed(self, data: bytes) -> Iterator[Message | Packet]:
        """Yield each packet that `data` completes. Raise ValueError where it is not MQTT."""
        data = self._rest + data
        at, size, kept = self._to_skip, len(data), _HEADER_ROOM + self._too_long
        while at + 2 <= size:
            length, start = data[at + 1], at + 2
            if length > 127:
                length, start = _variable_integer(data, at + 1, size)
            end = start + (length if length < kept else kept)
            if end > size:
                break
            header = data[at]
            if header >> 4 == _PUBLISH:
                yield self._message(header, data, start, end, length <= kept)
            else:
                yield Packet(header, data[start:end])
            at = start + length
        self._rest, self._to_skip = data[at:], max(at - size, 0)

    def _message(self, header: int, data: bytes, start: int, end: int, whole: bool) -> Message:
        if start + 2 > end:
            raise ValueError(_CUT_SHORT)
        at = start + 2 + (data[start] << 8 | data[start + 1])
        topic = data[start + 2 : at]
        packet_id = 0
        if header & 0b0110:
            packet_id = data[at] << 8 | data[at + 1] if at + 2 <= end else 0
            at += 2
        if self._has_properties:
            if at < end and data[at] == 0:
                at += 1
            else:
                length, at = _variable_integer(data, at, end)
                at += length
        if not whole:
            payload = bytes(self._too_long)
        elif at > end:
            raise ValueError(_CUT_SHORT)
        else:
            payload = data[at:end] if end - at < self._too_long else data[at : at + self._too_long]
        return Message(topic, payload, packet_id, header & 0b1000 != 0, header & 1 != 0)


def _variable_integer(data: bytes, at: int, end: int) -> tuple[int, int]:
    """The number at `at`, and the position after it, which is past `end` if more must come."""
    value = 0
    for index in range(4):
        if at + index >= end:
            return 0, end + 1
        value |= (data[at + index] & 127) << 7 * index
        if data[at + index] < 128:
            return value, at + index + 1
    raise ValueError("a packet's length runs past four bytes")
