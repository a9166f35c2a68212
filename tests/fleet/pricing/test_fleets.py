"""Whole fleets of random walks under a budget."""

from collections import Counter
from dataclasses import replace
from itertools import accumulate, pairwise
from random import Random

import pytest

from tests.support.budgeted import DAY, HOUR, MONDAY, Case, Player

MODES = {
    "reactive": {"policy": "reactive"},
    "oe-bcae": {"policy": "oe-bcae"},
    "polled": {"polled": True, "slot": True},
}
each_mode = pytest.mark.parametrize("mode", MODES)
SLOTS = 144  # per day
MIXED = [0.2, 0.2, 0.5, 0.5, 1, 1, 2, 2, 5, 5]


def walks(*days, sizes=MIXED):
    """Each of `days` multiplies the steps of one day. The budget is 12 commands per asset."""
    rng, factors = Random(1), [factor for factor in days for _ in range(SLOTS)]
    columns = [accumulate([rng.gauss(0, size) * factor for factor in factors]) for size in sizes]
    return Case(list(zip(*columns, strict=True)), DAY / SLOTS, timer=12, max_interval=96)


def times(player):
    return [command.issued_at - MONDAY for command in player.commands]


@pytest.mark.parametrize(("mode", "share"), [("reactive", 0.7), ("oe-bcae", 0.9), ("polled", 0.92)])
@pytest.mark.parametrize("hour", [0, 17])
def test_the_budget_is_spent_and_beats_a_timer(mode, share, hour):
    case = replace(walks(*[1] * 10), start=MONDAY + hour * HOUR)
    player = Player(case, **MODES[mode]).play()
    assert player.spent > 0.95
    assert player.share < share
    assert player.fullest <= case.limit


@each_mode
def test_the_units_change_no_decision(mode):
    played = [Player(walks(*[scale] * 3), **MODES[mode]).play() for scale in (1e-6, 1, 1e6)]
    small, usual, large = ([(c.asset, c.issued_at) for c in each.commands] for each in played)
    assert small == usual == large


@each_mode
@pytest.mark.parametrize(("before", "after"), [(0, 1), (1e-6, 1), (1e3, 1)])
def test_the_price_follows_a_fleet_that_changes(mode, before, after):
    case = walks(*[before] * 4, *[after] * 6)
    player = Player(case, **MODES[mode]).play()
    early = replace(case, rows=case.rows[: 7 * SLOTS])
    settled = player.degradation - Player(early, **MODES[mode]).play().degradation
    assert sum(time >= 7 * DAY for time in times(player)) > 0.9 * 3 * case.limit
    assert settled < 1.25 * (case.timer_degradation() - early.timer_degradation())


@each_mode
def test_a_fleet_that_never_changes_spends_little(mode):
    player = Player(walks(0, 0, 0, 0), **MODES[mode]).play()
    assert sum(time >= 2 * DAY for time in times(player)) < 0.25 * 2 * player.case.limit


@each_mode
def test_the_last_assets_of_each_burst_are_not_starved(mode):
    player = Player(replace(walks(1, 1, sizes=[1] * 60), period="hour"), **MODES[mode]).play()
    second_day = (command for command in player.commands if command.issued_at > MONDAY + DAY)
    quarters = Counter(int(command.asset) // 15 for command in second_day)
    assert quarters[3] > 0.6 * quarters[0]


@each_mode
def test_a_budget_that_is_too_small_is_still_spread_over_the_day(mode):
    case = replace(walks(*[1] * 5, sizes=MIXED * 3), timer=72, max_interval=24)
    player = Player(case, **MODES[mode]).play()
    assert player.spent > 0.9
    assert max(b - a for a, b in pairwise(times(player))) < 4 * HOUR


@each_mode
def test_an_ample_budget_changes_nothing_for_a_group_with_a_cost(mode):
    case = walks(*[1] * 4)
    free = Player(case, budget=None, update_cost=20, **MODES[mode]).play()
    capped = Player(case, budget="2000/day", update_cost=20, **MODES[mode]).play()
    assert capped.commands == free.commands


@each_mode
def test_a_tight_budget_adds_to_the_update_cost(mode):
    player = Player(walks(*[1] * 6), update_cost=0.5, **MODES[mode]).play()
    assert player.spent > 0.9
    assert player.share < 1
