"""The SQLite file and its format."""

import contextlib
import os
import sqlite3
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scheduler.daemon.store.errors import (
    DamagedError,
    ForeignError,
    SoftwareError,
    StorageError,
    storage_errors,
)
from scheduler.daemon.store.records import Entry, Snapshot, find_damage
from scheduler.errors import UsageError

FORMAT = 2
"""Format 2 has the tables of format 1, with keys and facts that release 0.1.0 would drop."""
_APPLICATION = int.from_bytes(b"UpSc")

# A block of the disk. Smaller pages scatter as the file ages, until each costs a whole block.
_PAGE_SIZE = 4096
_SCHEMA = f"""
PRAGMA page_size = {_PAGE_SIZE};
BEGIN;
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE meta (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE assets (
    number INTEGER PRIMARY KEY,
    as_of INTEGER NOT NULL,             -- the last journal entry that the snapshot includes
    state_checksum INTEGER NOT NULL,    -- CRC-32 of as_of and state
    learner_checksum INTEGER NOT NULL,
    state BLOB NOT NULL,                -- JSON
    learner BLOB NOT NULL               -- Learner.to_dict() as JSON, through zlib; empty if lost
);
CREATE TABLE journal (
    entry INTEGER PRIMARY KEY,
    now REAL NOT NULL,                  -- on the fleet's clock
    checksum INTEGER NOT NULL,          -- CRC-32 of now, body and marks
    body BLOB NOT NULL,                 -- facts, totals and clock as JSON, through zlib
    marks BLOB NOT NULL
);
COMMIT;
"""
_MARKS = "SELECT * FROM pragma_application_id, pragma_user_version"
_COLUMNS = """
SELECT * FROM pragma_table_info('meta')
UNION ALL SELECT * FROM pragma_table_info('assets')
UNION ALL SELECT * FROM pragma_table_info('journal')
"""


@dataclass(slots=True)
class Batch:
    """One transaction. Writing it twice is harmless, so it can be tried again after any error."""

    meta: dict[str, bytes] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    forgotten: list[int] = field(default_factory=list)
    keep_from: int = 0
    dropped_entries: list[int] = field(default_factory=list)
    dropped_meta: list[str] = field(default_factory=list)


def check_format(path: Path) -> None:
    """Refuse a newer or a foreign file without changing it, which opening it to write could.

    Never for a file that this process has open in SQLite. Closing any descriptor drops all of the
    process's locks on the file, and the next program to look at it would delete our log.
    """
    with storage_errors(path):
        with path.open("rb") as file:
            header = file.read(100)
        if len(header) < 100 or not header.startswith(b"SQLite format 3\0"):
            raise DamagedError(f"{path} is damaged (it does not begin as a database)")
        version, application = int.from_bytes(header[60:64]), int.from_bytes(header[68:72])
        if application != _APPLICATION:
            raise ForeignError(f"{path} is another program's database; choose another place")
        if header[18] > 2:  # SQLite would open it, and refuse every write.
            raise DamagedError(f"{path} is damaged (its header is not as it was made)")
        # SQLite reads the missing end of a last page as zeros. Only a log could still supply it.
        if version <= FORMAT and not has_log(path) and path.stat().st_size % _PAGE_SIZE:
            raise DamagedError(f"{path} is damaged (it ends within a page)")
        if version <= FORMAT and has_log(path):
            with contextlib.closing(open_to_read(path)) as reader:
                [(version,)] = reader.execute("PRAGMA user_version")
    if version > FORMAT:
        raise UsageError(
            f"{path} has format {version}, and this release reads up to {FORMAT}; "
            "upgrade update-scheduler, or choose another --state-dir"
        )


def has_log(path: Path) -> bool:
    log = Path(f"{path}-wal")
    return log.exists() and log.stat().st_size > 0


def check_structure(connection: sqlite3.Connection, path: Path) -> None:
    """Reading rows alone would miss damage to free pages, and take zeroed ones for empty."""
    if connection.execute("PRAGMA quick_check(1)").fetchall() != [(b"ok",)]:
        raise DamagedError(f"{path} is damaged (its pages fail SQLite's check)")
    [(application, version)] = connection.execute(_MARKS)
    if application != _APPLICATION or version > FORMAT:
        raise DamagedError(f"{path} is damaged (its header is not as it was made)")
    with contextlib.closing(_model()) as model:
        if connection.execute(_COLUMNS).fetchall() != model.execute(_COLUMNS).fetchall():
            raise DamagedError(f"{path} is damaged (its tables are not as they were made)")


