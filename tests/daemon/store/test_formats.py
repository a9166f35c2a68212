"""Each format-N folder holds a state that a release wrote, and what it held. Never rewrite one."""

import json
import shutil
from pathlib import Path

import pytest

from scheduler.daemon.store.database import FORMAT
from tests.support.daemon import Daemon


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
            assert {key: asset[key] for key in held} == held
        again, new = ({"value": 1, "seq": seq} for seq in (749, 750))
        join(any_broker).send("assets/default/degradation", again, new)
        daemon.wait_for_metric("messages_total", 1, outcome="used")
        assert daemon.metric("messages_total", outcome="duplicate") == 1
        assert daemon.metric("damaged_records_total") == daemon.metric("state_restores_total") == 0
    finally:
        daemon.kill()
