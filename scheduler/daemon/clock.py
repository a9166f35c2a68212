"""The fleet's clock: it never steps, and it runs on while the daemon is down."""

import asyncio
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

# Unlike the monotonic clock, the boot clock counts time spent suspended.
_STEADY = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


@dataclass(frozen=True)
class Moment:
    """One moment on each clock, stored so that the next start can tell how long ago it was."""

    now: float
    steady: float
    wall: float
    boot: str


@cache
def _boot_id() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


class Clock:
    def __init__(self) -> None:
        self._offset = -self.steady()

    def steady(self) -> float:
        return time.clock_gettime(_STEADY)

    def wall(self) -> float:
        return time.time()

    def boot(self) -> str:
        return _boot_id()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    def now(self) -> float:
        return self.steady() + self._offset

    def moment(self) -> Moment:
        steady = self.steady()
        return Moment(now=steady + self._offset, steady=steady, wall=self.wall(), boot=self.boot())

    def resume(self, last: Moment) -> None:
        """Go on from a stored moment. Only across a reboot must the wall clock be believed."""
        same_boot = last.boot == self.boot() != ""
        elapsed = self.steady() - last.steady if same_boot else self.wall() - last.wall
        self._offset = last.now + max(elapsed, 0.0) - self.steady()
