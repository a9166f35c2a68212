import shutil
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler.daemon.clock import Clock
from scheduler.daemon.health import Health
from scheduler.daemon.store.errors import DamagedError, StorageError
from scheduler.daemon.store.store import Store
from scheduler.fleet import Notice
from tests.support.stored import Stored, sql


def spoil(folder, column, name="b", junk=None):
    junk = junk or f"zeroblob(length({column}))"
    sql(folder, f"UPDATE assets SET {column} = {junk} WHERE instr(state, '\"{name}\"')")


@pytest.mark.parametrize("column", ["state", "learner"])
@pytest.mark.parametrize("junk", ["x'00ff'", "17", "'text'"])
def test_one_damaged_asset_does_not_cost_the_others(tmp_path, column, junk):
    before = Stored(tmp_path).play(500).close()
    spoil(tmp_path, column, junk=junk)
    rig = Stored(tmp_path)
    after = rig.figures()
    assert (after["a"], after["c"]) == (before["a"], before["c"])
    rig.fleet.prepare_some(3)
    notices = [r.kind for r in rig.fleet.changes.records if isinstance(r, Notice)]
    assert rig.health.damaged_records + notices.count("asset damaged") == 1
    assert rig.play(100).close() == Stored(tmp_path).close()


def digest(figures):
    return hash(repr(figures))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    return folder, digest(Stored(folder).play(1000).close(renew=True))


@settings(max_examples=40)
@given(st.floats(0, 0.999), st.sampled_from(["cut", "zero the rest", "zero a block"]))
def test_damage_anywhere_loses_nothing_that_the_good_copy_holds(sound, tmp_path_factory, at, how):
    folder = shutil.copytree(sound[0], tmp_path_factory.mktemp("damaged"), dirs_exist_ok=True)
    data = (folder / "state.db").read_bytes()
    cut = int(at * len(data))
    tail = {"cut": b"", "zero the rest": bytes(len(data) - cut)}.get(how)
    tail = bytes(512) + data[cut + 512 :] if tail is None else tail
    (folder / "state.db").write_bytes(data[:cut] + tail)
    rig = Stored(folder)
    after = digest(rig.close())
    assert after == sound[1]
    if how != "zero a block" and data[cut:].strip(b"\0"):
        assert rig.health.state_restores == 1
        assert len(list(folder.glob("state.db.damaged-*[0-9]"))) == 1


@pytest.mark.parametrize("filling", [b"", b"\0"], ids=["cut", "zeroed"])
@pytest.mark.parametrize("missing", [1, 600, 1024, 4096])
def test_a_file_that_lost_only_its_last_bytes_is_restored(sound, tmp_path, missing, filling):
    shutil.copytree(sound[0], tmp_path, dirs_exist_ok=True)
    data = (tmp_path / "state.db").read_bytes()
    end = len(data.rstrip(filling)) - missing  # Zeros do no harm where zeros were.
    (tmp_path / "state.db").write_bytes(data[:end] + filling * (len(data) - end))
    rig = Stored(tmp_path)
    assert (digest(rig.close()), rig.health.state_restores) == (sound[1], 1)


@pytest.mark.parametrize(
    ("old", "new"), [(b"\n    body", b"     body"), (b"number INTEGER", b"number INTEGEX")]
)
def test_damage_to_the_text_of_the_schema_is_restored(sound, tmp_path, old, new):
    shutil.copytree(sound[0], tmp_path, dirs_exist_ok=True)
    (tmp_path / "state.db").write_bytes((tmp_path / "state.db").read_bytes().replace(old, new))
    rig = Stored(tmp_path)
    assert (digest(rig.close()), rig.health.state_restores) == (sound[1], 1)


