"""The rows of the state, and their checksums. SQLite checks its pages, but not what they hold."""

import sqlite3
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

from pydantic_core import from_json


class Snapshot(NamedTuple):
    number: int
    as_of: int
    state_checksum: int
    learner_checksum: int
    state: bytes
    learner: bytes

    @classmethod
    def of(cls, number: int, as_of: int, state: bytes, learner: bytes) -> Self:
        return cls(number, as_of, _checksum(as_of, state), _checksum(0, learner), state, learner)

    @property
    def has_state(self) -> bool:
        return _matches(self.state_checksum, self.as_of, self.state)

    @property
    def has_learner(self) -> bool:
        return _matches(self.learner_checksum, 0, self.learner)


class Entry(NamedTuple):
    entry: int
    now: float
    checksum: int
    body: bytes
    marks: bytes

    @classmethod
    def of(cls, entry: int, now: float, body: bytes, marks: bytes) -> Self:
        return cls(entry, now, _checksum(now, body, marks), body, marks)

    @property
    def is_sound(self) -> bool:
        return _matches(self.checksum, self.now, self.body, self.marks)


def _checksum(number: float, *blobs: bytes) -> int:
    checksum = zlib.crc32(struct.pack(">d", number))
    for blob in blobs:
        checksum = zlib.crc32(blob, checksum)
    return checksum


def _matches(checksum: int, number: float, *blobs: bytes) -> bool:
    try:
        return checksum == _checksum(number, *blobs)
    except (TypeError, struct.error):  # A damaged column can be of any type.
        return False


def is_json(value: bytes) -> bool:
    try:
        from_json(value)
    except (ValueError, TypeError):
        return False
    return True


def read_meta(connection: sqlite3.Connection) -> dict[str, bytes]:
    rows = connection.execute("SELECT key, value FROM meta")
    return {key.decode(errors="replace"): value for key, value in rows if type(key) is bytes}


def read_snapshots(connection: sqlite3.Connection) -> Iterator[Snapshot]:
    return map(Snapshot._make, connection.execute("SELECT * FROM assets ORDER BY number"))


def read_entries(connection: sqlite3.Connection) -> Iterator[Entry]:
    return map(Entry._make, connection.execute("SELECT * FROM journal ORDER BY entry"))


@dataclass(frozen=True, slots=True)
class Damage:
    snapshots: dict[int, Snapshot]
    entries: set[int]
    meta: set[str]

    def __len__(self) -> int:
        return len(self.snapshots) + len(self.entries) + len(self.meta)


def find_damage(connection: sqlite3.Connection) -> Damage:
    return Damage(
        {r.number: r for r in read_snapshots(connection) if not (r.has_state and r.has_learner)},
        {row.entry for row in read_entries(connection) if not row.is_sound},
        {key for key, value in read_meta(connection).items() if not is_json(value)},
    )
