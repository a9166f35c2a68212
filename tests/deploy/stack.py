"""The Compose stack's services as plain processes on loopback, from the stack's own files.

Only the paths and addresses differ: each mount becomes a folder, and each service's name a port.
"""

import json
import os
import re
import subprocess
import sys
import urllib.parse
import urllib.request
from functools import cache
from importlib.resources import files
from pathlib import Path

from scheduler.demo.broker import Mosquitto, free_port
from tests.support.brokers import require
from tests.support.daemon import COMMAND, Daemon
from tests.support.peer import PATIENCE

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
TOOLS = Path(sys.executable).parent
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def output(*command, **options):
    """Run a command that must succeed, and return its standard output."""
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@cache
def services(**variables):
    """As Compose itself reads them. The package's wrapper would hide a failure."""
    program = files("compose") / "docker-compose"
    flags = ["-f", DEPLOY / "compose.yaml", "--env-file", os.devnull, "--profile", "*"]
    return json.loads(output(program, *flags, "config", "--format", "json", env=variables))[
        "services"
    ]


class Stack:
    def __init__(self, folder):
        require("mosquitto")
        require("mosquitto_passwd")
        self.folder = folder
        self.secrets = folder / "secrets"
        self.broker = Mosquitto(folder / "mosquitto")
        self.daemon = None
        self._processes = []
        self._prometheus = f"127.0.0.1:{free_port()}"
        self.secrets.mkdir()
        self._script_env = {"SECRETS": str(self.secrets), "PATH": self._script_path()}

    def _script_path(self):
        """BusyBox's commands, as in the broker's image. chown is only noted: it needs root."""
        path = self.folder / "bin"
        path.mkdir()
        busybox = require("busybox")
        for command in set(output(busybox, "--list").split()) - {"chown"}:
            (path / command).symlink_to(busybox)
        for command in ("mosquitto_passwd", "flock"):
            if not (path / command).exists():
                (path / command).symlink_to(require(command))
        (path / "chown").write_text(f'#!/bin/sh\necho "$@" >>{self.folder}/owners\n')
        (path / "chown").chmod(0o755)
        return str(path)

    def owner(self, path):
        notes = (self.folder / "owners").read_text().splitlines()
        given = dict(line.split()[::-1] for line in notes)
        return given.get(f"{self.secrets / path}.new") or given[str(self.secrets / path)]

    def _local(self, service, text):
        """`text` with the service's mounts, and the broker's address, as they are here."""
        places = {
            mount["target"]: str(self.folder / mount["source"])
            for mount in services()[service]["volumes"]
        }
        places["mqtt://mosquitto:1883"] = self.broker.url
        pattern = rf"(?<![^\s=])({'|'.join(map(re.escape, places))})"
        return re.sub(pattern, lambda found: places[found[0]], text)

    def _environment(self, service):
        given = services()[service]["environment"]
        return {name: self._local(service, value) for name, value in given.items()}

    def password(self, account):
        return (self.secrets / account).read_text().strip()

    def make_secrets(self):
        command = [self._local("secrets", word) for word in services()["secrets"]["entrypoint"]]
        return output(*command, env=self._script_env)

    def device(self, *arguments):
        env = self._script_env | {"BROKER_PID": str(self.broker.process.pid)}
        command = ["sh", DEPLOY / "mosquitto/device.sh", *arguments]
        return subprocess.run(command, env=env, capture_output=True, text=True)

    def start_broker(self):
        text = self._local("mosquitto", (DEPLOY / "mosquitto/mosquitto.conf").read_text())
        # `Mosquitto` has a listener of its own, and a long queue, which is put back to the default.
        self.broker.settings = "max_queued_messages 1000\n" + text.replace("listener 1883\n", "")
        self.broker.start()

    def start_daemon(self, more_groups=""):
        env = self._environment("scheduler")
        config = Path(env["UPDATE_SCHEDULER_CONFIG"]).read_text() + more_groups
        self.daemon = Daemon(
            self.folder / "scheduler", env["UPDATE_SCHEDULER_BROKER"], config, env=env
        )
        return self.daemon.start()

    def start_devices(self, speed):
        words = [self._local("devices", word) for word in services()["devices"]["command"]]
        self._spawn(
            "devices", [*COMMAND, *words, "--speed", str(speed)], self._environment("devices")
        )

    def operator(self, *arguments):
        return output(*COMMAND, *arguments, env=os.environ | self._environment("operator"))

    def start_prometheus(self, interval):
        text = (DEPLOY / "prometheus/prometheus.yml").read_text()
        text = text.replace("scheduler:9464", f"127.0.0.1:{self.daemon.port}")
        text = text.replace("alerts.yml", str(DEPLOY / "prometheus/alerts.yml"))
        config = self.folder / "prometheus.yml"
        config.write_text(re.sub(r"_interval: \w+", f"_interval: {interval}", text))
        flags = [
            f"--config.file={config}" if "config.file" in flag else self._local("prometheus", flag)
            for flag in services()["prometheus"]["command"]
        ]
        listen = f"--web.listen-address={self._prometheus}"
        self._spawn("prometheus", [require("prometheus"), *flags, listen], {})

    def ask_prometheus(self, route, **parameters):
        address = f"http://{self._prometheus}/api/v1/{route}?{urllib.parse.urlencode(parameters)}"
        with _DIRECT.open(address, timeout=PATIENCE) as answer:
            return json.load(answer)["data"]

    def _spawn(self, name, command, env):
        with (self.folder / f"{name}.log").open("ab") as log:
            self._processes.append(
                subprocess.Popen(command, env=os.environ | env, stdout=log, stderr=log)
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()
            process.wait()
        if self.daemon:
            self.daemon.kill()
        self.broker.stop()
