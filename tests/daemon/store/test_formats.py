"""Each format-N folder holds a state that a release wrote, and what it held. Never rewrite one."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from scheduler.daemon.clock import Clock
from scheduler.daemon.health import Health
from scheduler.daemon.store.database import FORMAT
from scheduler.daemon.store.store import Store
from tests.support.daemon import Daemon
from tests.support.stored import sql

CRASH = """
import os, pathlib, sys
from scheduler.daemon.clock import Clock
from scheduler.daemon.health import Health
from scheduler.daemon.store import database, folder, store

owner, name = {"copying": (folder, "_sync"), "raising": (database.Database, "raise_format"),
               "after": (store.Store, "_protect_other_states")}[sys.argv[2]]
setattr(owner, name, lambda *_: os._exit(9))
store.Store(pathlib.Path(sys.argv[1]), Clock(), Health()).open()
"""


@pytest.mark.parametrize("moment", ["copying", "raising", "after"])
def test_a_crash_in_mid_migration_loses_nothing_and_the_old_state_is_kept(tmp_path, moment):
    shutil.copytree(Path(__file__).with_name("format-1") / "state", tmp_path, dirs_exist_ok=True)
    tables = [f"SELECT * FROM {table}" for table in ("meta", "assets", "journal")]
    before = [sql(tmp_path, table) for table in tables]
    assert subprocess.run([sys.executable, "-c", CRASH, tmp_path, moment]).returncode == 9
    store = Store(tmp_path, Clock(), Health())
    assert len(store.open().assets) == 7
    store.close()
    assert sql(tmp_path, "PRAGMA user_version") == [(FORMAT,)]
    assert [sql(tmp_path, table) for table in tables] == before
    [copy] = tmp_path.glob("state.db.format-1-*")
    copy.replace(tmp_path / "state.db")
    assert sql(tmp_path, "PRAGMA user_version") == [(1,)]
    assert [sql(tmp_path, table) for table in tables] == before


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_state_of_each_format_opens_whole_and_goes_on(version, any_broker, join, tmp_path):
    kept = Path(__file__).with_name(f"format-{version}")
    daemon = Daemon(tmp_path, any_broker.url, (kept / "config.toml").read_text())
    shutil.copytree(kept / "state", daemon.state)
    try:
        daemon.start()
        expected = [json.loads(line) for line in (kept / "assets.jsonl").read_text().splitlines()]
        assert daemon.metric("assets") == len(expected) == 7
        assert daemon.metric("updates_total") == sum(held["updates"] for held in expected)
        for held in expected:
            asset = daemon.api(f"asset?asset={held['asset']}")
            asset["samples"] = [estimate["samples"] for estimate in asset["estimates"]]
            if held["asset"] == "failed":  # Its next try has fallen due since.
                del held["command"]
            elif held["command"]:  # An object may gain keys in later releases.
                asset["command"] = {key: asset["command"][key] for key in held["command"]}
            assert {key: asset[key] for key in held} == held
        again, new = ({"value": 1, "seq": seq} for seq in (749, 750))
        join(any_broker).send("assets/default/degradation", again, new)
        daemon.wait_for_metric("messages_total", 1, outcome="used")
        assert daemon.metric("messages_total", outcome="duplicate") == 1
        assert daemon.metric("damaged_records_total") == daemon.metric("state_restores_total") == 0
    finally:
        daemon.kill()
