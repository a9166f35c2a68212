"""What a failure of the store means: wait for the disk, replace the file, or stop."""

import contextlib
import sqlite3
import sys
from collections.abc import Iterator
from pathlib import Path

from scheduler.errors import UsageError

_ABOUT_THE_FILE = ("SQLITE_CORRUPT", "SQLITE_NOTADB")
_ABOUT_THE_DISK = (
    "SQLITE_BUSY",
    "SQLITE_CANTOPEN",
    "SQLITE_FULL",
    "SQLITE_IOERR",
    "SQLITE_LOCKED",
    "SQLITE_NOMEM",
    "SQLITE_PERM",
    "SQLITE_PROTOCOL",
    "SQLITE_READONLY",
)
# SQLite gives this one finding about a file's header the same code as a mistake in a statement.
_BAD_HEADER = "unsupported file format"


class StorageError(Exception):
    """The disk will not do as asked just now. The text is one line: the cause, then the fix."""


class DamagedError(StorageError):
    """There is evidence that the file is not a sound database."""


class ForeignError(UsageError):
    """The file is a database that does not have our mark."""


class SoftwareError(UsageError):
    """Our code or the platform failed. That says nothing about the file, so the daemon stops."""

    def __init__(self, path: Path, cause: object) -> None:
        python = ".".join(map(str, sys.version_info[:3]))
        super().__init__(
            f"cannot use {path} with Python {python} and SQLite {sqlite3.sqlite_version} "
            f"({cause}); this is a fault of the software, and the state is left as it is; "
            "upgrade update-scheduler, or report this line"
        )


@contextlib.contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except UnicodeDecodeError:  # SQLite's complaint quoted the damaged bytes.
        raise DamagedError(f"{path} is damaged (its schema cannot be read)") from None
    except OSError as error:
        raise _unwritable(path, error.strerror) from None
    except sqlite3.Error as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(_ABOUT_THE_FILE) or str(error) == _BAD_HEADER:
            raise DamagedError(f"{path} is damaged ({error})") from None
        if name.startswith(_ABOUT_THE_DISK):
            raise _unwritable(path, error) from None
        raise SoftwareError(path, error) from None


def _unwritable(path: Path, cause: object) -> StorageError:
    return StorageError(
        f"cannot write to {path} ({cause}); free some space, or make the disk writable"
    )
