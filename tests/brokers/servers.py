"""RabbitMQ and aedes on loopback. Both forbid a topic with "forbidden" in its last level."""

import json
import os
import shutil
import socket
import subprocess
from pathlib import Path

from scheduler.demo.broker import LocalBroker, free_port
from tests.support.brokers import missing, require
from tests.support.peer import until

# A wrapper of the same name on the PATH would change to the system's account and folders.
RABBITMQ = "/usr/lib/rabbitmq/bin/rabbitmq-server"
_CONNECT = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01x"


class Server(LocalBroker):
    def __init__(self, folder):
        super().__init__(folder)
        self.log = folder / "server.log"
        self.processes = []

    def run(self, *command, env=None):
        with self.log.open("ab") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, env=env, cwd=self.folder)
        self.processes.append(process)

    def wait_until_serving(self):
        try:
            until(self._accepts_a_client, 120)
        except BaseException:
            self.stop()
            raise

    def _accepts_a_client(self):
        assert all(process.poll() is None for process in self.processes), self.log.read_text()
        try:
            with socket.create_connection(("127.0.0.1", self.port), 5) as client:
                client.sendall(_CONNECT)
                return client.recv(4) == b"\x20\x02\x00\x00"
        except OSError:
            return False

    def stop(self):
        while self.processes:
            process = self.processes.pop()
            process.terminate()
            process.wait()


class Aedes(Server):
    name = "aedes"

    def start(self):
        root = os.environ.get("NODE_PATH") or subprocess.check_output(
            [require("npm"), "root", "--global"], text=True
        )
        entry = Path(root.strip()) / "aedes" / "aedes.js"
        if not entry.exists():
            missing("aedes")
        self.run(require("node"), Path(__file__).with_name("aedes.cjs"), entry, str(self.port))
        self.wait_until_serving()


class RabbitMQ(Server):
    name = "rabbitmq"

    def start(self):
        if not shutil.which(RABBITMQ):
            missing("rabbitmq-server")
        guest, allowed = {"user": "guest", "vhost": "/"}, "^(?!.*forbidden[^.]*$)"
        definitions = {
            "vhosts": [{"name": "/"}],
            "users": [{"name": "guest", "password": "guest", "tags": []}],
            "permissions": [guest | dict.fromkeys(["configure", "read", "write"], ".*")],
            "topic_permissions": [
                guest | {"exchange": "amq.topic", "read": allowed, "write": allowed}
            ],
        }
        (self.folder / "definitions.json").write_text(json.dumps(definitions))
        (self.folder / "plugins").write_text("[rabbitmq_mqtt].")
        (self.folder / "rabbitmq.conf").write_text(
            "listeners.tcp = none\n"
            f"mqtt.listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            f"load_definitions = {self.folder}/definitions.json\n"
        )
        env = {
            "PATH": os.environ["PATH"],
            "HOME": str(self.folder),
            "LANG": "C.UTF-8",
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "ERL_EPMD_PORT": str(free_port()),
            # Erlang's own listener stays on loopback, and its idle threads do not spin.
            "ERL_AFLAGS": "-kernel inet_dist_use_interface {127,0,0,1} "
            "+sbwt none +sbwtdcpu none +sbwtdio none",
            "RABBITMQ_NODENAME": "tests@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONF_ENV_FILE": os.devnull,
            "RABBITMQ_CONFIG_FILE": str(self.folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(self.folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(self.folder / "data"),
            "RABBITMQ_LOG_BASE": str(self.folder),
            "RABBITMQ_LOGS": "-",
        }
        # Erlang would start an epmd of its own, which outlives it.
        self.run(require("epmd"), env=env)
        self.run(RABBITMQ, env=env)
        self.wait_until_serving()
