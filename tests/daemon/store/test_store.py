import pytest

from scheduler.daemon.store.folder import Folder
from scheduler.errors import UsageError
from scheduler.fleet import Outcome, Totals
from tests.faults.world import Machine, SimulatedClock
from tests.support.stored import Stored, sql


def test_a_restart_resumes_every_asset_exactly_and_in_mid_cycle(tmp_path):
    before = Stored(tmp_path).play(40_000).close()
    assert Stored(tmp_path).close() == before


def test_assets_that_stay_dormant_across_restarts_lose_nothing(tmp_path):
    before = Stored(tmp_path).play(500).close()
    Stored(tmp_path).play(40_000, "z").store.close()
    after = Stored(tmp_path).close()
    assert {name: after[name] for name in before} == before


def test_the_file_stops_growing(tmp_path):
    rig = Stored(tmp_path, policy="fixed:90").play(40_000)
    [(early,)] = sql(tmp_path, "PRAGMA page_count")
    rig.play(40_000)
    assert sql(tmp_path, "PRAGMA page_count")[0][0] < 1.1 * early
    rig.close()


def test_a_small_commit_writes_little_more_than_one_page(tmp_path):
    rig = Stored(tmp_path, policy="fixed:90").play(60_000)
    sql(tmp_path, "PRAGMA wal_checkpoint(TRUNCATE)")
    for _ in range(200):
        rig.send(1)
        rig.commit()
    [(_, pages, _)] = sql(tmp_path, "PRAGMA wal_checkpoint")
    assert 200 <= pages < 300
    rig.close()


def test_a_small_fleet_is_not_rewritten_while_the_journal_keeps_its_facts_anyway(tmp_path):
    rig, taken = Stored(tmp_path).play(100), "SELECT as_of FROM assets"
    first = sql(tmp_path, taken)
    rig.play(20_000)
    assert sql(tmp_path, taken) == first
    rig.play(20_000)
    assert min(sql(tmp_path, taken)) > max(first)
    rig.close()


def test_a_quiet_groups_totals_outlast_the_entries_that_held_them(tmp_path):
    rig = Stored(tmp_path)
    rig.fleet.totals["quiet"] = Totals(slots=7, update_cost=1.5)
    rig.play(60_000).close()
    assert sql(tmp_path, "SELECT min(entry) FROM journal")[0][0] > 1
    after = Stored(tmp_path)
    assert after.fleet.totals == rig.fleet.totals
    after.close()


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
    assert rig.fleet.learner(rig["a"]).estimate(1).cost == pytest.approx(before.cost + 10)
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


def test_another_programs_database_is_refused(tmp_path):
    sql(tmp_path, "CREATE TABLE theirs (x)")
    with pytest.raises(UsageError, match="another program's database"):
        Stored(tmp_path)


def test_a_folder_that_the_user_cannot_write_gets_the_cause_and_the_fix(tmp_path, monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 10001)
    monkeypatch.setattr("os.access", lambda *_: False)
    with pytest.raises(UsageError, match=r"running as uid 10001\); run `chown -R 10001 "):
        Folder(tmp_path).lock()
