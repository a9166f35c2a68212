"""The state folder: its lock, its last good copy, and the files that were set aside."""

import contextlib
import errno
import fcntl
import filecmp
import itertools
import os
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path

from scheduler.daemon.store.database import (
    Batch,
    check_format,
    check_structure,
    create,
    has_log,
    open_to_read,
)
from scheduler.daemon.store.errors import DamagedError, storage_errors
from scheduler.daemon.store.records import find_damage
from scheduler.errors import UsageError

_SIDE_FILES = ("-wal", "-shm", "-journal")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.state = path / "state.db"
        self.good_copy = path / "last-good.db"
        self._lock: int | None = None

    def lock(self) -> None:
        """Raise UsageError for what waiting cannot fix, and StorageError for what it may."""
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
        except OSError as error:
            raise UsageError(
                f"cannot lock {self.path} ({error.strerror}); choose a --state-dir on a local disk"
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
        self._clear_side_files()
        _put_in_place(self.state, lambda partial: create(partial, batch))

    def restore(self, source: Path) -> None:
        """Make the state a copy of `source`. The present state must have been set aside."""
        self._clear_side_files()
        copy_database(source, self.state)

    def _clear_side_files(self) -> None:
        # SQLite would apply a log that belongs to the file that was here before.
        with storage_errors(self.state):
            if has_log(self.state):
                self.set_aside(self.state)
            _remove(self.state, _SIDE_FILES)

    def set_aside(self, path: Path, label: str = "damaged") -> Path:
        """Give the file a new name. No file is ever deleted to make room for it."""
        with storage_errors(path):
            aside = self._unused_name(path, label)
            for suffix in ("", *_SIDE_FILES):
                with contextlib.suppress(FileNotFoundError):
                    Path(f"{path}{suffix}").rename(f"{aside}{suffix}")
            return self._keep_once(aside)

    def copy_state_aside(self, label: str = "damaged") -> Path:
        with storage_errors(self.state):
            for unfinished in self.path.glob(f"{self.state.name}.{label}-*.partial"):
                _remove(unfinished)
            copy_open_database(self.state, aside := self._unused_name(self.state, label))
            return self._keep_once(aside)

    def files_aside(self) -> list[Path]:
        return sorted(self.path.glob("*.db.damaged-*[0-9]"))

    def discard(self, aside: Path) -> None:
        with storage_errors(aside):
            _remove(aside)

    def _unused_name(self, path: Path, label: str) -> Path:
        # The clock may have gone back, as on a board with no battery.
        numbers = itertools.count(time.time_ns() // 1000)
        names = (self.path / f"{path.name}.{label}-{number}" for number in numbers)
        return next(name for name in names if not (name.exists() or has_log(name)))

    def _keep_once(self, new: Path) -> Path:
        """A fault that comes back at each start must not fill the disk with equal files."""
        if new.exists() and not has_log(new):
            for old in self.path.glob(f"{new.name.rpartition('-')[0]}-*[0-9]"):
                if old != new and not has_log(old) and filecmp.cmp(old, new, shallow=False):
                    _remove(new)
                    return old
        return new


def _remove(path: Path, suffixes: tuple[str, ...] = ("", *_SIDE_FILES)) -> None:
    for suffix in suffixes:
        Path(f"{path}{suffix}").unlink(missing_ok=True)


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
            _remove(partial)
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
        # Only macOS has this, and needs it to empty the disk's cache. Some file systems refuse it.
        if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
            with contextlib.suppress(OSError):
                fcntl.fcntl(descriptor, full_sync)
    finally:
        os.close(descriptor)
