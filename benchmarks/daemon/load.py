"""Simulated devices on one bare socket, cheap enough to outrun what they load."""

import json
import random
import socket
import struct
import threading
import time

from scheduler.broker import Message
from scheduler.broker.packets import PacketReader


def packet(header, body):
    size, length = len(body), b""
    while size > 127:
        size, digit = divmod(size, 128)
        length += bytes([digit | 128])
    return bytes([header]) + length + bytes([size]) + body


def text(value):
    return struct.pack("!H", len(value)) + value.encode()


def degradation(age, rng):
    """The paper's scenario, with uniform noise of the same spread."""
    return 50 * (min(age, 100) / 100) ** 2 * rng.uniform(0.65, 1.35)


class Devices:
    """They speak in turn at QoS 1, with `seq`, and are fresh again once a command arrives."""

    def __init__(self, port, ages):
        self.ages = list(ages)
        self.sent = self.commands = 0
        self.sent_at = [0.0] * len(self.ages)
        self.delays = []
        """Seconds from an asset's last message to its command."""
        self._topics = [text(f"assets/asset-{n}/degradation") for n in range(len(self.ages))]
        self._rng = random.Random(0)
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        hello = packet(0x10, text("MQTT") + b"\x04\x02\x00\x00" + text("devices"))
        self._socket.sendall(hello + packet(0x82, b"\x00\x01" + text("assets/+/update") + b"\x00"))
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        reader = PacketReader(has_properties=False)
        while data := self._socket.recv(65536):
            for message in reader.feed(data):
                if isinstance(message, Message):
                    number = int(json.loads(message.payload)["asset"].removeprefix("asset-"))
                    self.ages[number] = 0
                    self.commands += 1
                    self.delays.append(time.monotonic() - self.sent_at[number])

    def send(self, count):
        packets, now = [], time.monotonic()
        for sent in range(self.sent, self.sent + count):
            seq, number = divmod(sent, len(self.ages))
            self.ages[number] += 1
            self.sent_at[number] = now
            value = degradation(self.ages[number], self._rng)
            body = b'%s%s{"value": %r, "seq": %d}' % (
                self._topics[number],
                (sent % 65535 + 1).to_bytes(2),
                value,
                seq,
            )
            packets.append(packet(0x32, body))
        self.sent += count
        self._socket.sendall(b"".join(packets))

    def send_at_rate(self, rate, keep_going):
        """One message at a time, at random moments, as independent devices would."""
        due = time.monotonic()
        while keep_going():
            due += self._rng.expovariate(rate)
            time.sleep(max(due - time.monotonic(), 0))
            self.send(1)

    def close(self):
        self._socket.shutdown(socket.SHUT_RDWR)