def test_with_both_files_damaged_it_keeps_them_and_starts_afresh(sound, tmp_path):
    shutil.copytree(sound[0], tmp_path, dirs_exist_ok=True)
    for name in ("state.db", "last-good.db"):
        (tmp_path / name).write_bytes(bytes(5000))
    rig = Stored(tmp_path)
    assert (rig.close(), rig.health.state_restores) == ({}, 1)
    assert len(list(tmp_path.glob("*.damaged-*[0-9]"))) == 2


def test_a_damaged_state_never_replaces_the_good_copy(sound, tmp_path):
    shutil.copytree(sound[0], tmp_path, dirs_exist_ok=True)
    good = (tmp_path / "last-good.db").read_bytes()
    (tmp_path / "state.db").write_bytes(good[:2048] + bytes(len(good) - 2048))
    Store(tmp_path, Clock(), Health()).renew_good_copy()
    assert (tmp_path / "last-good.db").read_bytes() == good


def test_a_header_that_lost_our_mark_is_damage_where_a_good_copy_is_beside_it(sound, tmp_path):
    shutil.copytree(sound[0], tmp_path, dirs_exist_ok=True)
    data = (tmp_path / "state.db").read_bytes()
    (tmp_path / "state.db").write_bytes(data[:32] + bytes(480) + data[512:])
    assert digest(Stored(tmp_path).close()) == sound[1]


@pytest.mark.parametrize(
    "harm",
    [
        lambda folder: sql(folder, "DROP TABLE journal"),
        lambda folder: (folder / "state.db").unlink(),
        lambda folder: (folder / "state.db-wal").unlink(),
        lambda folder: (folder / "state.db").replace(folder / "moved.db"),
        lambda folder: (folder / "last-good.db").replace(folder / "state.db"),
        shutil.rmtree,
    ],
)
def test_a_file_damaged_or_deleted_while_in_use_is_written_anew_from_memory(tmp_path, harm):
    rig = Stored(tmp_path).play(500)
    rig.store.renew_good_copy()
    harm(tmp_path)
    with pytest.raises(DamagedError):
        rig.play(10)
    rig.store.write_anew(rig.store.whole_batch(rig.fleet))
    assert rig.play(100).close() == Stored(tmp_path).close()


@pytest.mark.parametrize("copied_by", ["renewal", "repair"])
def test_another_programs_look_at_the_state_loses_no_later_commit(tmp_path, copied_by):
    state, crashed = tmp_path / "state", tmp_path / "crashed"
    Stored(state).play(500).close(renew=True)
    if copied_by == "repair":
        spoil(state, "state")
    rig = Stored(state).play(100)
    if copied_by == "renewal":
        rig.store.renew_good_copy()
    look = "import sqlite3; sqlite3.connect('state.db').execute('SELECT * FROM meta').fetchall()"
    subprocess.run([sys.executable, "-c", look], cwd=state, check=True)
    rig.play(200)
    shutil.copytree(state, crashed)
    assert Stored(crashed).close() == rig.close()


def test_a_file_that_could_not_be_written_anew_does_not_pass_for_the_state(tmp_path, monkeypatch):
    rig = Stored(tmp_path).play(500)
    rig.store.renew_good_copy()
    before = rig.figures()

    def fill_the_disk(connection, _):
        connection.execute("PRAGMA max_page_count = 1")
        connection.execute("INSERT INTO meta VALUES ('ballast', zeroblob(100000))")

    monkeypatch.setattr("scheduler.daemon.store.database._write", fill_the_disk)
    with pytest.raises(StorageError, match="disk is full"):
        rig.store.write_anew(rig.store.whole_batch(rig.fleet))
    monkeypatch.undo()
    rig.close()
    assert Stored(tmp_path).close() == before


