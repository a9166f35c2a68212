"""The demo's broker and daemon, as the demo starts them and asks them for figures."""

import asyncio
import contextlib
import json
import os
import shutil
import signal
import socket
import sys
from collections.abc import AsyncIterator
from typing import Any

from scheduler.daemon.config.loading import PREFIX
from scheduler.daemon.config.schema import HttpConfig, split_address
from scheduler.demo.broker import free_port
from scheduler.errors import UsageError

_PATIENCE = _START_SECONDS = 60.0
_USUAL_ADDRESS = split_address(HttpConfig().listen)
_EVERY_INTERFACE = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


class DaemonError(Exception):
    """The daemon did not answer."""


class Backend:
    """A broker and a daemon in a process group of their own. See `stage`."""

    def __init__(self, stage: asyncio.subprocess.Process, host: str, port: int) -> None:
        self._stage = stage
        self._host, self._port = _EVERY_INTERFACE.get(host, host), port
        self._folder: str | None = None
        self.broker_url = ""
        self.page_url = f"http://{_join(self._host, port)}/"

    async def ask(self, route: str, patience: float = _PATIENCE) -> Any:
        """The JSON at /api/`route`, or None while the daemon has no such thing."""
        try:
            async with asyncio.timeout(patience):
                reader, writer = await asyncio.open_connection(self._host, self._port)
                with contextlib.closing(writer):
                    writer.write(f"GET /api/{route} HTTP/1.0\r\n\r\n".encode())
                    head, _, body = (await reader.read()).partition(b"\r\n\r\n")
            if head.startswith(b"HTTP/1.1 404") and route != "status":
                return None
            return json.loads(body)
        except (OSError, ValueError) as error:
            raise DaemonError(f"no answer at {self.page_url}") from error

    async def explain(self, error: Exception) -> UsageError:
        """Why the broker or the daemon stopped answering, as well as can be told."""
        try:
            await asyncio.wait_for(self._hear(), 2)
        except UsageError as reason:
            return reason
        except TimeoutError:
            pass
        return UsageError(f"the demo's broker or daemon is gone ({error}); start the demo again")

    async def _hear(self) -> dict[str, str]:
        assert self._stage.stdout is not None
        said: dict[str, str] = json.loads(await self._stage.stdout.readline() or "{}")
        if not said or "error" in said:
            raise UsageError(said.get("error", "the demo's broker ended; start the demo again"))
        return said

    async def _until_ready(self) -> None:
        said = await self._hear()
        self.broker_url, self._folder = said["broker"], said["folder"]
        deadline = asyncio.get_running_loop().time() + _START_SECONDS
        problem = f"it gives no answer at {self.page_url}"
        while self._stage.returncode is None:
            with contextlib.suppress(DaemonError, LookupError, TypeError):
                status = await self.ask("status", patience=2)
                # Another program may have won the port.
                if status["ready"] and status["broker"]["address"] == self.broker_url:
                    return
                problem = status["storage"]["problem"] or status["broker"]["problem"] or problem
            if asyncio.get_running_loop().time() > deadline:
                raise UsageError(
                    f"the demo's daemon was not ready in {_START_SECONDS:g} s: {problem}"
                )
            await asyncio.sleep(0.05)
        await self._hear()

    async def _close(self) -> None:
        assert self._stage.stdin is not None
        self._stage.stdin.close()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._stage.wait(), 10)
        if self._stage.returncode != 0:  # It was killed or is stuck, so its work falls to us.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._stage.pid, signal.SIGKILL)
            await self._stage.wait()
            if self._folder:
                shutil.rmtree(self._folder, ignore_errors=True)


def _join(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _free(host: str, port: int) -> tuple[str, int]:
    """That address, with a port for 0. Raise UsageError if the daemon could not listen there."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port or free_port()), family=family) as probe:
            return host, probe.getsockname()[1]
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise UsageError(
            f"cannot listen on {_join(host, port)} ({cause}); choose another --listen"
        ) from None


async def _start(host: str, port: int) -> Backend:
    environ = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}
    # The children import what we import, whatever is in their working folder.
    environ["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    stage = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "scheduler.demo.stage", _join(host, port)),
        env=environ,
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.DEVNULL,
        start_new_session=True,
    )
    backend = Backend(stage, host, port)
    try:
        await backend._until_ready()
    except BaseException:
        await backend._close()
        raise
    return backend


@contextlib.asynccontextmanager
async def open_backend(listen: tuple[str, int] | None) -> AsyncIterator[Backend]:
    """With no address, the daemon's usual one if that is free, else a free port beside it."""
    host, port = listen or _USUAL_ADDRESS
    try:
        backend = await _start(*_free(host, port))
    except UsageError as error:
        if listen or not str(error).startswith("cannot listen"):
            raise
        backend = await _start(*_free(host, 0))
    try:
        yield backend
    finally:
        await backend._close()
