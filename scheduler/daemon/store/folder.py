"""The state folder: its lock, its last good copy, and the files that were set aside."""

import contextlib
import errno
import fcntl
import os
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path

from scheduler.daemon.store.database import (
    Batch,
    DamagedError,
    check_format,
    check_structure,
    create,
    open_to_read,
    storage_errors,
)
from scheduler.daemon.store.records import find_damage
from scheduler.errors import UsageError

_SIDE_FILES = ("-wal", "-shm", "-journal")
_KEPT_ASIDE = 5


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.state = path / "state.db"
        self.good_copy = path / "last-good.db"
        self._lock: int | None = None

    def lock(self) -> None:
        """Raise UsageError for what waiting cannot mend, and StorageError for what it may."""
        if self._lock is not None:
            return
        with storage_errors(self.path):
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                lock = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
                    raise
                raise UsageError(
                    f"cannot make the folder {self.path} ({error.strerror}; running as uid "
                    f"{os.geteuid()}); create it for that user, or choose another --state-dir"
                ) from None
        try:
            self._check_owner()
            # The folder itself is locked: that needs no space, and ends with the process.
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._lock = lock
        except BlockingIOError:
            raise UsageError(
                f"another daemon is using {self.path}; stop it, or choose another --state-dir"
            ) from None
        finally:
            if self._lock is None:
                os.close(lock)

    def _check_owner(self) -> None:
        uid = os.geteuid()
        if uid == 0 or os.statvfs(self.path).f_flag & os.ST_RDONLY:
            return
        for path in (self.path, *self.path.glob(f"{self.state.name}*")):
            if not os.access(path, os.R_OK | os.W_OK):
                raise UsageError(
                    f"cannot write to {path} (running as uid {uid}); "
                    f"run `chown -R {uid} {self.path}` or choose another --state-dir"
                )

    def unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def create_state(self, batch: Batch) -> None:
        """The file appears only once it holds the batch: an empty one would pass for the state."""
        self._remove_side_files()
        _put_in_place(self.state, lambda partial: create(partial, batch))

    def restore(self, source: Path) -> None:
        """Make the state a copy of `source`. The present state must have been set aside."""
        self._remove_side_files()
        copy_database(source, self.state)

    def _remove_side_files(self) -> None:
        # SQLite would apply a log that belongs to the file that was here before.
        with storage_errors(self.state):
            for suffix in _SIDE_FILES:
                Path(f"{self.state}{suffix}").unlink(missing_ok=True)

    def set_aside(self, path: Path, label: str = "damaged") -> Path:
        with storage_errors(path):
            aside = self._place_aside(path, label)
            for suffix in ("", *_SIDE_FILES):
                with contextlib.suppress(FileNotFoundError):
                    Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
        return aside

    def copy_state_aside(self) -> Path:
        with storage_errors(self.state):
            copy_open_database(self.state, aside := self._place_aside(self.state, "damaged"))
        return aside

    def _place_aside(self, path: Path, label: str) -> Path:
        """A new name for the file. The oldest of those so named go, or they would fill the disk."""
        for old in sorted(self.path.glob(f"{path.name}.{label}-*[0-9]"))[: 1 - _KEPT_ASIDE]:
            for suffix in ("", *_SIDE_FILES):
                Path(f"{old}{suffix}").unlink(missing_ok=True)
        return self.path / f"{path.name}.{label}-{time.time_ns() // 1000}"


def copy_database(source: Path, target: Path) -> None:
    """Copy a database that another process may be using."""
    check_format(source)
    copy_open_database(source, target)


def copy_open_database(source: Path, target: Path, *, check_records: bool = False) -> None:
    """Read through SQLite alone, which keeps our locks. Only a sound copy replaces `target`."""

    def copy(partial: Path) -> None:
        with (
            storage_errors(source),
            contextlib.closing(open_to_read(source)) as reader,
            contextlib.closing(sqlite3.connect(partial)) as writer,
        ):
            writer.execute("PRAGMA journal_mode = OFF")
            reader.backup(writer)
            writer.execute("PRAGMA journal_mode = DELETE")  # One file, readable anywhere.
            writer.text_factory = bytes
            check_structure(writer, source)
            if check_records and (damage := find_damage(writer)):
                raise DamagedError(f"{source} is damaged (in {len(damage)} of its records)")

    _put_in_place(target, copy)


def _put_in_place(target: Path, write: Callable[[Path], None]) -> None:
    partial = Path(f"{target}.partial")
    with storage_errors(target):
        try:
            for suffix in ("", *_SIDE_FILES):
                Path(f"{partial}{suffix}").unlink(missing_ok=True)
            partial.touch()
            write(partial)
            _sync(partial)
            partial.replace(target)
            _sync(target.parent)
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