@pytest.mark.parametrize("column", ["state", "learner"])
def test_a_damaged_asset_returns_from_an_older_copy_and_the_others_keep_their_latest(
    tmp_path, column
):
    earlier = Stored(tmp_path).play(40_000).close(renew=True)
    latest = Stored(tmp_path).play(40_000).close()
    spoil(tmp_path, column)
    rig = Stored(tmp_path)
    rig.fleet.prepare_some(3)
    after, asset = rig.figures(), rig["b"]
    assert (after["a"], after["c"]) == (latest["a"], latest["c"])
    assert (rig.health.damaged_records, rig.health.state_restores) == (1, 1)
    assert (asset.seq, asset.age) == (latest["b"][1]["seq"], asset.learner.age)
    assert asset.learner.estimate(1).samples > earlier["b"][1]["updates"] / 2
    assert asset.slots > earlier["b"][1]["slots"]
    if column == "learner":
        assert after["b"][1] == latest["b"][1]
    before = rig.play(100).close()
    rig = Stored(tmp_path)
    assert (rig.close(), rig.health.damaged_records) == (before, 0)
    assert len(list(tmp_path.glob("state.db.damaged-*[0-9]"))) == 1


def test_the_good_copy_supplies_the_facts_that_the_state_had_let_go(tmp_path):
    Stored(tmp_path, policy="fixed:9").play(40_000).close(renew=True)
    [(first,)] = sql(tmp_path, "SELECT min(as_of) FROM assets")
    latest = Stored(tmp_path, policy="fixed:9").play(3000).close()
    sql(tmp_path, f"DELETE FROM journal WHERE entry <= {first + 1}")
    sql(tmp_path, "UPDATE assets SET state = x'00'")
    assert Stored(tmp_path, policy="fixed:9").close() == latest


@pytest.mark.parametrize(
    "harm",
    [
        "UPDATE journal SET marks = zeroblob(length(marks))",
        "UPDATE journal SET now = 0",
        "UPDATE assets SET as_of = 0",
        "UPDATE meta SET value = zeroblob(length(value))",
    ],
)
def test_each_kind_of_record_is_checked_and_restored(sound, tmp_path, harm):
    shutil.copytree(sound[0], tmp_path, dirs_exist_ok=True)
    tables = [f"SELECT * FROM {table}" for table in ("meta", "assets", "journal")]
    before = [sql(tmp_path, table) for table in tables]
    sql(tmp_path, harm)
    rig = Stored(tmp_path)
    rig.close()
    assert ([sql(tmp_path, table) for table in tables], rig.health.state_restores) == (before, 1)


def test_a_forgotten_asset_does_not_return_in_a_damaged_ones_place(tmp_path):
    Stored(tmp_path).play(100, "a").play(100, "z").close(renew=True)
    rig = Stored(tmp_path)
    rig.fleet.forget(rig["z"])
    rig.play(1, "a").close()
    Stored(tmp_path).play(10, "b").close()
    spoil(tmp_path, "state")
    assert list(Stored(tmp_path).close()) == ["a"]


def test_the_copy_of_another_state_repairs_nothing(sound, tmp_path):
    Stored(tmp_path).play(100, "x").close()
    shutil.copy(sound[0] / "last-good.db", tmp_path)
    spoil(tmp_path, "state", "x")
    assert Stored(tmp_path).close() == {}


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda folder: spoil(folder, "learner"), "1 of its records"),
        (lambda folder: sql(folder, "PRAGMA application_id = 0"), "header"),
    ],
    ids=["record", "header"],
)
def test_damage_while_in_use_spares_the_good_copy_and_is_written_anew(tmp_path, harm, cause):
    rig = Stored(tmp_path).play(500)
    rig.store.renew_good_copy()
    good = (tmp_path / "last-good.db").read_bytes()
    harm(tmp_path)
    rig.store.renew_good_copy()
    assert (tmp_path / "last-good.db").read_bytes() == good
    with pytest.raises(DamagedError, match=cause):
        rig.play(10)
    rig.store.write_anew(rig.store.whole_batch(rig.fleet))
    before = rig.play(100).close(renew=True)
    (tmp_path / "state.db").unlink()
    assert Stored(tmp_path).close() == before
