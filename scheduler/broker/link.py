"""Connecting, subscribing and publishing, with failures in a user's words."""

import asyncio
import contextlib
import re
import secrets
from collections import deque
from collections.abc import AsyncIterator, Collection, Coroutine, Mapping
from typing import Any, TypeVar

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from scheduler.broker.client import Client, HungUpError
from scheduler.broker.inbox import Closed, Inbox, Opened, Receipt, Subscribed
from scheduler.broker.settings import BrokerSettings

T = TypeVar("T")

RECEIVE_MAXIMUM = 1024
_SEND_WINDOW = 100
_NEVER_EXPIRES = 0xFFFFFFFF
_GOODBYE_SECONDS = 0.5

# Each failure that a user can mend, by a phrase in what paho or OpenSSL says of it.
_MENDS = {
    "bad user name": "check broker.username and the password",
    "not authorized": "check broker.username and the password, or the client certificate",
    "mismatch": "use the host name that is in the broker's certificate",
    "certificate has expired": "renew the broker's certificate, or set this machine's clock",
    "not yet valid": "set this machine's clock",
    "certificate verify failed": "give the CA that signed the broker's as broker.ca_file",
    "certificate required": "give broker.cert_file and broker.key_file",
    "unknown ca": "give a broker.cert_file that the broker trusts",
    "wrong version number": "that port does not speak TLS; check the URL",
    "websocket": "check the URL's port and path",
    "identifier": "set a broker.client_id that the broker allows",
}


class BrokerError(Exception):
    """The broker cannot be reached, or refuses us. The text is one line: cause, then mend."""


class Link:
    """One connection. All that arrives over it goes into the inbox, in order."""

    def __init__(
        self,
        settings: BrokerSettings,
        inbox: Inbox,
        protocol: str,
        session: str | None,
        will: tuple[str, bytes] | None,
    ) -> None:
        self.protocol = protocol
        self._inbox = inbox
        self._opened = False
        self._tokens: dict[int, object] = {}
        self._queued: deque[tuple[str, bytes, bool, object]] = deque()
        self._drained = asyncio.Event()
        self._drained.set()
        self._client = Client(
            inbox,
            self._on_open,
            self._on_receipt,
            hostname=settings.host,
            port=settings.port,
            username=settings.user,
            password=settings.read_password(),
            identifier=session or f"update-scheduler-{secrets.token_hex(3)}",
            keepalive=round(settings.keepalive),
            will=will and aiomqtt.Will(*will, qos=1, retain=True),
            transport="websockets" if settings.websocket_path else "tcp",
            websocket_path=settings.websocket_path,
            tls_context=settings.read_certificates(),
            **_session_options(protocol, persistent=session is not None),
        )

    @property
    def ended(self) -> asyncio.Future[str]:
        """Resolves to the cause when the connection ends."""
        return self._client.ended

    @property
    def session_present(self) -> bool:
        return self._client.session_present

    async def subscribe(self, filters: Mapping[str, int]) -> dict[str, int | None]:
        """Subscribe to each filter at its QoS. Return the QoS granted, or None where refused."""
        codes = await self._request(self._client.subscribe(list(filters.items())))
        numbers = [code.value if isinstance(code, ReasonCode) else code for code in codes]
        self._inbox.put(Subscribed())
        return {f: n if n < 128 else None for f, n in zip(filters, numbers, strict=False)}

    async def unsubscribe(self, filters: Collection[str]) -> None:
        for topic_filter in filters:
            await self._request(self._client.unsubscribe(topic_filter))

    def publish(
        self, topic: str, payload: bytes, *, retain: bool = False, token: object = None
    ) -> None:
        """Publish at QoS 1, in order. With a token, a `Receipt` follows in the inbox."""
        if not self.ended.done():
            self._drained.clear()
            self._queued.append((topic, payload, retain, token))
            self._send_queued()

    def acknowledge(self, packet_ids: list[int]) -> None:
        if not self.ended.done():
            self._client.acknowledge(packet_ids)

    @property
    def unsent(self) -> int:
        """Publications that the broker has yet to take."""
        return len(self._queued) + len(self._tokens)

    async def drain(self) -> None:
        """Wait until the broker has taken all that was published."""
        await self._request(self._drained.wait())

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
        # A broker may hang up on more than its Receive Maximum.
        window = min(self._client.receive_maximum or _SEND_WINDOW, _SEND_WINDOW)
        while self._queued and len(self._tokens) < window:
            topic, payload, retain, token = self._queued.popleft()
            self._tokens[self._client.send(topic, payload, retain=retain)] = token

    def _on_open(self) -> None:
        self._opened = True
        self._inbox.put(Opened(self))

    def _on_receipt(self, packet_id: int, refusal: str | None) -> None:
        if (token := self._tokens.pop(packet_id, None)) is not None:
            self._inbox.put(Receipt(token, refusal))
        self._send_queued()
        if not self._tokens:
            self._drained.set()

    async def _open(self) -> None:
        try:
            await self._client.__aenter__()
        except BaseException:
            self._abort()
            raise

    async def _say_goodbye(self) -> None:
        with contextlib.suppress(TimeoutError, BrokerError, aiomqtt.MqttError):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                await self.drain()
                await self._client.__aexit__(None, None, None)

    def _abort(self) -> None:
        self._client.abort()
        if self._opened:
            self._inbox.put(Closed())


def _session_options(protocol: str, *, persistent: bool) -> dict[str, Any]:
    if protocol == "3.1.1":
        return {"protocol": aiomqtt.ProtocolVersion.V311, "clean_session": not persistent}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.ReceiveMaximum = RECEIVE_MAXIMUM
    properties.SessionExpiryInterval = _NEVER_EXPIRES if persistent else 0
    return {
        "protocol": aiomqtt.ProtocolVersion.V5,
        "clean_start": not persistent,
        "properties": properties,
    }


def _lacks_protocol(error: aiomqtt.MqttError) -> bool:
    if isinstance(error, MqttConnectError):
        return "protocol" in str(error).lower()
    return isinstance(error, HungUpError) or str(error) == "Operation timed out"


def _explain(settings: BrokerSettings, error: aiomqtt.MqttError) -> BrokerError:
    cause = re.sub(r"^\[.*?\] | \(_ssl\.c:\d+\)", "", str(error))
    mend = "check that the broker is running, and the URL's scheme, host and port"
    if settings.encrypted and isinstance(error, HungUpError):
        mend = "it may want a client certificate: broker.cert_file and broker.key_file"
    mend = next((m for phrase, m in _MENDS.items() if phrase in cause.lower()), mend)
    return BrokerError(f"cannot connect to {settings.address} ({cause}); {mend}")


@contextlib.asynccontextmanager
async def connect(
    settings: BrokerSettings,
    inbox: Inbox,
    *,
    session: str | None = None,
    will: tuple[str, bytes] | None = None,
) -> AsyncIterator[Link]:
    """Connect with MQTT 5 where the broker has it, else 3.1.1. Raise BrokerError if neither works.

    `session` is the client id of a persistent session. `will` is a topic and its retained payload.
    """
    protocols = ["5", "3.1.1"] if settings.protocol == "auto" else [settings.protocol]
    for protocol in protocols:
        link = Link(settings, inbox, protocol, session, will)
        try:
            await link._open()
            break
        except aiomqtt.MqttError as error:
            if protocol == protocols[-1] or not _lacks_protocol(error):
                raise _explain(settings, error) from None
    try:
        yield link
        await link._say_goodbye()
    finally:
        link._abort()
