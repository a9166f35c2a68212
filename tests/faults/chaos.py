"""Kills the daemon, restarts Mosquitto and stalls the link, under load, and counts the slots.

python -m tests.faults.chaos 100     # SIGKILLs for each of MQTT 5 and 3.1.1
"""

import contextlib
import json
import random
import socket
import sys
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path

from scheduler.demo.broker import Mosquitto
from tests.support.daemon import Daemon
from tests.support.peer import Peer, until

ASSETS = 50
RATE = 500


class StallingProxy:
    """Forwards loopback connections. A stalled one stays open, and passes nothing ever again."""

    def __init__(self, target_port):
        self.target_port = target_port
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self.listener.getsockname()[1]}"
        self.sockets, self.stalled = [], set()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, far = self.listener.accept()[0], socket.socket()
                self.sockets += [near, far]
                if far.connect_ex(("127.0.0.1", self.target_port)):
                    near.close()
                    continue
                for pair in ((near, far), (far, near)):
                    pair[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._forward, args=pair, daemon=True).start()

    def _forward(self, source, target):
        with contextlib.suppress(OSError):
            while (data := source.recv(65536)) and source not in self.stalled:
                target.sendall(data)
        if source not in self.stalled:
            with contextlib.suppress(OSError):
                target.shutdown(socket.SHUT_RDWR)

    def stall(self):
        self.stalled.update(self.sockets)

    def close(self):
        for open_socket in (self.listener, *self.sockets):
            with contextlib.suppress(OSError):
                open_socket.shutdown(socket.SHUT_RDWR)
            open_socket.close()


class Devices(threading.Thread):
    """Sends RATE messages a second, and confirms every command."""

    def __init__(self, port):
        super().__init__(daemon=True)
        self.peer = Peer(port, "assets/+/update", client_id="devices")
        self.sent = self.total = self.down_at = 0
        self.ids = defaultdict(list)
        self.sending = self.running = True

    def run(self):
        rng, client = random.Random(0), self.peer.client
        while self.running:
            # While it reconnects, paho would send new messages ahead of those that it must resend.
            steady = time.monotonic() - self.down_at > 0.2
            if not client.is_connected():
                steady, self.down_at = False, time.monotonic()
            for _ in range(RATE // 50 if self.sending and steady else 0):
                seq, asset = divmod(self.sent, ASSETS)
                value = rng.randrange(1000)
                payload = json.dumps({"value": value, "seq": seq})
                client.publish(f"assets/a{asset}/degradation", payload, qos=1)
                self.sent, self.total = self.sent + 1, self.total + value
            while not self.peer.received.empty():
                command = self.peer.next_json()
                if command["id"] not in self.ids[command["asset"]]:
                    self.ids[command["asset"]].append(command["id"])
                answer = json.dumps({"id": command["id"], "status": "successful"})
                client.publish(f"assets/{command['asset']}/updated", answer, qos=1)
            time.sleep(0.02)


def run_chaos(folder, protocol, kills, restarts, stalls, seed=0):
    """Return what was sent and what the daemon counted, which must be equal."""
    rng = random.Random(seed)
    faults = ["kill"] * kills + ["restart"] * restarts + ["stall"] * stalls
    rng.shuffle(faults)
    config = f'[broker]\nprotocol = "{protocol}"\nkeepalive = "2s"\n'
    config += "[groups.g]\nupdate_cost = 3000\nmax_interval = 20\nconfirm = true\nretry_after = 1\n"
    settings = f"allow_anonymous true\npersistence true\npersistence_location {folder}/broker/"
    with Mosquitto(folder / "broker", settings) as broker, contextlib.ExitStack() as stack:
        proxy = stack.enter_context(contextlib.closing(StallingProxy(broker.port)))
        daemon = Daemon(folder, proxy.url, config)
        stack.callback(daemon.kill)
        daemon.start()
        devices = Devices(broker.port)
        stack.enter_context(devices.peer)
        stack.callback(setattr, devices, "running", False)
        devices.start()
        for fault in faults:
            time.sleep(rng.uniform(0.05, 0.6))
            connections = daemon.metric("broker_connections_total")
            if fault == "kill":
                daemon.kill()
                daemon.start()
                continue
            if fault == "restart":
                broker.stop()
                broker.start()
            else:
                proxy.stall()
            until(lambda n=connections: daemon.metric("broker_connections_total") > n)
        devices.sending = False

        def figures():
            updates = sum(map(len, list(devices.ids.values())))
            sent = {"slots": devices.sent, "degradation_cost": devices.total, "updates": updates}
            sent |= {"lost_slots": 0, "outstanding_commands": 0}
            [group] = daemon.api("status")["groups"]
            return sent, {key: group[key] for key in sent}

        time.sleep(0.1)
        with contextlib.suppress(AssertionError):
            return until(lambda: (pair := figures())[0] == pair[1] and pair, 90)
        return figures()


if __name__ == "__main__":
    count = int(sys.argv[1])
    for version in ("5", "3.1.1"):
        with tempfile.TemporaryDirectory() as scratch:
            sent, counted = run_chaos(Path(scratch), version, count, count // 10, count // 20)
        print(f"MQTT {version}: {count} kills, {count // 10} broker restarts, {count // 20} stalls")
        print(f"  sent    {sent}\n  counted {counted}", flush=True)
        assert sent == counted
