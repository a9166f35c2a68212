"""Questions about files that the daemon is not using. Asking changes no file."""

import contextlib
import shlex
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

from scheduler.daemon.store.database import check_format, check_structure, has_log, open_to_read
from scheduler.daemon.store.errors import StorageError, storage_errors
from scheduler.daemon.store.records import find_damage, read_meta
from scheduler.errors import UsageError


class Contents(NamedTuple):
    client_id: bytes | None
    """It is made once for each new state, and so tells one state from another."""
    last_entry: int
    assets: int

    @classmethod
    def of(cls, connection: sqlite3.Connection) -> Self:
        [(last_entry,)] = connection.execute("SELECT coalesce(max(entry), 0) FROM journal")
        [(assets,)] = connection.execute("SELECT count(*) FROM assets")
        return cls(read_meta(connection).get("client_id"), last_entry, assets)

    def adds_to(self, state: "Contents") -> bool:
        """Whether this holds something that `state` never had."""
        another = self.client_id != state.client_id
        return self.assets > 0 and (another or self.last_entry > state.last_entry)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    check_format(path)
    with (
        storage_errors(path),
        contextlib.closing(open_to_read(path, immutable=not has_log(path))) as connection,
    ):
        yield connection


def restorable_assets(path: Path, state: Contents) -> int:
    """How many assets the file holds, if it is sound and adds to `state`. Otherwise 0."""
    with contextlib.suppress(StorageError, UsageError), reading(path) as connection:
        if (contents := Contents.of(connection)).adds_to(state):
            check_structure(connection, path)
            return 0 if find_damage(connection) else contents.assets
    return 0


def restore_command(path: Path) -> str:
    path = path.absolute()
    flags = ["--state-dir", str(path.parent), "--restore", str(path)]
    return shlex.join(["update-scheduler", "backup", *flags])
