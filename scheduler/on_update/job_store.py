"""The jobs that wait, run or have run, in a SQLite file that one process holds."""

import contextlib
import secrets
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from scheduler.errors import UsageError
from scheduler.on_update.job import Job

_FORMAT = 1
# The daemon resends only an asset's latest command, so this is five times a full group.
_JOBS_KEPT = 100_000
_INTERRUPTED = "on-update crashed while the program ran"
_JOB = ", ".join(Job._fields)
_SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS client (id TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS jobs (
    number INTEGER PRIMARY KEY, {_JOB},
    state TEXT NOT NULL,  -- waiting, running, ended, confirmed
    error TEXT,
    UNIQUE (id, asset)
);
CREATE INDEX IF NOT EXISTS jobs_by_state ON jobs (state);
PRAGMA user_version = {_FORMAT};
COMMIT;
"""


class JobStoreError(UsageError):
    pass


class Result(NamedTuple):
    job: Job
    error: str | None


class JobStore:
    """Each change is on the disk when its call returns. Any failure is a JobStoreError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._errors():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=1, isolation_level=None)
            for pragma in ("locking_mode = EXCLUSIVE", "synchronous = FULL", "fullfsync = ON"):
                self._database.execute(f"PRAGMA {pragma}")
            if self._run("PRAGMA user_version")[0][0] > _FORMAT:
                raise JobStoreError(f"{path} is from a later release; use that release")
            self._database.executescript(_SCHEMA)
        if not self._run("SELECT id FROM client"):
            self._run("INSERT INTO client VALUES (?)", f"on-update-{secrets.token_hex(6)}")
        self.client_id: str = self._run("SELECT id FROM client")[0][0]
        # Nobody knows how far it got. The daemon orders a failed update again under a new id.
        self._run(
            "UPDATE jobs SET state = 'ended', error = ? WHERE state = 'running'", _INTERRUPTED
        )

    def close(self) -> None:
        self._database.close()

    def add(self, job: Job) -> Result | None:
        """Queue the job if it is new. If it has ended before, return that result."""
        known = self._run(
            "SELECT state, error FROM jobs WHERE id = ? AND asset = ?", job.id, job.asset
        )
        if not known:
            values = "?, " * len(job)
            self._run(f"INSERT INTO jobs ({_JOB}, state) VALUES ({values} 'waiting')", *job)
        elif known[0][0] in ("ended", "confirmed"):
            return Result(job, known[0][1])
        return None

    def start_next(self) -> Job | None:
        rows = self._run(f"SELECT {_JOB} FROM jobs WHERE state = 'waiting' ORDER BY number LIMIT 1")
        if not rows:
            return None
        self._set(job := Job(*rows[0]), "state = 'running'")
        return job

    def end(self, result: Result) -> None:
        self._set(result.job, "state = 'ended', payload = x'', error = ?", result.error)
        self._run(
            "DELETE FROM jobs WHERE number <= (SELECT max(number) FROM jobs) - ? "
            "AND +state = 'confirmed'",  # The + keeps SQLite from using the index of states.
            _JOBS_KEPT,
        )

    def unconfirmed(self) -> list[Result]:
        rows = self._run(f"SELECT {_JOB}, error FROM jobs WHERE state = 'ended' ORDER BY number")
        return [Result(Job(*row[:-1]), row[-1]) for row in rows]

    def confirmed(self, job: Job) -> None:
        self._set(job, "state = 'confirmed'")

    def _set(self, job: Job, change: str, *values: object) -> None:
        self._run(f"UPDATE jobs SET {change} WHERE id = ? AND asset = ?", *values, *job[:2])

    def _run(self, statement: str, *values: object) -> list[Any]:
        with self._errors():
            return self._database.execute(statement, values).fetchall()

    @contextlib.contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
            name, path = getattr(error, "sqlite_errorname", ""), self._path
            if name.startswith("SQLITE_BUSY"):
                raise JobStoreError(
                    f"another on-update serves the same assets and holds {path}; stop it first"
                ) from None
            if isinstance(error, OSError) or name.startswith(
                ("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_FULL", "SQLITE_IOERR")
            ):
                raise JobStoreError(
                    f"cannot write to {path} ({getattr(error, 'strerror', error)}); "
                    "check the disk's space and the permissions, or choose another --state-dir"
                ) from None
            raise JobStoreError(
                f"{path} is damaged ({error}); move it away, "
                "after which a command that was not confirmed may run once more"
            ) from None
