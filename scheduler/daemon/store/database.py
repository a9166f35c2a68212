"""The SQLite file and its format."""

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from scheduler.errors import UsageError

FORMAT = 1
_APPLICATION = int.from_bytes(b"UpSc")

# Each commit writes whole pages, and most commits are far smaller than the default 4 KiB.
_PAGE_SIZE = 1024
_SCHEMA = f"""
PRAGMA page_size = {_PAGE_SIZE};
PRAGMA journal_mode = WAL;
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE meta (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE assets (
    number INTEGER PRIMARY KEY,
    as_of INTEGER NOT NULL,     -- the last journal entry that the snapshot includes
    checksum INTEGER NOT NULL,  -- CRC-32 of state
    state BLOB NOT NULL,        -- JSON
    learner BLOB NOT NULL       -- Learner.to_dict() as JSON, through zlib
);
CREATE TABLE journal (
    entry INTEGER PRIMARY KEY,
    now REAL NOT NULL,          -- on the fleet's clock
    facts BLOB NOT NULL,        -- JSON, through zlib, which checks it
    marks BLOB NOT NULL
);
COMMIT;
"""


class StorageError(Exception):
    """The disk will not do as asked just now. The text is one line: cause, then mend."""


class DamagedError(StorageError):
    """The file is not a sound database."""


class ForeignError(UsageError):
    """The file is a database that does not bear our mark."""


class Snapshot(NamedTuple):
    number: int
    as_of: int
    checksum: int
    state: bytes
    learner: bytes


class Entry(NamedTuple):
    entry: int
    now: float
    facts: bytes
    marks: bytes


@dataclass(slots=True)
class Batch:
    """One transaction. Writing it twice is harmless, so it can be tried again after any error."""

    meta: dict[str, bytes] = field(default_factory=dict)
    entry: Entry | None = None
    snapshots: list[Snapshot] = field(default_factory=list)
    forgotten: list[int] = field(default_factory=list)
    keep_from: int = 0


@contextlib.contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except UnicodeDecodeError:  # SQLite's complaint quoted the damaged bytes.
        raise DamagedError(f"{path} is damaged (its schema cannot be read)") from None
    except (sqlite3.Error, OSError) as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            raise DamagedError(f"{path} is damaged ({error})") from None
        cause = error.strerror if isinstance(error, OSError) else error
        raise StorageError(
            f"cannot write to {path} ({cause}); free some space, or make the disk writable"
        ) from None


def check_format(path: Path) -> None:
    """Refuse a newer or a foreign file without changing it, which opening it to write could."""
    with storage_errors(path):
        with path.open("rb") as file:
            header = file.read(100)
        if len(header) < 100 or not header.startswith(b"SQLite format 3\0"):
            raise DamagedError(f"{path} is damaged (it does not begin as a database)")
        version, application = int.from_bytes(header[60:64]), int.from_bytes(header[68:72])
        if application != _APPLICATION:
            raise ForeignError(f"{path} is another program's database; choose another place")
        log = Path(f"{path}-wal")
        has_log = log.exists() and log.stat().st_size > 0
        # SQLite reads the missing end of a last page as zeros. Only a log could still supply it.
        if version <= FORMAT and not has_log and path.stat().st_size % _PAGE_SIZE:
            raise DamagedError(f"{path} is damaged (it ends within a page)")
        if version <= FORMAT and has_log:
            with contextlib.closing(open_to_read(path)) as reader:
                [(version,)] = reader.execute("PRAGMA user_version")
    if version > FORMAT:
        raise UsageError(
            f"{path} has format {version}, and this release reads up to {FORMAT}; "
            "upgrade update-scheduler, or choose another --state-dir"
        )


def check_pages(connection: sqlite3.Connection, path: Path) -> None:
    """Reading rows alone would miss damage to free pages, and take zeroed ones for empty."""
    query = "SELECT quick_check = 'ok' FROM pragma_quick_check(1)"
    if not connection.execute(query).fetchone()[0]:
        raise DamagedError(f"{path} is damaged (its pages fail SQLite's check)")


def open_to_read(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)


def create(path: Path) -> None:
    with storage_errors(path), contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(_SCHEMA)


class Database:
    """For one thread at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self._connection = sqlite3.connect(
                f"{self.path.absolute().as_uri()}?mode=rw",
                uri=True,
                timeout=1.0,
                check_same_thread=False,
            )
            self._connection.text_factory = bytes
            self._connection.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;"
                "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 8388608;"
                # The more pages a checkpoint has, the more of them share a block of the disk.
                "PRAGMA wal_autocheckpoint = 4000"
            )
        return self._connection

    def check(self) -> None:
        check_pages(self._connect(), self.path)

    def meta(self) -> dict[str, bytes]:
        rows = self._connect().execute("SELECT key, value FROM meta")
        return {key.decode(errors="replace"): value for key, value in rows if type(key) is bytes}

    def snapshots(self) -> Iterator[Snapshot]:
        return map(Snapshot._make, self._connect().execute("SELECT * FROM assets ORDER BY number"))

    def entries(self) -> Iterator[Entry]:
        return map(Entry._make, self._connect().execute("SELECT * FROM journal ORDER BY entry"))

    def write(self, batch: Batch) -> None:
        """Return once the batch would outlast a power cut."""
        try:
            if not os.path.lexists(self.path):  # SQLite would go on writing to the unlinked file.
                raise DamagedError(f"{self.path} was deleted")
            with storage_errors(self.path), self._connect() as db:
                db.executemany("REPLACE INTO meta VALUES (?, ?)", batch.meta.items())
                db.execute("DELETE FROM journal WHERE entry < ?", (batch.keep_from,))
                if batch.entry:
                    db.execute("REPLACE INTO journal VALUES (?, ?, ?, ?)", batch.entry)
                if batch.snapshots:
                    db.executemany("REPLACE INTO assets VALUES (?, ?, ?, ?, ?)", batch.snapshots)
                if batch.forgotten:
                    db.executemany("DELETE FROM assets WHERE number = ?", zip(batch.forgotten))
        except StorageError:
            # A connection opened while the disk was read-only would stay read-only.
            self.close()
            raise

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with contextlib.suppress(sqlite3.Error):
                connection.close()
