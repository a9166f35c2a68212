"""Builds the image with buildah and runs it. Run by `make image-check`, as root.

It is too slow for every run of the tests, hence a name that pytest does not collect.
BASE_IMAGE names the base. Without it, debootstrap makes one, so that no registry is needed.
"""

import json
import os
import shutil
import signal
import ssl
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.deploy.stack import ROOT, output
from tests.support.daemon import Daemon
from tests.support.peer import PATIENCE

pytestmark = pytest.mark.timeout(1800)

# What an engine does at a start, in namespaces that end with the process.
_ENTER = """
root=$1 volume=$2 user=$3; shift 3
mount --bind "$root" "$root"
mount -o remount,bind,ro "$root"
mount --bind "$volume" "$root/data"
mount -t proc proc "$root/proc"
mount -t tmpfs -o mode=755 tmpfs "$root/dev"
for device in null urandom; do touch "$root/dev/$device"; mount --bind {,"$root"}/dev/$device; done
mkdir -m 1777 "$root/dev/shm"
exec setpriv --no-new-privs chroot --userspec="$user" "$root" env -i "$@"
"""


def megabytes(path):
    return int(output("du", "--summarize", "--bytes", path).split()[0]) / 1e6


class Image:
    def __init__(self, folder):
        self._storage = ["--root", folder / "root", "--runroot", folder / "run"]
        base = os.environ.get("BASE_IMAGE") or self._bootstrap()
        flags = ["--isolation=chroot", "--format=docker", f"--build-arg=BASE_IMAGE={base}"]
        # pip trusts what the host does, as it must behind a proxy. The image keeps none of it.
        if trusted := ssl.get_default_verify_paths().cafile:
            (folder / "pip.conf").write_text("[global]\ncert = /run/trusted.pem\n")
            flags += [f"--volume={trusted}:/run/trusted.pem:ro"]
            flags += [f"--volume={folder}/pip.conf:/etc/pip.conf:ro"]
        self.buildah("bud", *flags, "--tag=image", ROOT)
        inspected = json.loads(self.buildah("inspect", "--type=image", "image"))
        self.config = inspected["Docker"]["config"]
        self.container = self.buildah("from", "--pull-never", "image")
        self.root = Path(self.buildah("mount", self.container))
        self.base = Path(self.buildah("mount", self.buildah("from", "--pull-never", base)))

    def buildah(self, *arguments):
        return output("buildah", "--storage-driver=vfs", *self._storage, *arguments).strip()

    def _bootstrap(self):
        container = self.buildah("from", "scratch")
        root = Path(self.buildah("mount", container))
        output("debootstrap", "--variant=minbase", "--include=python3-venv", "bookworm", root)
        for unused in ("var/cache/apt", "var/lib/apt/lists", "usr/share/doc", "usr/share/locale"):
            shutil.rmtree(root / unused)
        self.buildah("config", "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container)
        self.buildah("commit", "--rm", container, "base")
        return "localhost/base"

    def new_volume(self, path):
        """A named volume starts as a copy of the image's folder, with its owner."""
        output("cp", "--archive", self.root / "data", path)
        return path

    def command(self, volume, *words, **env):
        """`words` as process 1, as the image's user, on a read-only root."""
        variables = [*self.config["Env"], *(f"{name}={value}" for name, value in env.items())]
        enter = ["bash", "-ec", _ENTER, "enter", self.root, volume, self.config["User"]]
        return ["unshare", "--mount", "--pid", "--kill-child", *enter, *variables, *words]


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    assert os.geteuid() == 0, "buildah's chroot isolation and debootstrap need root"
    folder = tmp_path_factory.mktemp("image")
    yield Image(folder)
    shutil.rmtree(folder)


@pytest.fixture
def volume(image, tmp_path):
    return image.new_volume(tmp_path / "volume")


class Container(Daemon):
    """The image's own entry point and command, set up by variables alone."""

    def __init__(self, folder, url, image, volume):
        super().__init__(folder, url)
        self._run = lambda *words: image.command(
            volume,
            *words,
            UPDATE_SCHEDULER_BROKER=url,
            UPDATE_SCHEDULER_UPDATE_COST=20,
            UPDATE_SCHEDULER_LISTEN=f"127.0.0.1:{self.port}",
        )
        self._config = image.config

    def start(self):
        with self.log_file.open("ab") as log:
            command = self._run(*self._config["Entrypoint"], *self._config["Cmd"])
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        self.wait_for("/readyz")
        return self

    def terminate(self):
        """Signal process 1, as `docker stop` does. Return the exit status and the seconds."""
        started = time.monotonic()
        self._signal(signal.Signals[self._config["StopSignal"]])
        return self.process.wait(PATIENCE), time.monotonic() - started

    def kill(self):
        # The change of user undoes unshare's --kill-child.
        if self.process and self.process.poll() is None:
            self._signal(signal.SIGKILL)
        super().kill()

    def _signal(self, number):
        pid = self.process.pid
        os.kill(int(Path(f"/proc/{pid}/task/{pid}/children").read_text()), number)

    def is_healthy(self):
        _, *words = self._config["Healthcheck"]["Test"]
        return subprocess.run(self._run(*words), capture_output=True).returncode == 0


def test_it_runs_as_a_plain_user_who_can_write_only_to_the_volume(image, volume):
    script = "id -u; echo $$; touch /data/file; touch /tmp/file 2>&1 || true"
    uid, pid, refusal = output(*image.command(volume, "sh", "-ec", script)).splitlines()
    assert (uid, pid) == ("10001", "1")
    assert "Read-only file system" in refusal
    assert list(image.config["Volumes"]) == ["/data"]
    assert image.buildah("run", "--isolation=chroot", image.container, "id", "-un") == "scheduler"


def test_it_holds_no_compiler_and_nothing_of_the_build(image):
    programs = {path.name for path in image.root.glob("**/bin/*")}
    assert "update-scheduler" in programs
    assert not programs & {"cc", "gcc", "clang", "rustc", "ld", "make", "curl", "hatchling"}
    assert not (image.root / "src").exists()
    for mounted in ("run/trusted.pem", "etc/pip.conf"):
        assert not (image.root / mounted).exists() or not (image.root / mounted).stat().st_size
    whole, base = megabytes(image.root), megabytes(image.base)
    print(f"\nunpacked: {whole:.0f} MB, of which the base is {base:.0f} MB")


def test_it_orders_an_update_stops_cleanly_and_goes_on_from_its_volume(
    image, volume, mosquitto, join, tmp_path, request
):
    daemon = Container(tmp_path, mosquitto.url, image, volume)
    request.addfinalizer(daemon.kill)
    assert not daemon.is_healthy()
    daemon.start()
    assert daemon.is_healthy()
    assert daemon.get("/")[0] == 200
    device = join(mosquitto, "assets/pump-1/update")
    device.send("assets/pump-1/degradation", *range(100))
    assert device.next_json()["command"] == "update"
    daemon.wait_for_metric("slots_total", 100)

    copy = subprocess.check_output(image.command(volume, "update-scheduler", "backup", "-"))
    assert copy.startswith(b"SQLite format 3")

    status, seconds = daemon.terminate()
    print(f"\nSIGTERM: exit status {status} after {seconds:.2f} s")
    assert (status, daemon.log()[-1]["event"]) == (0, "stopped")
    assert join(mosquitto, "update-scheduler/default/state").next_json() == {"state": "offline"}

    device.send("assets/pump-1/degradation", *range(50))
    daemon.start().wait_for_metric("slots_total", 150)
    assert [record for record in daemon.log() if record["level"] != "info"] == []


def test_it_replays_a_trace(image, volume):
    shutil.copy(ROOT / "examples/synthetic.csv", volume)
    words = ["update-scheduler", "replay", "/data/synthetic.csv", "--update-cost=20", "--json"]
    series = json.loads(output(*image.command(volume, *words)))["series"]
    assert series[0]["policies"][0]["updates"] > 0


def test_every_pin_has_a_wheel_for_arm64(tmp_path):
    platforms = [f"--platform=manylinux_2_{minor}_aarch64" for minor in range(17, 37)]
    output(
        *(sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--no-deps"),
        *(*platforms, "--platform=manylinux2014_aarch64", f"--dest={tmp_path}"),
        *("-r", ROOT / "requirements/runtime.txt", "-r", ROOT / "deploy/container/build.txt"),
    )
    wheels = [path.name for path in tmp_path.glob("*.whl")]
    native = [name for name in wheels if not name.endswith("-none-any.whl")]
    print(f"\narm64: {len(wheels)} wheels, {len(native)} of them native")
    assert native
    assert all("aarch64" in name for name in native)
