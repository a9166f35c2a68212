"""The real daemon on a disk that fills, turns read-only, or hands back a damaged file."""

import resource
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

from tests.support.daemon import COMMAND, Daemon
from tests.support.peer import until

CONFIG = '[groups.g]\nupdate_cost = 20\npolicy = "fixed:10"\nconfirm = true\n'
IN = "assets/a/degradation"


def slots(first, count):
    return [{"value": 1, "seq": seq} for seq in range(first, first + count)]


@pytest.fixture
def small_disk(tmp_path):
    """A real 2 MB file system."""
    disk = tmp_path / "disk"
    disk.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("mounting a file system needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill(disk):
    """SQLite deletes its side files on closing; a second name keeps their space in use."""
    for side_file in disk.glob("state/state.db-*"):
        (disk / f"ballast-{side_file.name}").hardlink_to(side_file)
    with pytest.raises(OSError, match="No space"), (disk / "ballast").open("wb", 0) as file:
        [file.write(bytes(1024)) for _ in range(4096)]


def test_a_full_disk_acknowledges_nothing_and_recovers(mosquitto, join, small_disk, tmp_path):
    daemon, device = Daemon(tmp_path, mosquitto.url, CONFIG), join(mosquitto, "assets/+/update")
    daemon.state = small_disk / "state"
    try:
        daemon.start()
        until((daemon.state / "last-good.db").exists)
        fill(small_disk)
        device.send(IN, *slots(0, 3000))
        until(lambda: daemon.metric("storage_errors_total") >= 3)
        status, why = daemon.get("/readyz")
        assert (status, daemon.metric("storage_ok")) == (503, 0)
        assert "free some space" in why
        first = daemon.log("cannot store the state; acknowledging nothing")[0]
        assert "disk is full" in first["cause"]
        assert device.rest() == [], "a command went out that was not stored"
        daemon.kill()
        daemon.start(ready=False)  # It starts on a full disk too, and waits.
        until(lambda: "cannot write" in daemon.get("/readyz")[1])
        (small_disk / "ballast").unlink()
        daemon.wait_for("/readyz")
        daemon.wait_for_metric("slots_total", 3000)
        assert len({message.payload for message in [device.next(), *device.rest()]}) == 1
    finally:
        daemon.kill()


def test_a_read_only_disk_is_waited_out(any_broker, join, small_disk, tmp_path):
    daemon = Daemon(tmp_path, any_broker.url, CONFIG)
    daemon.state = small_disk / "state"
    try:
        daemon.start()
        join(any_broker).send(IN, *slots(0, 20))
        daemon.wait_for_metric("slots_total", 20)
        daemon.stop()
        subprocess.run(["mount", "-o", "remount,ro", small_disk], check=True)
        daemon.start(ready=False)
        until(lambda: "make the disk writable" in daemon.get("/readyz")[1])
        until(lambda: not subprocess.run(["mount", "-o", "remount,rw", small_disk]).returncode)
        daemon.wait_for("/readyz")
        assert (daemon.metric("slots_total"), daemon.metric("state_restores_total")) == (20, 0)
    finally:
        daemon.kill()


def test_writes_that_fail_while_running_are_tried_until_they_work(any_broker, join, start_daemon):
    daemon, device = start_daemon(any_broker.url, CONFIG), join(any_broker, "assets/+/update")
    limits = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
    device.send(IN, *slots(0, 50))
    daemon.wait_for("/readyz", 503)
    assert device.rest() == [], "a command went out that was not stored"
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limits)
    daemon.wait_for("/readyz")
    assert device.next_json()["age"] == 10
    daemon.wait_for_metric("slots_total", 50)


@pytest.fixture
def stopped(any_broker, join, start_daemon):
    """A daemon that stored 25 slots and stopped."""
    daemon = start_daemon(any_broker.url, CONFIG)
    join(any_broker).send(IN, *slots(0, 25))
    daemon.wait_for_metric("slots_total", 25)
    assert daemon.stop() == 0
    return daemon


def test_a_zeroed_state_file_is_set_aside_and_the_good_copy_restored(stopped):
    state = stopped.state / "state.db"
    state.write_bytes(zeros := bytes(state.stat().st_size))
    stopped.start()
    assert (stopped.metric("slots_total"), stopped.metric("state_restores_total")) == (25, 1)
    [record] = stopped.log("set a damaged state file aside")
    assert stopped.state.joinpath(record["kept_as"]).read_bytes() == zeros
    assert stopped.log("restored the last good copy of the state")


def test_zeros_within_one_record_are_repaired_from_the_good_copy(stopped):
    with closing(sqlite3.connect(stopped.state / "state.db")) as connection, connection:
        connection.execute("UPDATE assets SET state = zeroblob(length(state))")
    stopped.start()
    counted = ("slots_total", "state_restores_total", "damaged_records_total")
    assert [stopped.metric(name) for name in counted] == [25, 1, 1]
    [record] = stopped.log("repaired a damaged state file")
    assert (record["restored"], record["lost"]) == (1, 0)
    assert stopped.state.joinpath(record["kept_as"]).is_file()


def run_until_refused(daemon):
    done = subprocess.run([*COMMAND, *daemon.arguments], capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    [line] = done.stderr.splitlines()
    return line


def test_state_from_a_newer_format_is_refused_untouched(stopped):
    with closing(sqlite3.connect(stopped.state / "state.db")) as connection:
        connection.execute("PRAGMA user_version = 3")
    before = {path: path.read_bytes() for path in stopped.state.iterdir()}
    assert "has format 3, and this release reads up to 2; upgrade" in run_until_refused(stopped)
    assert {path: path.read_bytes() for path in stopped.state.iterdir()} == before


def test_a_backup_made_while_running_restores_elsewhere(any_broker, join, start_daemon, tmp_path):
    daemon, device = start_daemon(any_broker.url, CONFIG), join(any_broker, "assets/+/update")
    device.send(IN, *slots(0, 10))
    command = device.next_json()
    copy = subprocess.check_output([*COMMAND, "backup", "-", "--state-dir", daemon.state])
    (tmp_path / "copy.db").write_bytes(copy)
    mistake = [*COMMAND, "backup", daemon.config_file, "--state-dir", daemon.state]
    assert b"is not an earlier backup" in subprocess.run(mistake, capture_output=True).stderr
    restore = [*COMMAND, "backup", "--restore", tmp_path / "copy.db", "--state-dir", daemon.state]
    assert b"another daemon is using" in subprocess.run(restore, capture_output=True).stderr
    daemon.kill()
    shutil.rmtree(daemon.state)
    subprocess.run(restore, check=True)
    asset = daemon.start().api("asset?asset=a")
    assert (asset["slots"], asset["command"]) == (10, command)
