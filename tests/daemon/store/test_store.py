import random
import shutil
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler.daemon.clock import Clock
from scheduler.daemon.health import Health
from scheduler.daemon.store.database import DamagedError
from scheduler.daemon.store.folder import Folder
from scheduler.daemon.store.store import Store
from scheduler.errors import UsageError
from scheduler.fleet.events import Outcome
from tests.faults.world import Machine, SimulatedClock
from tests.support.rig import Rig


class Stored(Rig):
    def __init__(self, folder, clock=None, **keys):
        self.health, clock = Health(), clock or Clock()
        self.store = Store(folder, clock, self.health)
        super().__init__(self.store.open(), clock.now(), **{"policy": "oe-bcae"} | keys)

    def commit(self):
        self.commands()
        self.store.write(self.store.batch(self.fleet, self.fleet.ledger.take_changes()))

    def play(self, slots, names="abc"):
        rng = random.Random(slots)
        for count in range(slots):
            name = rng.choice(names)
            seq = self[name].seq + 1 if name in self.group.assets else 0
            self.send(rng.random(), to=name, seq=seq)
            if count % 50 == 0:
                self.commit()
        self.commit()
        return self

    def close(self, **options):
        self.store.close(**options)
        return self.figures()

    def figures(self):
        return {
            name: (self.fleet.ledger.learner(asset).to_dict(), asset.snapshot() | {"last_seen": 0})
            for name, asset in self.group.assets.items()
        }


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "state.db")) as connection, connection:
        return connection.execute(statement).fetchall()


def test_a_restart_resumes_every_asset_exactly_and_in_mid_cycle(tmp_path):
    before = Stored(tmp_path).play(7000).close()
    assert Stored(tmp_path).close() == before


def test_assets_that_stay_dormant_across_restarts_lose_nothing(tmp_path):
    before = Stored(tmp_path).play(500).close()
    Stored(tmp_path).play(9000, "z").store.close()
    after = Stored(tmp_path).close()
    assert {name: after[name] for name in before} == before


def test_the_file_stops_growing(tmp_path):
    rig = Stored(tmp_path, policy="fixed:90").play(40_000)
    [(early,)] = sql(tmp_path, "PRAGMA page_count")
    rig.play(40_000)
    assert sql(tmp_path, "PRAGMA page_count")[0][0] < 1.1 * early
    rig.close()


def test_duplicates_from_before_a_restart_are_known_after_it(tmp_path):
    rig = Stored(tmp_path)
    for seq in range(9000):
        rig.send(seq, seq=seq)
        if seq % 100 == 99:
            rig.commit()
    rig.close()
    rig = Stored(tmp_path)
    assert {rig.send(seq, seq=seq) for seq in range(0, 9000, 7)} == {Outcome.DUPLICATE}
    rig.close()


def test_a_changed_cost_keeps_what_was_learned(tmp_path):
    rig = Stored(tmp_path, update_cost=2).play(1000, "a")
    before = rig["a"].learner.estimate(1)
    rig.close()
    rig = Stored(tmp_path, update_cost=12, max_interval=50)
    assert rig.fleet.ledger.learner(rig["a"]).estimate(1).cost == pytest.approx(before.cost + 10)
    assert rig.play(100, "a").close() == Stored(tmp_path, update_cost=12, max_interval=50).close()


def test_a_forgotten_asset_stays_forgotten(tmp_path):
    rig = Stored(tmp_path).play(100)
    rig.fleet.forget(max(rig.group.assets.values(), key=lambda asset: asset.number))
    rig.play(1, "d").close()
    before = Stored(tmp_path).play(10, "e").close()
    assert len(before) == 4
    assert Stored(tmp_path).close() == before


