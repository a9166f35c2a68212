import json

import pytest

from scheduler.cli import main


@pytest.fixture
def simulate(capsys):
    def run(flags):
        status = main(["simulate", "--slots", "2100", "--jobs", "1", *flags.split()])
        return status, *capsys.readouterr()

    return run


def test_json_has_the_shape_of_replays(simulate):
    status, out, err = simulate("--scenario paper --policy fixed:21 --policy oe-bcae-paper --json")

    [series] = json.loads(out)["series"]
    timer, published = series["policies"]
    assert (status, err) == (0, "")
    assert (series["name"], series["slots"], series["best_interval"]) == ("paper", 2100, 21)
    assert (timer["policy"], timer["updates"]) == ("fixed:21", 100)
    assert timer["total_cost"] == pytest.approx(series["best_fixed_cost"])
    assert published["regret"] > 0
    assert published["settings"] == {"max_cost": 80, "horizon": 2100, "window": 5}


def test_the_table_shows_the_default_policies_beside_the_best_timer(simulate):
    _, out, _ = simulate("--runs 2")

    assert all(f"\n{policy} " in out for policy in ("oe-bcae", "reactive", "fixed:21"))
    assert "2 runs from seed 0" in out


def test_a_seed_gives_the_same_output_again(simulate):
    flags = "--scenario errors --policy sa-lcb --json --seed"
    costs = [json.loads(simulate(f"{flags} {seed}")[1])["series"][0]["policies"] for seed in "112"]

    assert costs[0] == costs[1] != costs[2]


def test_flags_override_the_scenarios_settings(simulate):
    _, out, _ = simulate(
        "--scenario cliff --scenario jump-up --update-cost 0,20 --min-interval 3 --max-interval 30 "
        "--max-cost 7 --horizon 50 --policy bcae --json"
    )

    cliff, jump = json.loads(out)["series"]
    assert cliff["trade"][1]["best_interval"] == 30
    assert cliff["policies"][0]["settings"] == {"max_cost": 7, "horizon": 50}
    assert (jump["best_interval"], jump["best_intervals"]) == (None, [3, 3])


def test_the_report_has_the_charts(simulate, tmp_path):
    simulate(f"--scenario jump-down --policy bcae --report {tmp_path / 'report.html'}")

    page = (tmp_path / "report.html").read_text()
    assert "Regret over time" in page
    assert "fixed:13, then fixed:44" in page


@pytest.mark.parametrize(
    ("flags", "mention"),
    [
        ("--scenario papr", "paper"),
        ("--slots 0", "--slots"),
        ("--runs 1e9", "--seed"),
        ("--seed -1", "--seed"),
        ("--rho 1", "--rho"),
        ("--rho 0.5 --scenario errors", "--scenario"),
        ("--max-interval 1e12", "--max-interval"),
        ("--policy bace", "bcae"),
    ],
)
def test_a_mistake_gets_one_line_and_status_two(simulate, flags, mention):
    status, out, err = simulate(flags)

    assert (status, out, err.count("\n")) == (2, "", 1)
    assert mention in err
