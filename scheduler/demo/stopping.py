"""The end of a demo: its time is up, or a signal came."""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from typing import Any


class Stop:
    """From its making on, Ctrl-C, SIGTERM and a closed terminal only ask to stop."""

    def __init__(self) -> None:
        self._asked = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            # Under nohup, SIGHUP is to stay ignored.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                asyncio.get_running_loop().add_signal_handler(number, self._asked.set)

    @property
    def asked(self) -> bool:
        return self._asked.is_set()

    async def run(self, *jobs: Coroutine[Any, Any, object], seconds: float | None = None) -> None:
        """Run the jobs until one ends, the seconds pass, or a stop is asked for."""
        tasks = [asyncio.create_task(job) for job in (*jobs, self._asked.wait())]
        await asyncio.wait(tasks, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        for task in tasks:
            with contextlib.suppress(asyncio.CancelledError):
                task.result()
