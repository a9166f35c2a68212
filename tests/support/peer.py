"""A plain paho client, which shares no code with the daemon, to stand for devices and operators."""

import json
import queue
import socket
import threading
import time

import paho.mqtt.client as paho

PATIENCE = 30


def until(condition, seconds=PATIENCE):
    """Poll until `condition()` is truthy, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


class Peer:
    def __init__(
        self, port, *filters, prepare=None, client_id="", transport="tcp", qos=1, keepalive=60
    ):
        self.qos = qos
        self.received = queue.Queue()
        self.client = paho.Client(
            paho.CallbackAPIVersion.VERSION2,
            client_id=client_id or f"peer-{time.monotonic_ns()}",
            clean_session=not client_id,
            transport=transport,
        )
        if prepare:
            prepare(self.client)
        ready = threading.Event()

        def on_connect(client, *_):
            if transport == "tcp":
                client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if filters:
                client.subscribe([(topic_filter, 1) for topic_filter in filters])
            else:
                ready.set()

        self.client.on_connect = on_connect
        self.client.on_subscribe = lambda *_: ready.set()
        self.client.on_message = lambda _client, _data, message: self.received.put(message)
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port, keepalive)
        self.client.loop_start()
        assert ready.wait(PATIENCE), "the broker did not let the peer in"

    def send(self, topic, *payloads, retain=False):
        """Publish each payload (JSON, unless text or bytes), and wait for the broker to take it."""
        for payload in payloads:
            body = payload if isinstance(payload, str | bytes) else json.dumps(payload)
            last = self.client.publish(topic, body, qos=self.qos, retain=retain)
        last.wait_for_publish(PATIENCE)

    def next(self, seconds=PATIENCE):
        return self.received.get(timeout=seconds)

    def next_json(self, seconds=PATIENCE):
        return json.loads(self.next(seconds).payload)

    def rest(self, quiet=0.5):
        """All that arrives until nothing has for `quiet` seconds."""
        messages = []
        try:
            while True:
                messages.append(self.next(quiet))
        except queue.Empty:
            return messages

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
