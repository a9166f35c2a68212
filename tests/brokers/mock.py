"""A small broker with the limits that managed brokers document. It shares no code with the daemon.

Like the other brokers here, it forbids a topic with "forbidden" in its last level, and it does so
by closing the connection.
"""

import asyncio
import contextlib
import io
import re
import threading
from collections import deque
from dataclasses import dataclass, field

from paho.mqtt.client import topic_matches_sub

from scheduler.demo.broker import LocalBroker

CONNECT, PUBLISH, PUBACK, SUBSCRIBE, UNSUBSCRIBE, PINGREQ = 1, 3, 4, 8, 10, 12


@dataclass
class Rules:
    mqtt5: bool = True
    connack_properties: bytes = b""
    max_qos: int = 1
    retain: bool = True
    max_filters: int = 1000
    max_keepalive: int = 65535
    forbidden: str = "forbidden[^/]*$"
    stored_per_second: float | None = None
    """Sends stored messages at this rate, beside the live ones."""
    resend_after: float | None = None
    closes_at_first: int = 0


AWS = Rules(
    connack_properties=b"\x11" + (3600).to_bytes(4) + b"\x24\x01",
    retain=False,
    max_filters=8,
    stored_per_second=10,
)
THINGS_STACK = Rules(mqtt5=False, max_qos=0, retain=False)


class ViolationError(Exception):
    pass


def check(condition):
    if not condition:
        raise ViolationError


def encode_length(number):
    rest, digit = divmod(number, 128)
    return bytes([digit | 128]) + encode_length(rest) if rest else bytes([digit])


def packet(header, body=b""):
    return bytes([header]) + encode_length(len(body)) + body


class Fields(io.BytesIO):
    def number(self, size):
        return int.from_bytes(self.read(size))

    def text(self):
        return self.read(self.number(2)).decode()

    def skip_properties(self, mqtt5):
        if mqtt5:
            self.read(self.number(1))

    def more(self):
        return self.tell() < len(self.getvalue())


@dataclass
class Session:
    filters: dict = field(default_factory=dict)
    stored: deque = field(default_factory=deque)
    in_flight: dict = field(default_factory=dict)
    last_id: int = 0
    writer: asyncio.StreamWriter | None = None
    mqtt5: bool = False