@pytest.mark.parametrize(
    ("reboot", "clock_step", "age"),
    [(False, 0, 101), (False, -1e6, 101), (False, 1e6, 101), (True, 0, 101), (True, -1e6, 1)],
)
def test_an_asset_ages_while_the_daemon_is_down(tmp_path, reboot, clock_step, age):
    machine = Machine()
    rig = Stored(tmp_path, SimulatedClock(machine), slot=10, policy="fixed:50")
    rig.send(1)
    rig.commit()
    rig.close()
    machine.true_time, machine.boots = 1010, int(reboot)
    machine.wall_error += clock_step
    rig = Stored(tmp_path, SimulatedClock(machine), slot=10, policy="fixed:50")
    commands = rig.wait(1) if age > 1 else rig.wait(5)
    assert ([c.age for c in commands] or [rig["a"].age]) == [age]
    rig.close()


@pytest.mark.parametrize("column", ["state", "learner"])
@pytest.mark.parametrize("junk", ["x'00ff'", "17", "'text'"])
def test_one_damaged_asset_does_not_cost_the_others(tmp_path, column, junk):
    before = Stored(tmp_path).play(500).close()
    sql(tmp_path, f"UPDATE assets SET {column} = {junk} WHERE instr(state, '\"b\"')")
    rig = Stored(tmp_path)
    after = rig.figures()
    assert (after["a"], after["c"]) == (before["a"], before["c"])
    notices = [record.kind for record in rig.fleet.ledger.changes.records]
    assert rig.health.damaged_records + notices.count("asset damaged") == 1
    assert rig.play(100).close() == Stored(tmp_path).close()


def digest(figures):
    return hash(repr(figures))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    return folder, digest(Stored(folder).play(1000).close(renew=True))


@settings(max_examples=40)
@given(st.floats(0, 0.98), st.sampled_from(["cut", "zero the rest", "zero a block"]))
def test_damage_anywhere_in_the_file_is_survived_and_never_silent(sound, tmp_path_factory, at, how):
    folder = shutil.copytree(sound[0], tmp_path_factory.mktemp("damaged"), dirs_exist_ok=True)
    data = (folder / "state.db").read_bytes()
    cut = int(at * len(data))
    tail = {"cut": b"", "zero the rest": bytes(len(data) - cut)}.get(how)
    tail = bytes(512) + data[cut + 512 :] if tail is None else tail
    (folder / "state.db").write_bytes(data[:cut] + tail)
    rig = Stored(folder)
    after = digest(rig.close())
    # This file's last four pages hold only the insides of records, which SQLite does not check.
    if how == "cut" or (how == "zero the rest" and len(data) - cut > 4096):
        assert (after, rig.health.state_restores) == (sound[1], 1)
    elif after != sound[1]:
        assert rig.health.damaged_records or rig.fleet.ledger.changes.records


@pytest.mark.parametrize("missing", [1, 600, 1024])
def test_a_file_that_lost_only_its_last_bytes_is_restored(sound, tmp_path, missing):
    shutil.copytree(sound[0], tmp_path, dirs_exist_ok=True)
    (tmp_path / "state.db").write_bytes((tmp_path / "state.db").read_bytes()[:-missing])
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
        shutil.rmtree,
    ],
)
def test_a_file_damaged_or_deleted_while_in_use_is_written_anew_from_memory(tmp_path, harm):
    rig = Stored(tmp_path).play(500)
    harm(tmp_path)
    with pytest.raises(DamagedError):
        rig.play(10)
    rig.store.write_anew(rig.store.whole_batch(rig.fleet))
    assert rig.play(100).close() == Stored(tmp_path).close()


def test_another_programs_database_is_refused(tmp_path):
    sql(tmp_path, "CREATE TABLE theirs (x)")
    with pytest.raises(UsageError, match="another program's database"):
        Stored(tmp_path)


def test_a_folder_that_the_user_cannot_write_gets_the_cause_and_the_mend(tmp_path, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 10001)
    monkeypatch.setattr("os.access", lambda *_: False)
    with pytest.raises(UsageError, match=r"running as uid 10001\); run `chown -R 10001 "):
        Folder(tmp_path).lock()
