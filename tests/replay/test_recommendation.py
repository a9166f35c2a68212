import tomllib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.cli import main
from scheduler.fleet import Signal
from scheduler.replay.config_text import config_blocks
from scheduler.replay.output.findings import findings
from scheduler.replay.recommendation import recommended
from tests.support.replaying import replay, walk

RAMP = np.arange(2001)
AWKWARD_NAMES = ["CO2", "co2", 'a"]\n[b', "温度", "", "sensor.pump/1", "+", "assets", "x" * 500]


def test_a_plain_timer_that_wins_by_far_is_named_and_recommended():
    found = replay(RAMP, 50, policies=("deadband:3",))
    assert "A plain timer wins: fixed:10 costs 43.7% less than deadband:3." in findings(found)
    assert recommended(found).policy == "fixed:10"


def test_a_policy_that_comes_close_without_hindsight_is_recommended_though_the_timer_wins():
    found = replay(RAMP, 50, policies=("deadband:9",))
    assert any(line.startswith("A plain timer wins") for line in findings(found))
    assert recommended(found).policy == "deadband:9"


def test_a_policy_that_beats_every_timer_is_compared_with_the_users_own():
    found = replay(walk(3000), 8, policies=("fixed:2", "deadband:2"), timer=20)
    said = " ".join(findings(found))
    assert recommended(found).policy == "deadband:2"
    assert "timer wins" not in said
    assert "less than your timer" in said


def test_block_holds_all_that_the_daemon_needs_to_do_the_same():
    signal = Signal("reading", "squared", 1e-7)
    found = replay(RAMP, 2e-4, signal=signal, slot=90, shortest=2, timer=5, policies=())
    found = replace(found, source=replace(found.source, held=True))
    assert tomllib.loads(config_blocks([found])[0])["groups"]["s"] == {
        "topic": "assets/{asset}/degradation",
        "signal": "reading",
        "distance": "squared",
        "weight": 1e-7,
        "slot": "90s",
        "empty_slot": "hold",
        "update_cost": 2e-4,
        "min_interval": 2,
        "max_interval": 20,
        "policy": "fixed:14",
        "baseline_interval": 5,
    }


@given(st.lists(st.text() | st.sampled_from(AWKWARD_NAMES), min_size=1, max_size=6))
def test_blocks_are_one_toml_file_whatever_the_series_are_called(names):
    found = replay(RAMP[:30], 5, longest=3, policies=())
    blocks = config_blocks([replace(found, name=name) for name in names])
    groups = tomllib.loads("\n".join(blocks))["groups"]
    assert len({group["topic"] for group in groups.values()}) == len(names)


@pytest.mark.parametrize("cost", [1e-9, 2e22, [1, 2, 3], {"base": 1, "scale": 2, "exponent": 0.5}])
def test_the_daemon_accepts_the_blocks(tmp_path, capsys, cost):
    plain = replay(RAMP[:30], cost, longest=3, slot=0.1, timer=2)
    held = replace(plain, source=replace(plain.source, held=True))
    scores = Signal("score", "squared", 2.0, -0.5)
    scored = replay(-RAMP[:30], cost, longest=3, signal=scores, timer=5, first_age=1)
    named = [replace(held, name=name) for name in AWKWARD_NAMES]
    (tmp_path / "config.toml").write_text("\n".join(config_blocks([plain, scored, *named])))
    assert main(["check", "--config", str(tmp_path / "config.toml")]) == 0, capsys.readouterr()
