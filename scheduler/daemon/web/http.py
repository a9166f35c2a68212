"""A small read-only HTTP server on the daemon's own loop.

prometheus-client's server would scrape on a thread, which starves the socket loop, and a web
framework would double the process. h11 does the protocol.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import parse_qsl

import h11

from scheduler.daemon.logs import LimitedLog
from scheduler.errors import UsageError

MAX_CONNECTIONS = 32
_MAX_REQUEST = 16 * 1024
_READ_SECONDS = 5.0
_WRITE_SECONDS = 10.0

_ALWAYS = [
    ("Connection", "close"),
    ("Cache-Control", "no-store"),
    ("X-Content-Type-Options", "nosniff"),
    ("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; base-uri 'none'"),
]


class Response(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


Handler = Callable[[str, dict[str, str]], Awaitable[Response]]


class HttpServer:
    """One request a connection. When all places are taken, the oldest client loses its own."""

    def __init__(self, handle: Handler) -> None:
        self._handle = handle
        self._clients: dict[asyncio.StreamWriter, asyncio.Task[None] | None] = {}
        self._log = LimitedLog()

    async def listen(self, host: str, port: int) -> asyncio.Server:
        try:
            return await asyncio.start_server(self._serve, host or None, port, limit=_MAX_REQUEST)
        except OSError as error:
            raise UsageError(
                f"cannot listen on {host}:{port} ({error.strerror}); choose another --listen"
            ) from None

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._clients) >= MAX_CONNECTIONS:
            oldest = self._clients.pop(next(iter(self._clients)))
            if oldest is not None:
                oldest.cancel()
        self._clients[writer] = asyncio.current_task()
        try:
            # uvloop raises RuntimeError for a write to a client that has gone.
            with contextlib.suppress(OSError, RuntimeError, asyncio.CancelledError):
                await self._answer(reader, writer)
        finally:
            self._clients.pop(writer, None)
            writer.transport.abort()

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        protocol = h11.Connection(h11.SERVER, _MAX_REQUEST)
        method = b"GET"
        try:
            async with asyncio.timeout(_READ_SECONDS):
                while (request := protocol.next_event()) is h11.NEED_DATA:
                    protocol.receive_data(await reader.read(_MAX_REQUEST))
            if not isinstance(request, h11.Request):
                return
            method = request.method
            response = await self._respond(request)
        except h11.RemoteProtocolError as error:
            response = Response(error.error_status_hint, b"that is not an HTTP request\n")
        headers = [
            ("Content-Type", response.content_type),
            ("Content-Length", str(len(response.body))),
            ("Allow", "GET, HEAD"),
            *_ALWAYS,
        ]
        reason = HTTPStatus(response.status).phrase
        head = h11.Response(status_code=response.status, headers=headers, reason=reason)
        writer.write((protocol.send(head) or b"") + (b"" if method == b"HEAD" else response.body))
        async with asyncio.timeout(_WRITE_SECONDS):
            writer.close()
            await writer.wait_closed()

    async def _respond(self, request: h11.Request) -> Response:
        if request.method not in (b"GET", b"HEAD"):
            return Response(405, b"HTTP is read-only; changes go through the broker\n")
        path, _, query = request.target.decode("latin-1").partition("?")
        try:
            return await self._handle(path, dict(parse_qsl(query)))
        except Exception:
            self._log.warning("a request met a bug; please report it", exc_info=True)
            return Response(500, b"internal error; see the daemon's log\n")
