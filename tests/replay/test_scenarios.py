import numpy as np
import pytest

from scheduler import Learner
from scheduler.replay.noise import CutNormal
from scheduler.replay.scenarios import SCENARIOS, paper, play
from scheduler.replay.setup import Setup

BEST_INTERVALS = {
    "paper": [21],
    "errors": [32],
    "log-normal": [24],
    "cliff": [37],
    "saturating": [100],
    "bump": [100],
    "jump-up": [44, 13],
    "jump-down": [13, 44],
}


def timer(interval):
    return Learner(1, policy=f"fixed:{interval}")


def draws(noise, level, count=100_000):
    sample = noise.sampler(np.random.default_rng(1))
    return np.array([sample(level) for _ in range(count)])


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_scenario_has_its_documented_best_interval(name):
    scenario = SCENARIOS[name]()

    assert scenario.name == name
    assert [phase.best_interval for phase in scenario.phases] == BEST_INTERVALS[name]


@pytest.mark.parametrize("name", SCENARIOS)
def test_draws_average_to_the_true_mean(name):
    scenario = SCENARIOS[name]()
    phase = scenario.phases[-1]
    values = draws(scenario.noise, phase.levels[49])

    assert values.min() >= 0
    assert abs(values.mean() - phase.means[49]) < 4 * values.std() / len(values) ** 0.5


def test_the_true_mean_allows_for_the_cut_at_zero():
    noise = CutNormal(spread=2)

    assert noise.mean(1) == pytest.approx(1.3956, abs=1e-4)
    assert draws(noise, 1).mean() == pytest.approx(noise.mean(1), rel=0.02)


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_rho_correlates_slots_and_leaves_the_spread_alone(rho):
    values = draws(paper(rho=rho).noise, 10)

    assert np.corrcoef(values[1:], values[:-1])[0, 1] == pytest.approx(rho, abs=0.02)
    assert values.std() == pytest.approx(2, rel=0.03)


def test_the_papers_bound_is_eighty_at_any_max_interval():
    assert paper().max_cost == paper(900).max_cost == 80


def test_a_timer_costs_what_its_cycles_add_up_to():
    [tally] = play(timer(10), paper(), 1000, seed=1)

    cycle = sum(50 * (age / 100) ** 2 for age in range(1, 11)) + 20 + 50 * 0.1**0.5
    assert tally.updates == 100
    assert tally.expected_cost == pytest.approx(100 * cycle)
    assert tally.realised_cost != tally.expected_cost
    assert tally.realised_cost == pytest.approx(tally.expected_cost, rel=0.005)


def test_the_best_interval_has_no_regret_until_the_world_changes():
    slots = 44 * 13 * 2
    half, end = play(timer(44), SCENARIOS["jump-up"](), slots, seed=1, checkpoints=[slots // 2])

    assert half.regret == pytest.approx(0, abs=1e-6)
    assert end.excess > 1


def test_checkpoints_change_nothing_and_a_seed_does():
    def end(seed, checkpoints):
        return play(timer(30), paper(rho=0.5), 10_000, seed, checkpoints)[-1]

    assert end(1, []) == end(1, [0, 7, 4096, 10_000, 20_000])
    assert end(1, []) != end(2, [])


def test_the_best_interval_follows_the_update_cost_and_min_interval():
    assert paper().under(Setup(update_cost=0)).phases[0].best_interval == 1
    assert paper().under(Setup(update_cost=0, min_interval=9)).phases[0].best_interval == 9
