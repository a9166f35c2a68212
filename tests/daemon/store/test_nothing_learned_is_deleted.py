import contextlib
import shlex
import shutil
import sqlite3
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler.cli import main
from scheduler.daemon.store import database
from scheduler.daemon.store.errors import DamagedError, SoftwareError, StorageError
from scheduler.daemon.store.folder import Folder
from scheduler.daemon.store.records import Snapshot
from tests.support.stored import Stored, sql

# Each makes our code, or SQLite, fail on a sound file.
FAULTS = {
    "statement": ("database._MARKS", "SELECT * FROM pragma_quick_check('no such table')"),
    "verdict": ("database._MARKS", "SELECT 0, 0"),
    "checksum": ("records._matches", lambda *_: False),
    "late statement": ("journal.read_entries", lambda connection: connection.execute("SELEC")),
    "decoding": ("journal.from_json", int),
}


def files(folder):
    """SQLite makes and removes an empty log and its index by itself."""
    kept = (p for p in folder.iterdir() if p.stat().st_size and not p.name.endswith("-shm"))
    return {path.name: path.read_bytes() for path in kept}


@contextlib.contextmanager
def fault(name):
    """The process ends with the error, and so gives up its lock."""
    opened, lock = [], Folder.lock
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Folder, "lock", lambda folder: (opened.append(folder), lock(folder)))
        patch.setattr(f"scheduler.daemon.store.{FAULTS[name][0]}", FAULTS[name][1])
        try:
            yield
        finally:
            for folder in opened:
                folder.unlock()


@pytest.mark.parametrize("name", FAULTS)
def test_an_error_of_the_software_stops_the_start_and_touches_no_file(tmp_path, name):
    learned = Stored(tmp_path).play(300).close(renew=True)
    before = files(tmp_path)
    with fault(name), pytest.raises(SoftwareError, match=r"SQLite 3\..*left as it is"):
        Stored(tmp_path)
    assert files(tmp_path) == before
    assert Stored(tmp_path).close() == learned


def test_an_error_of_the_software_in_a_commit_is_not_taken_for_damage(tmp_path, monkeypatch):
    rig = Stored(tmp_path).play(100)
    monkeypatch.setattr(database, "_write", lambda connection, _: connection.execute("SELEC"))
    with pytest.raises(SoftwareError, match="syntax error"):
        rig.play(1)
    rig.close()


def test_a_sound_learner_that_cannot_be_read_is_copied_before_it_is_replaced(tmp_path):
    Stored(tmp_path).play(100, "a").close()
    [(number, as_of, _, _, state, _)] = sql(tmp_path, "SELECT * FROM assets")
    row = Snapshot.of(number, as_of, state, zlib.compress(b'{"format": 99}'))
    with contextlib.closing(sqlite3.connect(tmp_path / "state.db")) as connection, connection:
        connection.execute("REPLACE INTO assets VALUES (?, ?, ?, ?, ?, ?)", row)
    Stored(tmp_path).play(10, "a").close(renew=True)
    [copy] = tmp_path.glob("state.db.replaced-*")
    assert row.learner in copy.read_bytes()


def test_a_good_copy_that_cannot_be_read_just_now_delays_the_repair(tmp_path, monkeypatch):
    learned = Stored(tmp_path).play(300).close(renew=True)
    sql(tmp_path, "UPDATE assets SET state = x'00'")

    def fail(*_, **__):
        raise OSError(5, "Input/output error")

    monkeypatch.setattr("scheduler.daemon.store.inspection.open_to_read", fail)
    monkeypatch.setattr(Folder, "lock", lambda _: None)
    with pytest.raises(StorageError, match="Input/output"):
        Stored(tmp_path)
    monkeypatch.undo()
    assert Stored(tmp_path).close() == learned


def test_a_sound_file_that_was_set_aside_is_named_with_the_command_that_restores_it(tmp_path):
    folder = tmp_path / "the state"
    learned = Stored(folder).play(300).close(renew=True)
    (folder / "last-good.db").rename(folder / "last-good.db.damaged-1")
    (folder / "state.db").unlink()
    (folder / "state.db.damaged-2").write_bytes(bytes(5000))
    rig = Stored(folder)
    assert rig.close() == {}
    assert "last-good.db.damaged-1 is sound, and holds 3 assets" in rig.health.restorable
    assert main(shlex.split(rig.health.restorable.partition("run: ")[2])[1:]) == 0
    rig = Stored(folder)
    assert (rig.close(), rig.health.restorable) == (learned, None)


def test_a_disk_that_keeps_damaging_the_state_in_use_does_not_fill_up(tmp_path):
    rig, kept = Stored(tmp_path), []
    for _ in range(8):
        rig.play(20)
        sql(tmp_path, "DROP TABLE journal")
        with pytest.raises(DamagedError):
            rig.play(1)
        rig.store.write_anew(rig.store.whole_batch(rig.fleet))
        kept.append(rig.store.folder.files_aside())
    assert (len(kept[4]), kept[-1]) == (5, kept[4])
    assert rig.close() == Stored(tmp_path).close()


def test_commits_ask_macos_to_empty_the_disks_cache(tmp_path):
    rig = Stored(tmp_path)
    assert rig.store._database.connect().execute("PRAGMA fullfsync").fetchall() == [(1,)]
    rig.close()


def lose_header(path):
    if path.exists():
        path.write_bytes(bytes(16) + path.read_bytes()[16:])


def holds(path, name):
    return f'"name":"{name}"'.encode() in path.read_bytes()


STEPS = ["state", "good copy", "both", "no state", "other state", "restore", *FAULTS]


@settings(max_examples=25)
@given(st.lists(st.sampled_from(STEPS), min_size=8, max_size=14))
def test_no_sequence_of_faults_and_restarts_deletes_the_only_copy(tmp_path_factory, steps):
    folder, other = tmp_path_factory.mktemp("state"), tmp_path_factory.mktemp("other")
    Stored(other).play(3, "z").close()
    state, good = folder / "state.db", folder / "last-good.db"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("time.time_ns", lambda: 0)  # A clock that starts from zero at each boot.
        for count, step in enumerate(steps):
            Stored(folder).play(3, [f"asset-{count}"]).close(renew=True)
            if step in FAULTS:
                with fault(step), pytest.raises(SoftwareError):
                    Stored(folder)
            for path in {"state": [state], "good copy": [good], "both": [state, good]}.get(
                step, []
            ):
                lose_header(path)
            if step in ("no state", "restore"):
                state.unlink()
            if step == "other state":
                shutil.copy(other / "state.db", state)
            if step == "restore":
                main(["backup", "--restore", str(other / "state.db"), "--state-dir", str(folder)])
        Stored(folder).play(3, "y").close(renew=True)
    for count in range(len(steps)):
        assert any(holds(path, f"asset-{count}") for path in folder.iterdir()), count
