"""One connection: subscribing and publishing, within what the broker allows."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Collection, Coroutine, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar

import aiomqtt
from paho.mqtt.packettypes import PacketTypes

from scheduler.broker.client import Client
from scheduler.broker.dots import Dots
from scheduler.broker.inbox import Closed, Inbox, Message, Opened, Receipt, Subscribed
from scheduler.broker.offer import Limits, Offer
from scheduler.broker.reasons import FIRST_FAILURE, NO_SUBSCRIBER, BrokerError, Ending, name_of
from scheduler.broker.resends import Resends
from scheduler.broker.settings import BrokerSettings
from scheduler.broker.suspects import Request, Suspects

T = TypeVar("T")

_FILTERS_AT_ONCE = 8  # The limit of AWS IoT Core.
_GOODBYE_SECONDS = 0.5
_PUBLISH_OVERHEAD = 10  # The most that a PUBLISH packet adds to its topic and payload.
_BANNED = "it closes the connection when we publish there"


@dataclass(slots=True)
class History:
    """What one connection of a session leaves for the next."""

    suspects: Suspects = field(default_factory=Suspects)
    resends: Resends = field(default_factory=Resends)
    dots: Dots = field(default_factory=Dots)


class _Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    token: object

    @property
    def request(self) -> Request:
        return Request.to_publish(self.topic, self.payload, retain=self.retain)


class Link:
    """All that arrives over it goes into the inbox, in order."""

    def __init__(
        self, settings: BrokerSettings, inbox: Inbox, history: History, offer: Offer
    ) -> None:
        self.offer = offer
        self.protocol = offer.protocol
        self.session_present = False
        self.unanswered: set[Request] = set()
        """After the end: the requests that the broker may have closed the connection for."""
        self.forbidden: Request | None = None
        """After the end: the request that it did close the connection for."""
        self._inbox = inbox
        self._suspects, self._resends, self._dots = history.suspects, history.resends, history.dots
        self._require_subscriber = settings.require_subscriber
        self._opened = False
        self._queued: deque[_Publication] = deque()
        self._queued_suspects: list[_Publication] = []
        self._in_flight: dict[int, _Publication] = {}
        self._suspect_in_flight = False
        self._asking: list[Request] = []
        self._drained = asyncio.Event()
        self._drained.set()
        self._client = Client(settings, offer, inbox, self)

    @property
    def ended(self) -> asyncio.Future[Ending]:
        return self._client.ended

    @property
    def limits(self) -> Limits:
        return self._client.limits

    async def subscribe(self, filters: Mapping[str, int]) -> dict[str, int | None]:
        """Subscribe to each filter at its QoS. Return the QoS granted, or None where refused."""
        self._dots.expect(filters)
        grants: dict[str, int | None] = dict.fromkeys(filters)
        most = self.limits.qos

        async def ask(names: list[str]) -> None:
            codes = await self._client.subscribe([(n, min(filters[n], most)) for n in names])
            numbers = [code if isinstance(code, int) else code.value for code in codes]
            for name, number in zip(names, numbers, strict=False):
                grants[name] = number if number < FIRST_FAILURE else None

        await self._in_batches("subscribe", filters, _FILTERS_AT_ONCE, ask)
        # MQTT 3.1.1 has no other way to say that the broker lacks QoS 1.
        granted = {grants[name] for name, qos in filters.items() if qos} - {None}
        if self.protocol != "5" and granted == {0}:
            self.limits.qos = 0
        self._inbox.put(Subscribed())
        return grants

    async def unsubscribe(self, filters: Collection[str]) -> None:
        await self._in_batches("unsubscribe", filters, 1, self._client.unsubscribe)

    def publish(
        self, topic: str, payload: bytes, *, retain: bool = False, token: object = None
    ) -> None:
        """Publish at QoS 1 if the broker has it. With a token, a `Receipt` follows in the inbox.

        The order is kept, except that a suspect waits until it can be sent alone.
        """
        if self.ended.done():
            return
        publication = _Publication(topic, payload, retain and self.limits.retain, token)
        if publication.retain and self._suspects.is_banned(publication.request):
            publication = publication._replace(retain=False)
        size, most = len(topic.encode()) + len(payload), self.limits.packet_size
        if size + _PUBLISH_OVERHEAD > most:
            self._report(publication, f"{size:,} bytes do not fit its packet size of {most:,}")
        elif not (self._suspects and publication.request in self._suspects):
            self._queued.append(publication)
            self._send_queued()
        elif self._suspects.is_banned(publication.request):
            self._report(publication, _BANNED)
        else:
            self._queued_suspects.append(publication)
            self._drained.clear()
            # Not at once, so that what the caller publishes next goes first.
            asyncio.get_running_loop().call_soon(self._send_queued)

    def acknowledge(self, packet_ids: list[int]) -> None:
        if not self.ended.done():
            self._resends.acknowledged(packet_ids)
            self._client.acknowledge(packet_ids)

    @property
    def unsent(self) -> int:
        """Publications that the broker has yet to take."""
        return len(self._queued) + len(self._queued_suspects) + len(self._in_flight)

    async def drain(self) -> None:
        """Wait until the broker has taken all that was published."""
        await self._request(self._drained.wait())

    async def _in_batches(
        self,
        action: Literal["subscribe", "unsubscribe"],
        filters: Collection[str],
        size: int,
        ask: Callable[[list[str]], Coroutine[Any, Any, None]],
    ) -> None:
        requests = [Request(action, name) for name in filters]
        trusted = [request for request in requests if request not in self._suspects]
        batches = [trusted[at : at + size] for at in range(0, len(trusted), size)]
        batches += [
            [r] for r in requests if r in self._suspects and not self._suspects.is_banned(r)
        ]
        for batch in batches:
            self._asking = batch
            await self._request(ask([request.topic for request in batch]))
            self._asking = []
            for request in batch:
                self._suspects.answered(request)

    async def _request(self, request: Coroutine[Any, Any, T]) -> T:
        task = asyncio.ensure_future(request)
        try:
            either: list[asyncio.Future[Any]] = [task, self.ended]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if not task.done():
                raise BrokerError(f"lost the broker: {self.ended.result()}")
            return task.result()
        except aiomqtt.MqttError as error:
            raise BrokerError(f"lost the broker: {error}") from None
        finally:
            task.cancel()

    def _send_queued(self) -> None:
        if not (self._suspect_in_flight or self.ended.done()):
            while self._queued and len(self._in_flight) < self.limits.window:
                self._send(self._queued.popleft())
            if self._queued_suspects and not self._in_flight:
                waiting = self._queued_suspects
                publication = min(waiting, key=lambda p: self._suspects.likeness(p.request))
                waiting.remove(publication)
                self._suspect_in_flight = True
                self._send(publication)
        if self._in_flight:
            self._drained.clear()
        else:
            self._drained.set()

    def _send(self, publication: _Publication) -> None:
        topic, payload, retain, _ = publication
        self._in_flight[self._client.send(topic, payload, retain=retain)] = publication

    def _report(self, publication: _Publication, refusal: str | None, code: int = 0) -> None:
        if publication.token is not None:
            no_subscriber = code == NO_SUBSCRIBER and self._require_subscriber
            self._inbox.put(Receipt(publication.token, refusal, no_subscriber, publication.topic))

    def on_open(self, *, session_present: bool) -> None:
        self._opened, self.session_present = True, session_present
        self._resends.connected(session_present=session_present)
        self._inbox.put(Opened(self))

    def on_message(self, message: Message) -> None:
        if message.packet_id:
            self._resends.mark(message)
        if self._dots.are_expected:
            message.topic = self._dots.restore(message.topic)
        self._inbox.put(message)

    def on_receipt(self, packet_id: int, code: int) -> None:
        if (publication := self._in_flight.pop(packet_id, None)) is not None:
            if self._suspect_in_flight:
                self._suspect_in_flight = False
                self._suspects.answered(publication.request)
            refusal = name_of(PacketTypes.PUBACK, code) if code >= FIRST_FAILURE else None
            self._report(publication, refusal, code)
        self._send_queued()

    def on_end(self, ending: Ending) -> None:
        if ending.may_be_a_refusal:
            self.unanswered = {*self._asking, *(p.request for p in self._in_flight.values())}
            self.forbidden = self._suspects.closed_on(self.unanswered)

    async def open(self) -> None:
        try:
            await self._client.__aenter__()
        except BaseException:
            self.abort()
            raise

    async def say_goodbye(self) -> None:
        with contextlib.suppress(TimeoutError, BrokerError, aiomqtt.MqttError):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                await self.drain()
                self._client.flush()
                await self._client.__aexit__(None, None, None)

    def abort(self) -> None:
        """Close without a goodbye, so that the broker publishes the last will."""
        self._client.abort()
        if self._opened:
            self._inbox.put(Closed(maybe_refused=bool(self.unanswered)))
