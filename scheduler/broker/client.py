"""aiomqtt's client, changed so that a message is acknowledged only when we say so.

Out of the box it acknowledges on arrival and drops messages when its queue is full. Every use of
a private name of aiomqtt or paho is in this file; pyproject.toml bounds both versions for it.
"""

import asyncio
import contextlib
import socket
import struct
import sys
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.enums import MessageType, MQTTErrorCode
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from scheduler.broker.inbox import Inbox, Message
from scheduler.broker.offer import Limits, Offer
from scheduler.broker.packets import Packet, PacketReader
from scheduler.broker.reasons import Ending, read_disconnect
from scheduler.broker.settings import BrokerSettings

_READ_SIZE = 64 * 1024
_PUBLISH, _PUBACK = MessageType.PUBLISH.value, MessageType.PUBACK.value
_PUBACK_PACKET = struct.Struct("!BBH")
_PINGREQ = bytes([MessageType.PINGREQ, 0])


class HungUpError(aiomqtt.MqttError):
    """The connection ended before the broker answered, as some do to a protocol they lack."""


def _set_tcp_option(sock: Any, option: int) -> None:
    tcp = getattr(sock, "_socket", sock)  # A WebSocket wraps the real one.
    tcp.setsockopt(socket.IPPROTO_TCP, option, 1)


class Listener(Protocol):
    def on_open(self, *, session_present: bool) -> None: ...

    def on_message(self, message: Message) -> None: ...

    def on_receipt(self, packet_id: int, code: int) -> None: ...

    def on_end(self, ending: Ending) -> None: ...


