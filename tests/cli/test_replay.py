import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from scheduler.replay.output import render_text
from scheduler.replay.output.wording import number
from tests.support.replaying import replay, run_replay, strict_json, walk, write_trace

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def trace(tmp_path):
    return write_trace(tmp_path / "trace.csv", level=walk(1200))


@pytest.fixture
def answer(capsys):
    def run(*arguments):
        status, out, err = run_replay(capsys, *arguments, "--json")
        assert (status, err) == (0, "")
        return strict_json(out)["series"]

    return run


def test_output_begins_with_the_verdict_and_ends_with_the_config(capsys, answer, trace):
    flags = (trace, "--update-cost", 8, "--baseline-interval", "1h")
    status, out, err = run_replay(capsys, *flags)
    (series,) = answer(*flags)

    assert (status, err) == (0, "")
    assert out.startswith(f'"level": Use {series["recommended_policy"]}.\n')
    assert out.index("than your timer") < out.index("total cost") < out.index('Read "level"')
    assert "1,200 used, 0 skipped" in out
    assert "1,199 of 1m" in out
    assert out.endswith(series["config"] + "\n")
    assert tomllib.loads(series["config"])["groups"]["level"]["baseline_interval"] == 60
    assert (series["rows_used"], series["slots"], series["slot_seconds"]) == (1200, 1199, 60)
    assert [row["role"] for row in series["policies"]] == [
        "policy",
        "policy",
        "baseline",
        "best_fixed",
        "best_deadband",
    ]
    for row in series["policies"]:
        line = next(
            line
            for line in out.splitlines()
            if line.startswith(row["policy"] + " ") and "costs" not in line
        )
        for key in ("total_cost", "degradation_cost", "update_cost", "regret"):
            assert number(row[key]) in line.split()
    assert all(finding in out for finding in series["findings"])
    costs = {row["policy"]: row["total_cost"] for row in series["policies"]}
    saved = 100 * (costs["fixed:60"] - costs[series["recommended_policy"]]) / costs["fixed:60"]
    assert series["saving"]["saving_percent"] == pytest.approx(saved)
    assert f"{saved:.1f}% less than your timer" in out


@pytest.mark.parametrize(
    ("timer", "said"),
    [("10s", ["0.1667 slots is taken as 1"]), ("200s", ["3.333 slots is taken as 3"]), ("3m", [])],
)
def test_a_timer_between_slots_is_rounded_aloud(answer, trace, timer, said):
    (series,) = answer(trace, "--update-cost", 8, "--baseline-interval", timer)
    notes = [note for note in series["notes"] if note.startswith("your timer")]
    assert notes == [f"your timer of {text}" for text in said]


def test_json_lists_the_policies_that_were_named_in_their_order(answer, trace):
    (series,) = answer(trace, "--update-cost", 8, "--policy", "fixed:7", "--policy", "oe-bcae")
    assert [row["policy"] for row in series["policies"]] == ["fixed:7", "oe-bcae"]
    timer = series["policies"][0]
    assert timer["updates"] == 1199 // 7
    assert timer["regret"] == timer["total_cost"] - series["best_fixed_cost"]
    assert series["best_deadband_cost"] < series["best_fixed_cost"]


def test_several_costs_trade_updates_for_degradation(capsys, answer, trace):
    flags = (trace, "--update-cost", "2,10", "--update-cost", 50)
    trade = answer(*flags)[0]["trade"]
    assert [priced["update_cost"] for priced in trade] == [2, 10, 50]
    for row in range(4):
        low, high = trade[0]["policies"][row], trade[2]["policies"][row]
        assert low["updates_per_day"] > high["updates_per_day"]
        assert low["mean_degradation"] < high["mean_degradation"]
    assert "updates per day  mean degradation" in run_replay(capsys, *flags)[1]


def test_updates_per_day_finds_the_cost_and_puts_it_in_the_config(answer, trace):
    (series,) = answer(trace, "--updates-per-day", 120)
    assert 100 < series["policies"][0]["updates_per_day"] <= series["budget"] == 120
    group = tomllib.loads(series["config"])["groups"]["level"]
    assert group["update_cost"] == series["update_cost"]
    assert any("each series" in line and "--budget" in line for line in series["findings"])


def test_a_cost_may_grow_with_age(answer, trace):
    cost = "{base = 1, scale = 400, exponent = 2}"
    (series,) = answer(trace, "--update-cost", cost, "--policy", "fixed:10")
    assert series["policies"][0]["update_cost"] == pytest.approx(119 * 5)


def test_a_published_policy_says_what_it_ran_with(capsys, trace):
    flags = ("--update-cost", 8, "--policy", "oe-bcae-paper", "--max-cost", 30)
    assert "max_cost = 30, horizon = 1199, window = 5" in run_replay(capsys, trace, *flags)[1]


def test_recorded_degradation_says_which_intervals_it_can_judge(capsys, answer, tmp_path):
    ages = np.arange(500) % 10 + 1
    trace = write_trace(tmp_path / "recorded.csv", age=ages, error=0.1 * ages)
    flags = (trace, "--column", "error", "--age-column", "age", "--update-cost", 20)
    out = run_replay(capsys, *flags)[1]
    (series,) = answer(*flags)
    assert "this trace can judge only 1 to 10" in out
    assert "oe-bcae is not judged" in out
    assert series["judged_intervals"] == [1, 10]
    assert "oe-bcae" in [row["policy"] for row in series["not_judged"]]
    assert series["recommended_policy"] == "oe-bcae"
    assert "slot" not in tomllib.loads(series["config"])["groups"]["error"]


