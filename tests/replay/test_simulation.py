from dataclasses import replace
from statistics import fmean

import pytest

from scheduler.replay.scenarios import paper
from scheduler.replay.setup import Setup
from scheduler.replay.simulation import Experiment, simulate

PAPER = Setup(update_cost=paper().cost_setting)
NOISY = Experiment(
    scenario="errors", setup=Setup(update_cost=2), policies=("sa-lcb", "bcae"), slots=5000, runs=3
)


def regrets(experiment, workers=1):
    return simulate([experiment], workers)[0].extra["regret_by_run"]


@pytest.mark.parametrize(
    ("policy", "expected"), [("oe-bcae-paper", 8.57e5), ("sa-lcb", 3.06e5), ("elmi", 9.61e6)]
)
def test_regret_in_the_papers_setting_matches_an_independent_implementation(policy, expected):
    experiment = Experiment(scenario="paper", setup=PAPER, policies=(policy,), slots=10**6)

    assert regrets(experiment)[policy] == [pytest.approx(expected, rel=0.03)]


def test_the_number_of_workers_changes_no_figure():
    assert regrets(NOISY, workers=1) == regrets(NOISY, workers=3)


def test_runs_differ_and_neither_more_runs_nor_other_policies_change_them():
    three = regrets(NOISY)["sa-lcb"]

    assert len(set(three)) == 3
    assert regrets(replace(NOISY, runs=2, policies=("lcb", "sa-lcb")))["sa-lcb"] == three[:2]
    assert not set(regrets(replace(NOISY, seed=1))["sa-lcb"]) & set(three)


@pytest.mark.parametrize("scenario", ["errors", "jump-down"])
@pytest.mark.parametrize("slots", [1, 7, 3001])
def test_totals_regrets_and_histories_agree(scenario, slots):
    [comparison] = simulate([replace(NOISY, scenario=scenario, slots=slots)], workers=1)

    for outcome in comparison.outcomes:
        assert outcome.total_cost == pytest.approx(comparison.best_fixed_cost + outcome.regret)
        assert (outcome.history.slots[-1], outcome.history.regret[-1]) == (slots, outcome.regret)
    by_run = comparison.extra["regret_by_run"]["sa-lcb"]
    assert comparison.outcomes[0].regret == pytest.approx(fmean(by_run))


def test_correlated_noise_is_charged_as_drawn():
    timer = Experiment(scenario="paper", setup=PAPER, policies=("fixed:21",), slots=2100, runs=2)

    assert regrets(timer)["fixed:21"] == pytest.approx([0, 0], abs=1e-6)
    assert all(abs(regret) > 0.01 for regret in regrets(replace(timer, rho=0.9))["fixed:21"])
