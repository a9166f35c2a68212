"""What surrounds the daemon in the fault simulation: a clock, a broker and devices."""

import json
from collections import deque
from dataclasses import dataclass, replace

from scheduler.broker import Closed, Message, Opened, Receipt, Subscribed
from scheduler.daemon.clock import Clock


class Crash(BaseException):
    """The daemon's process dies here."""


@dataclass
class Machine:
    true_time: float = 0.0
    booted_at: float = 0.0
    wall_error: float = 1.8e9
    boots: int = 0


class SimulatedClock(Clock):
    def __init__(self, machine):
        self.machine = machine
        super().__init__()

    def steady(self):
        return self.machine.true_time - self.machine.booted_at

    def wall(self):
        return self.machine.true_time + self.machine.wall_error

    def boot(self):
        return f"boot-{self.machine.boots}"

    async def sleep(self, seconds):
        self.machine.true_time += seconds


class Wire:
    """One connection. What the daemon writes reaches the broker later, or never."""

    def __init__(self, boundary, on_acknowledge, on_publish):
        self.written = deque()
        self.boundary, self.on_acknowledge, self.on_publish = boundary, on_acknowledge, on_publish

    def acknowledge(self, packet_ids):
        self.boundary("before acknowledging")
        self.on_acknowledge(self, packet_ids)
        self.written.extend(packet_ids)
        self.boundary("after acknowledging")

    def publish(self, topic, payload, *, retain=False, token=None):
        self.boundary("before publishing")
        self.on_publish(topic, payload)
        self.written.append((topic, payload, token))
        self.boundary("after publishing")


class Broker:
    """A persistent session with a window, which redelivers what was not acknowledged."""

    def __init__(self, window, on_command):
        self.window, self.on_command = window, on_command
        self.queued, self.in_flight = deque(), {}
        self.last_id = 0
        self.wire = self.inbox = None

    def publish(self, topic, payload):
        self.queued.append(Message(topic.encode(), payload))

    def connect(self, wire, inbox):
        self.wire, self.inbox = wire, inbox
        inbox.put(Opened(wire))
        for message in self.in_flight.values():
            inbox.put(replace(message, redelivered=True))
        inbox.put(Subscribed())

    def disconnect(self, still_arrive):
        self.read(still_arrive)
        self.inbox.put(Closed())
        self.wire = self.inbox = None

    def read(self, most):
        for _ in range(min(most, len(self.wire.written))):
            packet = self.wire.written.popleft()
            if isinstance(packet, int):
                del self.in_flight[packet]
                continue
            topic, payload, token = packet
            if topic.endswith("/probe"):
                self.publish(topic, payload)
            else:
                self.on_command(json.loads(payload))
            self.inbox.put(Receipt(token))

    def deliver(self):
        while self.queued and len(self.in_flight) < self.window:
            self.last_id = self.last_id % 65535 + 1
            self.in_flight[self.last_id] = message = self.queued.popleft()
            message.packet_id = self.last_id
            self.inbox.put(message)


class Device:
    def __init__(self, name, group, rng, broker):
        self.name, self.group, self.rng, self.broker = name, group, rng, broker
        self.echoes = rng.random() < 0.5
        self.seq = rng.randrange(2)
        self.sent = self.total = 0
        self.recent = deque(maxlen=4)
        self.update_id = None
        self.time = lambda: None
        self.orders = deque()
        self.answers = {}
        """For each command that it has carried out: its status, and the slots sent before it."""

    def measure(self):
        value = self.rng.randrange(1, 2**30)  # Whole numbers, so that sums are exact.
        body = {"value": value, "seq": self.seq, "update_id": self.update_id, "time": self.time()}
        self.recent.append(json.dumps(body).encode())
        self.broker.publish(f"{self.group}/{self.name}/in", self.recent[-1])
        self.seq, self.sent, self.total = self.seq + 1, self.sent + 1, self.total + value

    def resend(self):
        for payload in self.recent:
            self.broker.publish(f"{self.group}/{self.name}/in", payload)

    def reboot(self):
        self.seq = self.rng.randrange(2)
        self.recent.clear()

    def obey(self, *, reliably):
        command_id = self.orders.popleft()
        if command_id not in self.answers:
            worked = reliably or self.rng.random() < 0.85
            self.answers[command_id] = ("successful" if worked else "failed", self.sent)
            if worked and self.echoes:
                self.update_id = command_id
        confirmation = json.dumps({"id": command_id, "status": self.answers[command_id][0]})
        for _ in range(1 if reliably else self.rng.choice([0, 1, 1, 1, 2])):
            self.broker.publish(f"{self.group}/{self.name}/done", confirmation.encode())
