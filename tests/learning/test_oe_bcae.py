"""Small, seeded versions of the tables in docs/benchmarks.md."""

from statistics import fmean, median

import numpy as np
import pytest

from benchmarks import warm_start
from benchmarks.learners import mishaps, recorded, synthetic
from scheduler import Learner
from scheduler.replay.scenarios import SCENARIOS, paper, play
from tests.support.learning import drive, ramp, reopened, walk


@pytest.mark.parametrize("name", [name for name, case in synthetic.TARGETS.items() if case[1]])
def test_ten_thousand_slots_stay_within_the_target(name):
    scenario, limit, _ = synthetic.TARGETS[name]
    assert fmean(synthetic.measure((scenario, "oe-bcae", 10**4, s))[0] for s in range(4)) < limit


@pytest.mark.parametrize("name", ["paper", "cliff", "bump", "jump-up", "jump-down"])
def test_a_fifth_of_the_long_run_already_meets_its_target(name):
    scenario, _, limit = synthetic.TARGETS[name]
    excess, _, proxy_error = synthetic.measure((scenario, "oe-bcae", 200_000, 0))
    assert excess < limit
    assert proxy_error < 0.002 or name.startswith("jump")


@pytest.mark.parametrize("policy", ["oe-bcae", "reactive"])
@pytest.mark.parametrize("name", ["paper", "errors", "cliff", "walk"])
def test_the_units_change_no_decision(name, policy):
    def ages(scale):
        if name == "walk":
            signal = walk()
            learner = Learner(30 * scale, policy=policy)
            return drive(learner, lambda age: scale * round(signal(age)), 6000)
        scenario = SCENARIOS[name]()
        sample, levels = scenario.noise.sampler(np.random.default_rng(0)), scenario.phases[0].levels
        learner = Learner([scale * cost for cost in scenario.update_cost], policy=policy)
        return drive(learner, lambda age: scale * sample(levels[age - 1]), 6000)

    assert ages(1e-6) == ages(1.0) == ages(1e6)


@pytest.mark.parametrize("world", ["paper", "cliff"])
@pytest.mark.parametrize(
    "mishap",
    [
        pytest.param(mishaps.outlier(1, 1e12), id="outlier at once"),
        pytest.param(mishaps.outlier(3000, 1e12), id="outlier later"),
        pytest.param(mishaps.stretch(0, 10_000, 0.0), id="zeros"),
        pytest.param(mishaps.missing, id="missing"),
        pytest.param(mishaps.MISHAPS["Every update three slots late"], id="late"),
    ],
)
def test_a_mishap_does_no_lasting_harm(world, mishap):
    assert mishaps.lasting_excess(mishap, SCENARIOS[world](), 60_000, 0) < 0.02


def test_a_daily_rhythm_is_followed_without_a_restart():
    share, restarts = mishaps.rhythm(paper(), 1440, 30 * 1440, 0)
    assert share < 1
    assert restarts == 0


def test_a_new_asset_gets_no_long_cycle_at_first():
    assert max(drive(Learner(20, 1000), ramp(), 1000)) < 70


def test_an_elimination_is_taken_back_when_the_cliff_moves():
    learner = Learner(20)
    drive(learner, lambda age: 0.1 if age <= 37 else 10.0, 5000)
    assert learner.candidates == (37,)
    drive(learner, lambda age: 0.1 if age <= 70 else 10.0, 20_000)
    assert learner.best_interval == learner.candidates[0] == 70


def test_a_timer_in_shadow_mode_is_not_taken_for_a_slow_device():
    learner, planned = Learner(20), []
    for _ in range(60):
        drive(learner, lambda age: age / 10, 35, timer=lambda: 35)
        planned.append(learner.interval)
    assert median(planned) == 20


def test_a_trained_learner_keeps_its_interval_through_a_silence():
    learner = Learner(20)
    drive(learner, ramp(), 5000)
    assert 18 <= median(drive(learner, lambda age: None, 5000)) <= 23


def test_a_newcomer_to_a_similar_group_has_a_third_of_the_regret():
    cold, warm = (
        fmean(tally.regret for tally in warm_start.newcomers(paper(), group, 1000, 5))
        for group in ([], warm_start.train(paper(), 8, 3000) + warm_start.train(paper(), 3, 10))
    )
    assert warm < cold / 3


@pytest.mark.parametrize("factor", [1 / 16, 16])
def test_a_different_newcomer_soon_stops_following_its_group(factor):
    cold, warm = (
        warm_start.newcomers(paper(factors=(factor,)), group, 10_000, 1)[0].expected_cost
        for group in ([], warm_start.train(paper(), 3, 3000))
    )
    assert warm < 1.02 * cold


def test_a_warm_start_makes_up_no_estimates_and_survives_a_restart():
    [peer] = warm_start.train(paper(), 1, 3000)
    learner = Learner(paper().update_cost)
    learner.start_from([peer])
    assert (learner.estimates(), learner.candidates) == ([], (peer.best_interval,))
    assert play(reopened(learner), paper(), 3000, 0) == play(learner, paper(), 3000, 0)


@pytest.mark.parametrize("case", recorded.TARGETS[1:], ids=lambda case: case[0])
def test_the_short_real_traces_meet_their_targets(traces, case):
    source, column, update_cost, default_limit, reactive_limit = case
    default, reactive = recorded.shares(recorded.read(traces, source, column), update_cost)
    assert default <= default_limit
    assert reactive <= reactive_limit


@pytest.mark.parametrize("policy", ["oe-bcae", "reactive"])
def test_a_cliff_that_comes_nearer_is_learned_anew(policy):
    scenario = synthetic.FURTHER["the cliff moves from 70 to 37 halfway"]
    learner = Learner(20, policy=policy)
    settled, end = play(learner, scenario, 200_000, 0, [170_000])
    assert (learner.restarts, learner.best_interval) == (1, 37)
    assert end.regret - settled.regret < 0.02 * (end.best_cost - settled.best_cost)
