"""Keeps the process small, and its garbage collections short."""

import asyncio
import contextlib
import gc

from scheduler.fleet import Fleet

_M_ARENA_MAX = -8


def _ask_glibc(function: str, *arguments: int) -> None:
    with contextlib.suppress(ImportError, OSError, AttributeError):  # Another C library.
        import ctypes

        getattr(ctypes.CDLL("libc.so.6"), function)(*arguments)


def before_loading() -> None:
    # With a heap for each thread, what the loading thread had would never be used again.
    _ask_glibc("mallopt", _M_ARENA_MAX, 1)
    # A commit's facts would outlive the default threshold, and bring on needless full collections.
    gc.set_threshold(20_000)
    gc.disable()  # Loading makes many objects, and no garbage in cycles.


def after_loading() -> None:
    # Modules and stored assets live on, so no collection need stall the loop to walk them.
    gc.freeze()
    gc.enable()


async def return_packed_learners(fleet: Fleet) -> None:
    """As learners wake, hand back what held them packed. Their parts are too small to reuse it."""
    unprepared = fleet.unprepared
    while True:
        await asyncio.sleep(0.25)
        if unprepared != (unprepared := fleet.unprepared):
            _ask_glibc("malloc_trim", 0)
