"""Tells a duplicate from a device that has begun to count again.

Both send a `seq` that is not above the last, so `seq` alone cannot. The fleet also remembers a
mark (asset and payload checksum) of its latest messages, as many as a broker could redeliver.
"""

from scheduler.fleet.asset import Asset
from scheduler.fleet.events import Measurement

REMEMBERED = 32_768
_MARK_BYTES = 8
# A client repeats at most its unacknowledged messages when it reconnects: 20 by default in paho.
_RESEND_WINDOW = 32
_FIRST_SEQ = 1
_NEW_RUN = 3
# A jump counts this much less with each later message, so the count reaches 10 if all jump.
_FADING, _MANY_JUMPS = 0.9, 5.0


class Marks:
    """The marks of at least the last REMEMBERED messages."""

    def __init__(self, stored: bytes = b"") -> None:
        self._marks = bytearray(stored[-REMEMBERED * _MARK_BYTES :])
        self._stored = len(self._marks)

    def add(self, asset: Asset, checksum: int) -> None:
        self._marks += (asset.number << 32 | checksum).to_bytes(_MARK_BYTES)

    def has(self, asset: Asset, checksum: int) -> bool:
        return self._marks.rfind((asset.number << 32 | checksum).to_bytes(_MARK_BYTES)) >= 0

    def take_new(self) -> bytes:
        new = bytes(self._marks[self._stored :])
        del self._marks[: -REMEMBERED * _MARK_BYTES]
        self._stored = len(self._marks)
        return new

    def take_all(self) -> bytes:
        self.take_new()
        return bytes(self._marks)


def is_duplicate(asset: Asset, message: Measurement, marks: Marks) -> bool:
    seq, last = message.seq, asset.seq
    if seq is None or last is None:
        return False
    if seq > last:
        asset.repeated_seq = asset.dropped_run = None
        # A message from before the device's restart looks like a step forward.
        suspect = asset.seq_restarted and (message.redelivered or seq > last + 1)
        return suspect and _was_seen(asset, message, marks)
    if seq == last:
        # A device that loses its memory in each sleep always sends its first seq.
        repeats = message.redelivered or message.value in (None, asset.value)
        return seq > _FIRST_SEQ or (repeats and marks.has(asset, message.checksum))
    # A new run may open with the same payloads as the last did, so follow it until one differs.
    from_the_start = seq <= _FIRST_SEQ or seq - 1 == asset.repeated_seq
    if from_the_start or last - seq > _RESEND_WINDOW:
        seen = _was_seen(asset, message, marks)
        asset.repeated_seq = seq if seen and from_the_start else None
        return seen
    return not _begins_new_run(asset, seq, marks.has(asset, message.checksum))


def note_jump(asset: Asset, last: int, seq: int) -> None:
    asset.jumps = _jumps_at(asset, last + 1) + 1, seq, seq - last


def recent_jumps(asset: Asset) -> int:
    """The size of the last jump, if most of the latest messages jumped. Otherwise 0."""
    many = asset.jumps and _jumps_at(asset, asset.seq or 0) >= _MANY_JUMPS
    return asset.jumps[2] if asset.jumps and many else 0


def _jumps_at(asset: Asset, seq: int) -> float:
    count, then, _ = asset.jumps or (0.0, seq, 0)
    return count * _FADING ** (seq - then) if seq >= then else 0.0


def _begins_new_run(asset: Asset, seq: int, seen: bool) -> bool:
    """A device may count again and lose its first message. An overtaken message comes alone."""
    previous, length = asset.dropped_run or (seq, 0)
    length = length + 1 if seq == previous + 1 else 1
    asset.dropped_run = None if seen else (seq, length)
    return not seen and length >= _NEW_RUN


def _was_seen(asset: Asset, message: Measurement, marks: Marks) -> bool:
    # A device whose value never moves repeats its payloads after a restart, mark for mark.
    if message.value == asset.value and not message.redelivered:
        return False
    return marks.has(asset, message.checksum)
