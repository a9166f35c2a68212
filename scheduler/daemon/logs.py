"""Logs: JSON lines, or plain ones on a terminal, and a limit on the repetitive ones."""

import contextlib
import json
import sys
import time
from typing import Any

import structlog

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()

_QUIET_SECONDS = 60.0
_BURST = 5


class _Stderr:
    def write(self, line: str) -> None:
        # The log may be on the disk that has just filled up.
        with contextlib.suppress(OSError, ValueError):
            sys.stderr.write(line + "\n")

    debug = info = warning = error = write


_encode = json.JSONEncoder(default=repr).encode


def _as_json(_logger: object, _level: str, event: structlog.typing.EventDict) -> str:
    """structlog's own renderer builds an encoder for each line."""
    return _encode(event)


def configure_logs(level: str) -> None:
    render: structlog.typing.Processor = _as_json
    if sys.stderr.isatty():
        # repr keeps a device's text from moving the cursor or forging a line.
        render = structlog.dev.ConsoleRenderer(repr_native_str=True, sort_keys=False)
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            structlog.processors.format_exc_info,
            render,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Stderr(),
        cache_logger_on_first_use=True,
    )


class LimitedLog:
    """Writes each event a few times a minute at most, and then says how many it left out."""

    def __init__(self, burst: int = _BURST) -> None:
        self._burst = burst
        self._windows: dict[str, tuple[float, int]] = {}

    def warning(self, event: str, **details: Any) -> None:
        now = time.monotonic()
        start, count = self._windows.get(event, (now, 0))
        if now - start >= _QUIET_SECONDS:
            if count > self._burst:
                details["left_out"] = count - self._burst
            start, count = now, 0
        self._windows[event] = (start, count + 1)
        if count < self._burst:
            log.warning(event, **details)