def _model() -> sqlite3.Connection:
    """An empty state, in memory."""
    model = sqlite3.connect(":memory:")
    model.executescript(_SCHEMA)
    model.text_factory = bytes
    return model


def check_software(path: Path) -> None:
    """Try our checks on a state that is known to be sound, before they judge the one at `path`."""
    rows = Batch({"key": b"1"}, [Entry.of(1, 0.5, b"a", b"b")], [Snapshot.of(1, 1, b"a", b"b")])
    try:
        with contextlib.closing(_model()) as model:
            _write(model, rows)
            check_structure(model, path)
            if find_damage(model):
                raise DamagedError
    except DamagedError:
        raise SoftwareError(path, "a new, sound database fails our checks") from None
    except sqlite3.Error as error:
        raise SoftwareError(path, error) from None


def open_to_read(path: Path, *, immutable: bool = False) -> sqlite3.Connection:
    """An `immutable` file has no writer and no log, and SQLite makes no files beside it."""
    uri = f"{path.absolute().as_uri()}?mode=ro&immutable={immutable:d}"
    connection = sqlite3.connect(uri, uri=True)
    connection.text_factory = bytes
    return connection


def create(path: Path, batch: Batch) -> None:
    with storage_errors(path), contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(_SCHEMA)
        _write(connection, batch)
        # Last, so that all is in the one file, which is about to be renamed.
        connection.execute("PRAGMA journal_mode = WAL")


def _write(connection: sqlite3.Connection, batch: Batch) -> None:
    statements: dict[str, Collection[Any]] = {
        "REPLACE INTO meta VALUES (?, ?)": batch.meta.items(),
        "DELETE FROM meta WHERE key = ?": [*zip(batch.dropped_meta)],
        "DELETE FROM journal WHERE entry < ?": [(batch.keep_from,)],
        "DELETE FROM journal WHERE entry = ?": [*zip(batch.dropped_entries)],
        "REPLACE INTO journal VALUES (?, ?, ?, ?, ?)": batch.entries,
        "REPLACE INTO assets VALUES (?, ?, ?, ?, ?, ?)": batch.snapshots,
        "DELETE FROM assets WHERE number = ?": [*zip(batch.forgotten)],
    }
    with connection:
        for statement, rows in statements.items():
            if rows:
                connection.executemany(statement, rows)


class Database:
    """For one thread at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None
        self._inodes: dict[Path, int] = {}

    def connect(self) -> sqlite3.Connection:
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
                "PRAGMA wal_autocheckpoint = 1000;"
                "PRAGMA fullfsync = ON;"  # On macOS, a plain fsync leaves data in the disk's cache.
                "PRAGMA user_version"  # A first read, which opens the log.
            )
            files = (self.path, Path(f"{self.path.resolve()}-wal"))
            self._inodes = {file: file.stat().st_ino for file in files}
        return self._connection

    def write(self, batch: Batch) -> None:
        """Return once the batch would outlast a power cut."""
        try:
            with storage_errors(self.path):
                self._check_in_place()
                try:
                    _write(self.connect(), batch)
                except sqlite3.Error as error:
                    # A statement fails in this way if it is wrong, or if the tables are.
                    if getattr(error, "sqlite_errorname", "") == "SQLITE_ERROR":
                        check_structure(self.connect(), self.path)
                    raise
        except StorageError:
            # A connection opened while the disk was read-only would stay read-only.
            self.close()
            raise

    def format(self) -> int:
        [(version,)] = self.connect().execute("PRAGMA user_version")
        return int(version)

    def raise_format(self) -> None:
        """One transaction, so a crash leaves the old format or the new."""
        self.connect().execute(f"PRAGMA user_version = {FORMAT}")

    def _check_in_place(self) -> None:
        """SQLite would go on writing to a file that no restart can find."""
        if not os.path.lexists(self.path):
            raise DamagedError(f"{self.path} was deleted")
        for file, inode in self._inodes.items():
            if not file.exists() or file.stat().st_ino != inode:
                raise DamagedError(f"{file} was deleted or replaced")

    def close(self) -> None:
        self._inodes = {}
        connection, self._connection = self._connection, None
        if connection is not None:
            with contextlib.suppress(sqlite3.Error):
                connection.close()
