"""One device's connection: slots out, commands in."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass

from scheduler.broker import BrokerError, BrokerSettings, Inbox, Link, Message, Receipt, connect
from scheduler.replay.publish.command_wait import PATIENCE_SECONDS, CommandWait
from scheduler.replay.publish.device import Command, Device, confirmation
from scheduler.replay.readings import Readings

_MOST_UNSENT = 100
_LAST_WAIT_SECONDS = 0.3


@dataclass(frozen=True)
class Topics:
    values: str
    commands: str
    confirmations: str


@dataclass
class Player:
    trace: Readings
    device: Device
    wait: CommandWait
    topics: Topics
    slot_seconds: float
    """On the wall clock; 0 for as fast as the daemon keeps up."""
    on_slot: Callable[[], object]
    on_note: Callable[[str], object]

    def __post_init__(self) -> None:
        self._inbox = Inbox()
        self._sent_at: list[float] = []
        """When each slot of this cycle was sent."""

    async def play(self, broker: BrokerSettings) -> None:
        """Send the whole trace, or raise BrokerError."""
        async with connect(broker, self._inbox) as link:
            if None in (await link.subscribe({self.topics.commands: 1})).values():
                raise BrokerError(
                    f"the broker refused a subscription to {self.topics.commands!r}; "
                    "allow it in the broker's access rules"
                )
            next_slot = time.monotonic()
            for first, fresh, readings in self.trace.blocks():
                if fresh is not None:
                    await self._start_from(link, fresh, after_outage=first > 0)
                for reading in readings:
                    while time.monotonic() < next_slot:
                        await self._listen(link, next_slot - time.monotonic())
                    # Time lost in waiting is not made up with a burst.
                    next_slot = max(next_slot + self.slot_seconds, time.monotonic())
                    await self._send(link, reading)
                    self.on_slot()
            await link.drain()
            await self._listen(link, _LAST_WAIT_SECONDS)
            await link.drain()

    async def _start_from(self, link: Link, reading: float, *, after_outage: bool) -> None:
        if self.device.send_readings and after_outage:
            # The daemon holds the reference, and can only learn the new one from a slot.
            await self._send(link, reading)
        elif self.device.send_readings:
            self._publish(link, self.topics.values, self.device.message(reading))
        if self.device.age:
            # MQTT keeps order only within a topic, so the slots on either side keep their distance.
            await self._listen(link, _LAST_WAIT_SECONDS)
        if self.device.age:
            self._publish(link, self.topics.confirmations, confirmation(None))
            self.wait.updated()
            await self._listen(link, _LAST_WAIT_SECONDS)
        self.device.start_from(reading)
        self._sent_at.clear()

    async def _send(self, link: Link, reading: float) -> None:
        if link.unsent >= _MOST_UNSENT:
            await link.drain()
        degradation, message = self.device.measure(reading)
        self._publish(link, self.topics.values, message)
        self._sent_at.append(time.monotonic())
        commanded = await self._listen(link, self.wait.seconds_after(self.device.age, degradation))
        if not commanded and self.wait.give_up():
            self._note(
                f"no command came on {self.topics.commands} within {PATIENCE_SECONDS:g} s of age "
                f"{self.device.age}; check that the daemon runs, with these topics and settings, "
                "and that --asset is new to it"
            )

    @staticmethod
    def _publish(link: Link, topic: str, payload: bytes) -> None:
        link.publish(topic, payload, token=topic)

    async def _listen(self, link: Link, seconds: float) -> bool:
        """Obey what comes, until there is a new command or time is up. Say whether there was."""
        deadline = time.monotonic() + seconds
        while True:
            await self._inbox.wait(deadline - time.monotonic())
            if link.ended.done():
                raise BrokerError(
                    f"lost the broker after {self.device.totals.slots:,} slots "
                    f"({link.ended.result()}); run again once it is back"
                )
            commanded = False
            for event in self._inbox.take():
                if isinstance(event, Receipt) and event.refusal:
                    raise BrokerError(
                        f"the broker refused a message on {event.token!r} ({event.refusal}); "
                        "allow it in the broker's access rules"
                    )
                if isinstance(event, Message):
                    link.acknowledge([event.packet_id])
                    command = None if event.retained else self.device.read_command(event.payload)
                    if command:
                        commanded |= self._obey(link, command)
            if commanded or time.monotonic() >= deadline:
                return commanded

    def _obey(self, link: Link, command: Command) -> bool:
        # A repeat is confirmed again: the daemon sends one when it has missed the confirmation.
        self._publish(link, self.topics.confirmations, confirmation(command))
        age = command.age or self.device.age
        if not self.device.obey(command):
            return False
        known = 0 < age <= len(self._sent_at)
        had_twin = self.wait.has_twin
        self.wait.commanded(age, time.monotonic() - self._sent_at[age - 1] if known else None)
        self._sent_at.clear()
        if had_twin and not self.wait.has_twin:
            self._note(
                f"out of step from slot {self.device.totals.slots:,}, so slower from here on; the "
                "daemon has other settings, or knows this asset already (try a new --asset)"
            )
        return True

    def _note(self, note: str) -> None:
        if note not in self.device.totals.notes:
            self.device.totals.notes.append(note)
            self.on_note(note)


async def play_all(players: list[Player], broker: BrokerSettings) -> None:
    """All at once, as a fleet. The first failure ends them all."""
    try:
        async with asyncio.TaskGroup() as group:
            for player in players:
                group.create_task(player.play(broker))
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
