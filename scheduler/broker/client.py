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
from collections.abc import Callable
from typing import Any

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.enums import MessageType, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from scheduler.broker.inbox import Inbox, Message
from scheduler.broker.packets import Packet, PacketReader

_READ_SIZE = 64 * 1024
_FIRST_FAILURE = 0x80
_PUBACK = struct.Struct("!BBH")


class HungUpError(aiomqtt.MqttError):
    """The connection ended before the broker answered, as some do to a protocol they lack."""


def _set_tcp_option(sock: Any, option: int) -> None:
    tcp = getattr(sock, "_socket", sock)  # A WebSocket wraps the real one.
    tcp.setsockopt(socket.IPPROTO_TCP, option, 1)


def _refusal(puback: bytes) -> str | None:
    if len(puback) < 3 or puback[2] < _FIRST_FAILURE:
        return None
    return str(ReasonCode(PacketTypes.PUBACK, identifier=puback[2])).lower()


class Client(aiomqtt.Client):
    """Good for one connection, so that an old acknowledgement never reaches a new one."""

    def __init__(
        self,
        inbox: Inbox,
        on_open: Callable[[], None],
        on_receipt: Callable[[int, str | None], None],
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self._client.disable_logger()
        self._inbox = inbox
        self._on_open = on_open
        self._on_receipt = on_receipt
        self._packets = PacketReader(
            has_properties=self._client.protocol == paho.MQTTv5, max_payload=inbox.max_payload
        )
        self._read_error: Exception | None = None
        self.receive_maximum: int | None = None
        self.session_present = False
        self.ended: asyncio.Future[str] = self._loop.create_future()

    def send(self, topic: str, payload: bytes, *, retain: bool) -> int:
        """Publish at QoS 1; `on_receipt` gets the returned id.

        This goes past paho's record of what to resend, which no later connection would read and
        which costs more than deciding the command did.
        """
        packet_id = self._client._mid_generate()
        self._client._send_publish(packet_id, topic.encode(), payload, 1, retain)
        return packet_id

    def acknowledge(self, packet_ids: list[int]) -> None:
        """Send all the acknowledgements in one write."""
        packets = b"".join([_PUBACK.pack(MessageType.PUBACK, 2, i) for i in packet_ids if i])
        if packets:
            self._client._packet_queue(MessageType.PUBACK, packets, 0, 1)

    def abort(self) -> None:
        """Close without a goodbye, so that the broker publishes the last will."""
        self._client._sock_close()
        self._end("closed")

    def _end(self, cause: str) -> None:
        if not self.ended.done():
            self.ended.set_result(cause)
        if not self._connected.done():
            self._connected.set_exception(HungUpError(str(self._read_error or cause)))
            self._connected.exception()  # Read, for when the connecting task is already gone.
        if not self._disconnected.done():
            self._disconnected.set_result(None)

    def _read(self) -> None:
        try:
            while data := self._client._sock_recv(_READ_SIZE):
                self._client._last_msg_in = time.monotonic()
                for packet in self._packets.feed(data):
                    if isinstance(packet, Message):
                        self._inbox.put(packet)
                    elif packet.header == MessageType.PUBACK:
                        self._on_receipt(int.from_bytes(packet.body[:2]), _refusal(packet.body))
                    else:
                        self._hand_to_paho(packet)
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
            self.session_present = flags.session_present
            self.receive_maximum = getattr(properties, "ReceiveMaximum", None)
            # paho would keep to its own keep-alive, and be dropped by a broker that set a shorter.
            client._keepalive = getattr(properties, "ServerKeepAlive", 0) or client.keepalive
            self._on_open()

    def _on_disconnect(
        self,
        client: paho.Client,
        userdata: Any,
        flags: paho.DisconnectFlags,
        reason_code: ReasonCode,
        properties: Properties | None = None,
    ) -> None:
        vague = str(reason_code) in ("Unspecified error", "Normal disconnection")
        self._end("the connection was closed" if vague else str(reason_code).lower())
