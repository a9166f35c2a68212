"""The devices' one connection to the broker: slots out, commands in."""

import contextlib
import time
from collections.abc import AsyncIterator, Sequence

from scheduler.broker import BrokerError, BrokerSettings, Inbox, Link, Message, connect
from scheduler.demo.field import Simulated


class Uplink:
    """Its calls raise BrokerError once the connection has ended."""

    def __init__(self, link: Link, inbox: Inbox, devices: Sequence[Simulated]) -> None:
        self._link = link
        self._inbox = inbox
        self._devices = {device.command_topic.encode(): device for device in devices}
        link.ended.add_done_callback(lambda _: inbox.wake())

    async def send_slot(self) -> None:
        for device in self._devices.values():
            if message := device.measure():
                self._link.publish(device.topic, message)
        await self._link.drain()

    async def obey(self, until: float, *, updates: int | None = None) -> None:
        """Obey commands until that time on the monotonic clock, or that many updates are made."""
        enough = None if updates is None else self._updates() + updates
        while True:
            self._obey_arrived()
            left = until - time.monotonic()
            if left <= 0 or (enough is not None and self._updates() >= enough):
                return
            await self._inbox.wait(left)

    def _updates(self) -> int:
        return sum(device.updates for device in self._devices.values())

    def _obey_arrived(self) -> None:
        if self._link.ended.done():
            raise BrokerError(f"lost the broker: {self._link.ended.result()}")
        messages = [event for event in self._inbox.take() if isinstance(event, Message)]
        for message in messages:
            device = None if message.retained else self._devices.get(message.topic)
            if device and (confirmation := device.obey(message.payload)):
                self._link.publish(device.confirm_topic, confirmation)
        self._link.acknowledge([message.packet_id for message in messages])


@contextlib.asynccontextmanager
async def open_uplink(
    settings: BrokerSettings, devices: Sequence[Simulated]
) -> AsyncIterator[Uplink]:
    inbox = Inbox()
    async with connect(settings, inbox) as link:
        grants = await link.subscribe({device.command_topic: 1 for device in devices})
        if refused := [topic for topic, qos in grants.items() if qos is None]:
            raise BrokerError(
                f"the broker refused the subscription to {refused[0]}; "
                "allow assets/+/update in its access rules"
            )
        yield Uplink(link, inbox, devices)
