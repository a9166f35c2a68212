"""Starts the user's program for one job, under the supervisor."""

import asyncio
import contextlib
import os
import socket
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from scheduler.daemon.config.loading import PREFIX
from scheduler.on_update import supervisor
from scheduler.on_update.job import Job


class Program:
    def __init__(self, command: Sequence[str], lock_file: Path) -> None:
        self._command = command
        self._lock_file = lock_file
        self._channel: socket.socket | None = None

    async def run(self, job: Job) -> str | None:
        """Return why it failed, or None."""
        fields = {"ASSET": job.asset, "ID": job.id, "AGE": job.age, "REASON": job.reason}
        variables = {(PREFIX + name).encode(): text.encode() for name, text in fields.items()}
        ours, theirs = socket.socketpair()
        self._channel = ours
        try:
            with theirs, tempfile.TemporaryFile(dir=self._lock_file.parent) as payload:
                payload.write(job.payload)
                payload.seek(0)
                process = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-I", "-S", supervisor.__file__),
                    *(str(theirs.fileno()), str(self._lock_file), str(job.timeout), *self._command),
                    stdin=payload,
                    env={**os.environb, **variables},
                    pass_fds=[theirs.fileno()],
                    start_new_session=True,
                )
            await process.wait()
            result = ours.recv(4096).decode() or "the program's supervisor was killed"
        except OSError as error:
            result = f"cannot start the program ({error.strerror})"
        finally:
            self._channel = None
            ours.close()
        return None if result == supervisor.SUCCESS else result

    def stop(self) -> None:
        """End the running program, after which `run` returns."""
        if self._channel is not None:
            with contextlib.suppress(OSError):
                self._channel.shutdown(socket.SHUT_WR)
