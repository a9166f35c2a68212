"""The demo proper: devices that live as fast as the daemon can follow, and the table of it.

The daemon does not answer a slot that calls for no update, so a fast device cannot tell "no" from
"not yet", and would be slots older by the time a command came. After each slot the demo therefore
asks /api/status how many slots the daemon has heard and how many commands are on their way, and
waits for those. That is all that holds the devices back; none of them sees an interval.
"""

import asyncio
import time

from scheduler.broker import BrokerError, BrokerSettings
from scheduler.demo import figures
from scheduler.demo.backend import Backend, DaemonError, open_backend
from scheduler.demo.devices import make_devices
from scheduler.demo.field import SLOT_SECONDS, make_field
from scheduler.demo.screen import Screen
from scheduler.demo.stopping import Stop
from scheduler.demo.uplink import Uplink, open_uplink

_SEED = 0
_FIRST_SPEED, _TOP_SPEED, _LIGHT_SPEED = 12.0, 300.0, 2.0
_SPRINT_SECONDS = 30.0
_PATIENCE = 10.0


def _usual_speed(seconds: float) -> float:
    """Slots a second: slow enough to watch the first guesses, then fast, and at last light."""
    return (
        _LIGHT_SPEED if seconds > _SPRINT_SECONDS else min(_FIRST_SPEED * 1.5**seconds, _TOP_SPEED)
    )


async def show(listen: tuple[str, int] | None, speed: float | None, duration: float | None) -> None:
    stop = Stop()
    async with open_backend(listen) as backend:
        run = _Run(backend, speed)
        try:
            broker = BrokerSettings(url=backend.broker_url)
            async with (
                open_uplink(broker, run.devices) as uplink,
                open_uplink(broker, make_field(_SEED)) as field,
            ):
                work = run.live(uplink), _keep_pace(field), run.keep_drawing()
                await stop.run(*work, seconds=duration)
            await run.summarise()
        except (BrokerError, DaemonError) as error:
            # A service manager signals all our processes at once, the daemon too.
            problem = await backend.explain(error)
            if not stop.asked:
                raise problem from None
            run.summarise_last_seen()


async def _keep_pace(uplink: Uplink) -> None:
    """A budget and a poll go by the clock, so these devices do too."""
    while True:
        slot_ends = time.monotonic() + SLOT_SECONDS
        await uplink.send_slot()
        await uplink.obey(slot_ends)


class _Run:
    def __init__(self, backend: Backend, speed: float | None) -> None:
        self.devices = make_devices(_SEED)
        self._backend = backend
        self._speed = speed
        self._started = time.monotonic()
        self._rows = [figures.Row.of(device, None) for device in self.devices]
        self._overview: list[str] = []
        self._screen = Screen(
            [
                f"Status page: {backend.page_url}",
                f"Simulated devices and the real daemon, on {backend.broker_url}. Ctrl-C ends.",
            ]
        )

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._started

    async def live(self, uplink: Uplink) -> None:
        while True:
            speed = self._speed or _usual_speed(self._seconds)
            slot_ends = time.monotonic() + 1 / speed
            await uplink.send_slot()
            commands = await self._commands_on_their_way()
            await uplink.obey(time.monotonic() + _PATIENCE, updates=commands)
            await uplink.obey(slot_ends)

    async def _commands_on_their_way(self) -> int:
        """Wait until the daemon has heard every slot, and count what it has ordered."""
        sent = sum(device.slots for device in self.devices)
        asked = time.monotonic()
        while True:
            group = (await self._backend.ask("status"))["groups"][0]
            waited = time.monotonic() - asked
            if group["slots"] + group["lost_slots"] >= sent or waited > _PATIENCE:
                return int(group["outstanding_commands"])
            await asyncio.sleep(waited / 4)

    async def keep_drawing(self) -> None:
        due = self._screen.next_draw(0.0)
        while True:
            await asyncio.sleep(due - self._seconds)
            await self._look()
            self._screen.draw(self._lines())
            due = self._screen.next_draw(self._seconds)

    async def summarise(self) -> None:
        await self._look()
        self.summarise_last_seen()

    def summarise_last_seen(self) -> None:
        self._screen.finish([*self._lines("Summary after "), figures.verdict(self._rows)])

    async def _look(self) -> None:
        assets = {row["asset"]: row for row in (await self._backend.ask("assets"))["assets"]}
        self._overview = figures.overview(await self._backend.ask("status"), [*assets.values()])
        self._rows = [figures.Row.of(each, assets.get(each.model.name)) for each in self.devices]

    def _lines(self, title: str = "After ") -> list[str]:
        return [
            title + figures.progress(self.devices, self._seconds),
            *figures.table(self._rows),
            *self._overview,
        ]
