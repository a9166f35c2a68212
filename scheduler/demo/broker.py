"""A broker of our own on a loopback port: the embedded one (iotcore), or else Mosquitto."""

import getpass
import importlib.util
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import Any, Self

from scheduler.errors import UsageError

_START_SECONDS = 15

_EMBEDDED_CONFIG = """\
id = 0
[router]
max_connections = 1000
max_outgoing_packet_count = 200
max_segment_size = 4194304
max_segment_count = 10
[{version}.1]
name = "loopback"
listen = "127.0.0.1:{port}"
next_connection_delay_ms = 1
[{version}.1.connections]
connection_timeout_ms = 60000
max_payload_size = 1048576
max_inflight_count = 100
dynamic_filters = true
"""

_MOSQUITTO_CONFIG = """\
{preamble}
user {user}
max_queued_messages 1000000
set_tcp_nodelay true
listener {port} 127.0.0.1
{settings}
"""


def free_port() -> int:
    """A loopback port that the system gives to nobody else for about a minute.

    A connection closed from the port's end leaves it in TIME_WAIT. That keeps it from being picked
    again, while a server that names it, with the usual SO_REUSEADDR, can still have it.
    """
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port: int = holder.getsockname()[1]
        with socket.create_connection(("127.0.0.1", port)):
            holder.accept()[0].close()
    return port


def find_mosquitto() -> str | None:
    # Packages put it in sbin, which a plain user's PATH leaves out.
    folders = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which("mosquitto", path=os.pathsep.join(folders))


class LocalBroker:
    """Runs between `start` and `stop`, or inside `with`. It keeps its files in `folder`."""

    name: str

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"

    def start(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()


class EmbeddedBroker(LocalBroker):
    """It speaks one version of MQTT on a port: 3.1.1, or 5 if asked."""

    name = "embedded"

    def __init__(self, folder: Path, *, mqtt5: bool = False) -> None:
        super().__init__(folder)
        self._version = "v5" if mqtt5 else "v4"
        self._broker: Any = None

    def start(self) -> None:
        import iotcore

        config = self.folder / "broker.toml"
        config.write_text(_EMBEDDED_CONFIG.format(version=self._version, port=self.port))
        self._broker = iotcore.Broker(config_path=str(config)).start(_START_SECONDS)

    def stop(self) -> None:
        if self._broker is not None:
            self._broker.stop()


class Mosquitto(LocalBroker):
    """`settings` are further lines of mosquitto.conf, after the listener, and `preamble` before."""

    name = "mosquitto"

    def __init__(
        self, folder: Path, settings: str = "allow_anonymous true", preamble: str = ""
    ) -> None:
        self._preamble = preamble
        super().__init__(folder)
        self.settings = settings
        self.log = folder / "mosquitto.log"
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        config = self.folder / "mosquitto.conf"
        # Started as root, it would turn into a user who cannot read the folder.
        user = getpass.getuser() if os.geteuid() == 0 else "mosquitto"
        config.write_text(
            _MOSQUITTO_CONFIG.format(
                user=user, port=self.port, settings=self.settings, preamble=self._preamble
            )
        )
        with self.log.open("ab") as log:
            command = [find_mosquitto() or "mosquitto", "-c", str(config)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        deadline = time.monotonic() + _START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            if self._is_serving():
                return
            time.sleep(0.02)
        self.stop()
        raise UsageError(f"Mosquitto did not start: {self.log.read_text().splitlines()[-3:]}")

    def _is_serving(self) -> bool:
        # The port listens before the rest is set up. Only a running broker hangs up in its turn.
        try:
            with socket.create_connection(("127.0.0.1", self.port), _START_SECONDS) as probe:
                probe.shutdown(socket.SHUT_WR)
                return not probe.recv(1)
        except OSError:
            return False

    def stop(self) -> None:
        if self.process is not None:
            self.process.terminate()
            self.process.wait()


def local_broker(folder: Path) -> LocalBroker:
    if importlib.util.find_spec("iotcore"):
        return EmbeddedBroker(folder)
    if find_mosquitto():
        return Mosquitto(folder)
    raise UsageError(
        "the demo needs a broker; run `pip install iotcore` (the extra `demo`) or install Mosquitto"
    )