class Client(aiomqtt.Client):
    """Good for one connection, so that an old acknowledgement never reaches a new one."""

    def __init__(
        self, settings: BrokerSettings, offer: Offer, inbox: Inbox, listener: Listener
    ) -> None:
        super().__init__(
            hostname=settings.host,
            port=settings.port,
            username=settings.user,
            password=settings.read_password(),
            transport="websockets" if settings.websocket_path else "tcp",
            websocket_path=settings.websocket_path,
            tls_context=settings.read_certificates(),
            **offer.client_options(),
        )
        self._client.disable_logger()
        # paho would otherwise connect again by itself, blocking the loop, to try MQTT 3.1.
        self._client._reconnect_on_failure = False
        self._offer = offer
        self._inbox = inbox
        self._listener = listener
        self._packets = PacketReader(
            has_properties=offer.protocol == "5", max_payload=inbox.max_payload
        )
        self._read_error: Exception | None = None
        self._awaiting_pings: deque[int] = deque()
        self._outgoing = bytearray()
        self._writes_at_once = False
        self.limits = Limits.agreed(offer, settings.max_qos, None)
        self.ended: asyncio.Future[Ending] = self._loop.create_future()

    def send(self, topic: str, payload: bytes, *, retain: bool) -> int:
        """Publish; `on_receipt` gets the returned id.

        This goes past paho's record of what to resend, which no later connection would read and
        which costs more than deciding the command did.
        """
        packet_id: int = self._client._mid_generate()
        name, qos = topic.encode(), self.limits.qos
        name_and_id = name + packet_id.to_bytes(2) if qos else name
        no_properties = b"\0" if self._offer.protocol == "5" else b""
        body = len(name).to_bytes(2) + name_and_id + no_properties + payload
        header = bytearray([_PUBLISH | qos << 1 | retain])
        self._client._pack_remaining_length(header, len(body))
        self._add_outgoing(header + body)
        if not qos:
            # QoS 0 has no receipt. The answer to a ping shows that the broker has read this far.
            # Both go in one write, so that a device's reply cannot overtake that answer.
            self._awaiting_pings.append(packet_id)
            self._add_outgoing(_PINGREQ)
        return packet_id

    def acknowledge(self, packet_ids: list[int]) -> None:
        self._add_outgoing(b"".join([_PUBACK_PACKET.pack(_PUBACK, 2, i) for i in packet_ids if i]))

    def _add_outgoing(self, packets: bytes | bytearray) -> None:
        """All that is added in one turn of the loop goes in one write."""
        if packets and not self._outgoing:
            self._loop.call_soon(self.flush)
        self._outgoing += packets

    def flush(self) -> None:
        packets, self._outgoing = bytes(self._outgoing), bytearray()
        if packets and not self.ended.done():
            self._writes_at_once = True
            self._client._packet_queue(_PUBACK, packets, 0, 1)
            self._writes_at_once = False
            self._write()
            if self._client.want_write():
                self._watch_for_writing()

    def abort(self) -> None:
        self._client._sock_close()
        self._end(Ending("closed"))

    def _end(self, ending: Ending) -> None:
        if not self.ended.done():
            self.ended.set_result(ending)
            self._listener.on_end(ending)
        if not self._connected.done():
            self._connected.set_exception(HungUpError(str(self._read_error or ending)))
            self._connected.exception()  # Read, for when the connecting task is already gone.
        if not self._disconnected.done():
            self._disconnected.set_result(None)

    def _read(self) -> None:
        try:
            while data := self._client._sock_recv(_READ_SIZE):
                self._client._last_msg_in = time.monotonic()
                for packet in self._packets.feed(data):
                    if isinstance(packet, Message):
                        self._listener.on_message(packet)
                    else:
                        self._handle(packet)
                sock: Any = self._client.socket()
                if sock is None:
                    return
                # A broker that batches small writes sends no more until TCP has acknowledged these.
                if sys.platform == "linux":
                    _set_tcp_option(sock, socket.TCP_QUICKACK)
                # TLS may hold decrypted bytes that the socket will never signal.
                if not (hasattr(sock, "pending") and sock.pending()):
                    if self._inbox.full:
                        self._loop.remove_reader(sock.fileno())
                        self._inbox.on_room = self._watch_for_reading
                    return
        except BlockingIOError:
            return
        except Exception as error:  # paho raises many kinds on a malformed packet.
            self._read_error = error
        self._client._loop_rc_handle(MQTTErrorCode.MQTT_ERR_CONN_LOST)

    def _handle(self, packet: Packet) -> None:
        header, body = packet
        if header == _PUBACK:
            self._listener.on_receipt(int.from_bytes(body[:2]), int.from_bytes(body[2:3]))
        elif header == MessageType.DISCONNECT:
            self._client._sock_close()
            self._end(read_disconnect(body))
        else:
            if header == MessageType.PINGRESP and self._awaiting_pings:
                self._listener.on_receipt(self._awaiting_pings.popleft(), 0)
            self._hand_to_paho(packet)

    def _hand_to_paho(self, packet: Packet) -> None:
        self._client._in_packet.update(
            {
                "command": packet.header,
                "remaining_length": len(packet.body),
                "packet": bytearray(packet.body),
            }
        )
        if problem := self._client._packet_handle():
            raise ConnectionError(paho.error_string(problem))

    def _write(self) -> None:
        try:
            self._client.loop_write()
        except OSError:
            self._client._loop_rc_handle(MQTTErrorCode.MQTT_ERR_CONN_LOST)

    def _watch_for_reading(self) -> None:
        if (sock := self._client.socket()) is not None:
            self._loop.add_reader(sock.fileno(), self._read)

    def _watch_for_writing(self) -> None:
        if (sock := self._client.socket()) is not None:
            self._loop.add_writer(sock.fileno(), self._write)

    def _start_reading(self) -> None:
        if self.ended.done():  # Given up on while the connecting thread was still at work.
            self._client._sock_close()
            return
        self._watch_for_reading()
        self._misc_task = self._loop.create_task(self._misc_loop())

    def _from_any_thread(self, callback: Callable[[], None]) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(callback)

    def _on_socket_open(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        # Left to batch small writes, the kernel adds 40 ms to each round trip.
        _set_tcp_option(sock, socket.TCP_NODELAY)
        self._from_any_thread(self._start_reading)

    def _on_socket_register_write(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        if not self._writes_at_once:
            self._from_any_thread(self._watch_for_writing)

    def _on_connect(
        self,
        client: paho.Client,
        userdata: Any,
        flags: paho.ConnectFlags,
        reason_code: ReasonCode,
        properties: Properties | None = None,
    ) -> None:
        super()._on_connect(client, userdata, flags, reason_code, properties)
        if not reason_code.is_failure:
            self.limits = Limits.agreed(self._offer, self.limits.qos, properties)
            # paho would keep to its own keep-alive, and be dropped by a broker that set a shorter.
            client._keepalive = self.limits.keepalive
            self._listener.on_open(session_present=flags.session_present)

    def _on_disconnect(
        self,
        client: paho.Client,
        userdata: Any,
        flags: paho.DisconnectFlags,
        reason_code: ReasonCode,
        properties: Properties | None = None,
    ) -> None:
        if str(reason_code) == "Keep alive timeout":
            self._end(Ending("it did not answer within the keep-alive time"))
        else:
            self._end(Ending("the connection was closed", by_broker=reason_code.is_failure))
