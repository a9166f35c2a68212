"""What the broker sent, in the order that it arrived."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

MAX_PAYLOAD = 64 * 1024
MAX_EVENTS = 4096
MAX_BYTES = 4 * 1024 * 1024


class Sender(Protocol):
    """The writing half of a connection. Once that has closed, both calls do nothing."""

    def publish(
        self, topic: str, payload: bytes, *, retain: bool = False, token: object = None
    ) -> None: ...

    def acknowledge(self, packet_ids: list[int]) -> None: ...


@dataclass(slots=True)
class Message:
    topic: bytes
    payload: bytes
    """Cut to one byte more than the inbox's `max_payload`."""
    packet_id: int = 0
    """0 at QoS 0, where there is nothing to acknowledge."""
    redelivered: bool = False
    retained: bool = False
    repeat: bool = False
    """It is a copy of a message that this inbox has had. Acknowledge it, and do nothing else."""


@dataclass(frozen=True, slots=True)
class Receipt:
    """The broker's answer to a publication that was given a token."""

    token: object
    refusal: str | None = None
    no_subscriber: bool = False
    topic: str = ""


@dataclass(frozen=True, slots=True)
class Opened:
    """The messages after this one came over `sender`'s connection."""

    sender: Sender


@dataclass(frozen=True, slots=True)
class Subscribed:
    pass


@dataclass(frozen=True, slots=True)
class Closed:
    maybe_refused: bool = False
    """The broker may have closed the connection to refuse something that it had not answered."""


Event = Message | Receipt | Opened | Subscribed | Closed


class Inbox:
    """A queue that never drops. While it is full, the link leaves its socket unread."""

    def __init__(self, max_payload: int = MAX_PAYLOAD) -> None:
        self.max_payload = max_payload
        self._events: deque[Event] = deque()
        self._bytes = 0
        self._waiter: asyncio.Future[None] | None = None
        self.on_room: Callable[[], None] | None = None

    def __len__(self) -> int:
        return len(self._events)

    @property
    def full(self) -> bool:
        return len(self._events) >= MAX_EVENTS or self._bytes >= MAX_BYTES

    def put(self, event: Event) -> None:
        self._events.append(event)
        if isinstance(event, Message):
            self._bytes += len(event.topic) + len(event.payload)
        if self._waiter is not None:
            self.wake()

    def take(self, limit: int = MAX_EVENTS) -> list[Event]:
        events = [self._events.popleft() for _ in range(min(limit, len(self._events)))]
        if self._events:
            sizes = [len(e.topic) + len(e.payload) for e in events if isinstance(e, Message)]
            self._bytes -= sum(sizes)
        else:
            self._bytes = 0
        if self.on_room is not None and not self.full:
            resume, self.on_room = self.on_room, None
            resume()
        return events

    async def wait(self, seconds: float) -> None:
        """Return once there is an event, `wake` is called, or `seconds` have passed."""
        if self._events or seconds <= 0:
            await asyncio.sleep(0)
            return
        loop = asyncio.get_running_loop()
        self._waiter = waiter = loop.create_future()
        # uvloop rounds to whole milliseconds, and would spin on less.
        timer = loop.call_later(max(seconds, 0.001), self.wake)
        try:
            await waiter
        finally:
            self._waiter = None
            timer.cancel()

    def wake(self) -> None:
        waiter, self._waiter = self._waiter, None
        if waiter is not None and not waiter.done():
            waiter.set_result(None)
