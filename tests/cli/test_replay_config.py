"""`replay --config` and `--decisions`. tests/replay/test_driver.py checks the decisions."""

import pytest

from tests.support.replaying import read_decisions, replay_json, run_replay, walk, write_trace

CONFIG = """
timezone = "Europe/Berlin"
[groups.rooms]
topic = "rooms/{asset}"
command_topic = "rooms/{asset}/update"
confirm_topic = "rooms/{asset}/updated"
signal = "reading"
slot = "1m"
update_cost = 8
policy = "fixed:10"
quiet_hours = ["02:00-03:00"]
assets.b = { policy = "fixed:20" }
[groups.other]
update_cost = 1
"""


@pytest.fixture
def given(tmp_path):
    (config := tmp_path / "config.toml").write_text(CONFIG)
    trace = write_trace(tmp_path / "trace.csv", a=walk(240), b=walk(240, 1))
    return (trace, "--column", "*", "--config", config)


def test_each_series_is_played_under_its_keys_and_in_the_configs_zone(capsys, given, tmp_path):
    replay_json(capsys, *given, "--group", "rooms", "--decisions", tmp_path / "d.csv")
    rows = read_decisions(tmp_path / "d.csv")
    assert list(rows[0].values()) == [
        *("fixed:10", "a", "10", "2026-01-05T00:10:30.000Z", "10", "interval")
    ]
    assert {(row["asset"], row["policy"]) for row in rows} == {("a", "fixed:10"), ("b", "fixed:20")}
    assert {row["time"][11:13] for row in rows} == {"00", "02", "03"}


def test_the_flags_zone_serves_a_config_that_names_none(capsys, given, tmp_path):
    given[-1].write_text(CONFIG.replace('timezone = "Europe/Berlin"', ""))
    flags = ("--group", "rooms", "--timezone", "Europe/Berlin", "--decisions", tmp_path / "d.csv")
    replay_json(capsys, *given, *flags)
    assert {row["time"][11:13] for row in read_decisions(tmp_path / "d.csv")} == {"00", "02", "03"}


def test_flags_override_the_file(capsys, given):
    flags = ("--group", "rooms", "--update-cost", 3, "--policy", "fixed:5", "--slot", "2m")
    for series in replay_json(capsys, *given, *flags)["series"]:
        assert (series["update_cost"], series["slot_seconds"]) == (3, 120)
        assert series["policies"][0]["policy"] == "fixed:5"


@pytest.mark.parametrize("flags", [(), ("--group", "room")])
def test_a_missing_or_unknown_group_is_refused_with_the_choices(capsys, given, flags):
    status, _, err = run_replay(capsys, *given, *flags)
    assert status == 2
    assert "'rooms', 'other'" in err


def test_decisions_never_overwrite_a_trace(capsys, given):
    before = given[0].read_text()
    status, _, err = run_replay(capsys, *given, "--group", "rooms", "--decisions", given[0])
    assert (status, given[0].read_text()) == (2, before)
    assert "overwrite" in err