def test_holding_values_carries_into_the_config(answer, trace):
    assert "empty_slot" not in answer(trace, "--update-cost", 8)[0]["config"]
    assert 'empty_slot = "hold"' in answer(trace, "--update-cost", 8, "--hold")[0]["config"]


def test_a_source_that_is_known_to_report_on_change_holds_without_the_flag(answer, traces):
    (series,) = answer(traces / "exports/home-assistant.csv", "--update-cost", 8)
    assert 'empty_slot = "hold"' in series["config"]


def test_report_is_written_beside_the_json(answer, trace, tmp_path):
    answer(trace, "--update-cost", 8, "--report", tmp_path / "page.html")
    assert "Regret over time" in (tmp_path / "page.html").read_text()


def test_a_name_cannot_drive_the_terminal():
    text = render_text([replay(walk(50), 5, name="a\x1b[2J\nb")], {"c\x07": "empty"})
    assert text.startswith('"a\\x1b[2J\\nb"')
    assert text.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("flags", "fix"),
    [
        ("", "--update-cost"),
        ("--update-cost -1", "0 or more"),
        ("--update-cost nan", "0 or more"),
        ("--update-cost 1e200", "--update-cost"),
        ("--update-cost [1,2]", "one cost for each age"),
        ("--update-cost {base=1}", "exponent"),
        ("--update-cost 5 --updates-per-day 5", "leave out"),
        ("--updates-per-day 0", "above zero"),
        ("--update-cost 5 --policy reactiv", "'reactive'"),
        ("--update-cost 5 --policy fixed:200", "--max-interval"),
        ("--update-cost 5 --policy bcae", "--max-cost"),
        ("--update-cost 5 --min-interval 200", "--max-interval"),
        ("--update-cost 5 --max-interval 1e12", "limit"),
        ("--update-cost 5 --baseline-interval 2.5", "whole number"),
        ("--update-cost 5 --baseline-interval soon", "duration"),
        ("--update-cost 5 --signal score", "--target"),
        ("--update-cost 5 --signal score --target nan", "--target"),
        ("--update-cost 5 --signal degradation", "--age-column"),
        ("--update-cost 5 --report trace.csv", ".html"),
        ("--update-cost 5 --report no/such/folder.html", "folder"),
        ("--budget 0/day", "at least 1"),
        ("--budget 12", "2000/day"),
        ("--budget 12/day --updates-per-day 12", "leave out one"),
        ("--budget 12/day --update-cost 1,2", "only one"),
        ("--budget 12/day --ignore-time", "--slot"),
        ("--update-cost 5 --polled --lag 3", "polled"),
        ("--update-cost 5 --polled --policy deadband:2", "'oe-bcae'"),
        ("--update-cost 5 --lag 5000", "lower --lag"),
        ("--update-cost 5 --group rooms", "--config"),
        ("--config no-such.toml", "no-such.toml"),
        ("--update-cost 5 --speed 10", "--publish"),
        ("--publish mqtt://127.0.0.1 --budget 12/day", "leave out --budget"),
        ("--publish localhost", "mqtt://"),
        ("--publish mqtt://127.0.0.1 --update-cost 1,2", "one daemon"),
        ("--publish mqtt://127.0.0.1 --asset a/b", "topic level"),
        ("--publish mqtt://127.0.0.1 --topic a/#", "wildcard"),
        ("--publish mqtt://127.0.0.1 --signal degradation", "plain readings"),
    ],
)
def test_a_mistake_gets_one_line_with_its_fix(capsys, trace, flags, fix):
    status, out, err = run_replay(capsys, trace, *flags.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert fix in err


def test_synthetic_trace_is_what_its_script_makes_and_rewards_a_threshold(answer):
    made = subprocess.check_output([sys.executable, EXAMPLES / "make_synthetic.py"], text=True)
    assert made == (EXAMPLES / "synthetic.csv").read_text()
    (series,) = answer(EXAMPLES / "synthetic.csv", "--update-cost", 10)
    assert (series["outages"], series["recommended_policy"]) == (1, "reactive")


OCCUPANCY = ["occupancy/datatest.txt", "occupancy/datatraining.txt", "occupancy/datatest2.txt"]


@pytest.mark.parametrize(
    ("files", "flags", "interval", "cost", "share"),
    [
        (["nab/machine_temperature_system_failure.csv"], "value 20", 21, 2.968, 0.72),
        (OCCUPANCY, "CO2 200 --ignore-time", 20, 25.91, 0.74),
        (["household-power"], "Global_active_power 3 --ignore-time", 23, 0.5552, 0.93),
        (["grid-frequency"], "frequency 0.01", 6, 0.004687, 0.77),
    ],
)
def test_hindsight_on_real_traces_is_known(answer, traces, files, flags, interval, cost, share):
    column, update_cost, *more = flags.split()
    paths = [traces / file for file in files]
    flags = ("--column", column, "--update-cost", update_cost, "--policy", f"fixed:{interval}")
    (series,) = answer(*paths, *flags, *more)
    assert series["best_interval"] == interval
    assert series["best_fixed_cost"] == series["policies"][0]["total_cost"]
    assert series["best_fixed_cost"] / series["slots"] == pytest.approx(cost, rel=0.01)
    assert series["best_deadband_cost"] / series["best_fixed_cost"] == pytest.approx(
        share, abs=0.015
    )