class MockBroker(LocalBroker):
    name = "mock"

    def __init__(self, folder, rules, tls=None):
        super().__init__(folder)
        self.rules, self.tls = rules, tls
        self.sessions = {}
        self.attempts = 0

    def start(self):
        started = threading.Event()

        async def serve():
            self.loop, self.stopping = asyncio.get_running_loop(), asyncio.Event()
            server = await asyncio.start_server(self.serve, "127.0.0.1", self.port, ssl=self.tls)
            started.set()
            await self.stopping.wait()
            server.close()

        self.thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
        self.thread.start()
        assert started.wait(30)

    def stop(self):
        self.loop.call_soon_threadsafe(self.stopping.set)
        self.thread.join()

    def disconnect(self, client_id, body):
        """Send a DISCONNECT with this body, and close the connection."""
        writer = self.sessions[client_id].writer
        self.loop.call_soon_threadsafe(writer.write, packet(0xE0, body))
        self.loop.call_soon_threadsafe(writer.close)

    async def serve(self, reader, writer):
        session = None
        endings = (ViolationError, OSError, asyncio.IncompleteReadError, asyncio.CancelledError)
        with contextlib.suppress(*endings):
            if self.tls:
                check(writer.get_extra_info("ssl_object").selected_alpn_protocol())
            session = self.connect((await self.read(reader))[1], writer)
            while True:
                self.handle(session, *await self.read(reader))
        if session and session.writer is writer:
            session.writer = None
        writer.close()

    async def read(self, reader):
        [header], length = await reader.readexactly(1), 0
        for shift in (0, 7, 14, 21):
            [digit] = await reader.readexactly(1)
            length |= (digit & 127) << shift
            if digit < 128:
                break
        return header, Fields(await reader.readexactly(length))

    def connect(self, fields, writer):
        self.attempts += 1
        check(self.attempts > self.rules.closes_at_first)
        fields.text()
        mqtt5, flags, keepalive = fields.number(1) == 5, fields.number(1), fields.number(2)
        if mqtt5 and not self.rules.mqtt5:
            writer.write(packet(0x20, b"\x00\x01"))
            raise ViolationError
        if keepalive > self.rules.max_keepalive:
            writer.write(packet(0x20, b"\x00\x02"))  # Identifier rejected.
            raise ViolationError
        check(flags >> 3 & 3 <= self.rules.max_qos and (self.rules.retain or not flags & 32))
        fields.skip_properties(mqtt5)
        client_id = fields.text()
        present = not flags & 2 and client_id in self.sessions
        session = self.sessions[client_id] = self.sessions[client_id] if present else Session()
        if session.writer:
            session.writer.close()
        session.writer, session.mqtt5 = writer, mqtt5
        properties = self.rules.connack_properties
        properties = encode_length(len(properties)) + properties if mqtt5 else b""
        writer.write(packet(0x20, bytes([present, 0]) + properties))
        for packet_id, message in session.in_flight.items():
            self.write(session, *message, packet_id, again=True)
        self.send_stored(session, writer)
        return session

    def handle(self, session, header, fields):
        kind, no_properties = header >> 4, b"\x00" * session.mqtt5
        check(session.writer)
        if kind == PUBLISH:
            topic, qos = fields.text(), header >> 1 & 3
            check(qos <= self.rules.max_qos and (self.rules.retain or not header & 1))
            check(not re.search(self.rules.forbidden, topic))
            if qos:
                session.writer.write(packet(0x40, fields.read(2)))
            fields.skip_properties(session.mqtt5)
            self.route(topic, fields.read(), qos)
        elif kind == PUBACK:
            session.in_flight.pop(fields.number(2), None)
        elif kind in (SUBSCRIBE, UNSUBSCRIBE):
            packet_id, asked = fields.read(2), {}
            fields.skip_properties(session.mqtt5)
            while fields.more():
                name = fields.text()
                asked[name] = min(fields.number(kind == SUBSCRIBE) & 3, self.rules.max_qos)
            check(len(asked) <= self.rules.max_filters)
            check(not any(re.search(self.rules.forbidden, name) for name in asked))
            session.filters = {name: q for name, q in session.filters.items() if name not in asked}
            session.filters |= asked if kind == SUBSCRIBE else {}
            codes = bytes(asked.values()) if kind == SUBSCRIBE or session.mqtt5 else b""
            session.writer.write(packet(kind + 1 << 4, packet_id + no_properties + codes))
        else:
            check(kind == PINGREQ)
            session.writer.write(packet(0xD0))

    def route(self, topic, payload, qos):
        for session in self.sessions.values():
            grants = [q for name, q in session.filters.items() if topic_matches_sub(name, topic)]
            if grants and session.writer:
                self.send(session, topic, payload, min(qos, max(grants)))
            elif qos and any(grants):
                session.stored.append((topic, payload))

    def send_stored(self, session, writer):
        while session.stored and session.writer is writer:
            self.send(session, *session.stored.popleft(), 1)
            if rate := self.rules.stored_per_second:
                self.loop.call_later(1 / rate, self.send_stored, session, writer)
                return

    def send(self, session, topic, payload, qos):
        packet_id = 0
        if qos:
            packet_id = session.last_id = session.last_id % 65535 + 1
            session.in_flight[packet_id] = (topic, payload)
        self.write(session, topic, payload, packet_id)

    def write(self, session, topic, payload, packet_id, again=False):
        body = len(topic.encode()).to_bytes(2) + topic.encode()
        body += (packet_id.to_bytes(2) if packet_id else b"") + b"\x00" * session.mqtt5 + payload
        session.writer.write(packet(0x30 | again << 3 | bool(packet_id) << 1, body))
        if packet_id and self.rules.resend_after:
            self.loop.call_later(self.rules.resend_after, self.resend, session, packet_id)

    def resend(self, session, packet_id):
        if session.writer and packet_id in session.in_flight:
            self.write(session, *session.in_flight[packet_id], packet_id, again=True)
