"""`replay --budget`: all series under one limit."""

import subprocess
import sys
import tomllib
from collections import Counter

import numpy as np
import pytest

from scheduler.daemon.config.schema import Config
from tests.support.manual import ROOT
from tests.support.replaying import read_decisions, replay_json, run_replay, walk, write_trace

HOURS, ALL = 12, ("--column", "*")


@pytest.fixture
def trace(tmp_path):
    slots = 60 * HOURS
    columns = {"busy": 20 * walk(slots, 1), "usual": walk(slots, 2), "calm": walk(slots, 3) / 20}
    return write_trace(tmp_path / "trace.csv", **columns)


def test_the_series_share_the_budget_and_the_busy_one_gets_most(capsys, trace, tmp_path):
    listed = tmp_path / "decisions.csv"
    answer = replay_json(capsys, trace, *ALL, "--budget", "18/hour", "--decisions", listed)
    fleet, rows = answer["fleet"], read_decisions(listed)
    for total in fleet["policies"]:
        own = [row for row in rows if row["policy"] == total["policy"]]
        assert max(Counter(row["time"][:13] for row in own).values()) <= 18
        assert 0.9 * 18 * HOURS <= len(own) == total["updates"]
        assert Counter(row["asset"] for row in own).most_common()[0][0] == "busy"
        assert total["share_of_timer"] < 1
    assert fleet["gains"][0]["name"] == "busy"
    assert fleet["policies"][0]["degradation_cost"] == pytest.approx(
        sum(series["policies"][0]["degradation_cost"] for series in answer["series"])
    )


def test_the_equal_timer_is_the_fixed_interval_with_that_many_updates(capsys, trace):
    timer = replay_json(capsys, trace, *ALL, "--budget", "18/hour", "--policy", "fixed:20")
    fixed = replay_json(capsys, trace, *ALL, "--update-cost", 1, "--policy", "fixed:10")["series"]
    timer = timer["fleet"]["timer"]
    assert timer["interval_seconds"] == pytest.approx(600)
    for key in ("updates", "degradation_cost"):
        assert timer[key] == pytest.approx(sum(series["policies"][0][key] for series in fixed))


def test_the_matching_budget_does_match_the_timer(capsys, trace):
    flags = (trace, *ALL, "--policy", "reactive", "--budget")
    fleet = replay_json(capsys, *flags, "18/hour")["fleet"]
    smaller = replay_json(capsys, *flags, fleet["matching_budget"])["fleet"]["policies"][0]
    assert smaller["updates"] < 0.8 * fleet["timer"]["updates"]
    assert smaller["degradation_cost"] <= fleet["timer"]["degradation_cost"]


def test_a_short_outage_does_not_make_the_budget_look_overspent(capsys, tmp_path):
    values = walk(60 * HOURS)
    values[125:165] = np.nan
    trace = write_trace(tmp_path / "trace.csv", level=values)
    answer = replay_json(capsys, trace, "--budget", "6/hour", "--max-interval", 30)
    assert answer["series"][0]["outages"] == 1
    assert max(row["updates_per_day"] for row in answer["fleet"]["policies"]) <= 6 * 24


@pytest.mark.parametrize(
    "flags",
    ["--budget 18/hour", "--budget 18/hour --polled", "--budget 9/hour --update-cost 30 --lag 3"],
)
def test_the_config_that_is_printed_plays_the_same_again(capsys, trace, tmp_path, flags):
    first = replay_json(capsys, trace, *ALL, "--policy", "oe-bcae", *flags.split())["fleet"]
    Config.model_validate(tomllib.loads(first["config"]))
    (config := tmp_path / "config.toml").write_text(first["config"])
    lag = ("--lag", 3) if "--lag" in flags else ()
    assert replay_json(capsys, trace, *ALL, "--config", config, *lag)["fleet"] == first


def test_a_budget_that_cannot_keep_max_interval_is_a_problem(capsys, trace):
    flags = (trace, *ALL, "--policy", "reactive", "--max-interval", 20, "--budget")
    for budget, codes in (("3/hour", ["budget_too_small"]), ("30/hour", [])):
        assert [
            p["code"] for p in replay_json(capsys, *flags, budget)["fleet"]["problems"]
        ] == codes


def test_the_shipped_fleet_is_what_its_script_makes_and_gets_one_short_answer(capsys):
    made = subprocess.check_output([sys.executable, ROOT / "examples/make_fleet.py"], text=True)
    assert made == (ROOT / "examples/fleet.csv").read_text()
    flags = (*ALL, "--budget", "150/day", "--jobs", 1)
    out = run_replay(capsys, ROOT / "examples/fleet.csv", *flags)[1]
    assert out.startswith("12 assets under a budget of 150/day: Use reactive.")
    assert out.count("[groups.") == 1
    assert out.count("\n") < 40
