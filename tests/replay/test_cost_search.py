import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.errors import UsageError
from scheduler.replay.cost_search import find_cost
from scheduler.replay.recommendation import recommended
from tests.support.replaying import replay, walk

HOUR = 3600.0


@given(st.floats(1e-3, 1e3), st.floats(0.3, 0.9), st.integers(200, 5000))
def test_search_comes_close_to_the_budget_and_never_passes_it(guess, power, allowed):
    def updates_at(cost):
        return int(1000 * cost**-power)

    assert 0.97 * allowed <= updates_at(find_cost(updates_at, allowed, guess)) <= allowed


def test_search_looks_past_a_chance_jump():
    def updates_at(cost):
        return 130 if cost < 10 else 99 if 12 < cost < 13 else 80

    assert 12 < find_cost(updates_at, 100, 8.0) < 13


def test_search_gives_up_when_no_cost_is_high_enough():
    assert find_cost(lambda cost: 100, 50, 1.0) is None


@pytest.mark.parametrize("policy", ["oe-bcae", "reactive"])
def test_the_cost_found_meets_the_budget_when_it_is_given_back(policy):
    values = walk(2500)
    found = replay(values, 1, slot=HOUR, updates_per_day=3, longest=30, policies=(policy,))
    again = replay(values, found.update_cost, slot=HOUR, longest=30, policies=(policy,))
    assert 2.5 <= again.updates_per_day(again.outcomes[0]) <= 3
    assert found.updates_per_day(recommended(found)) <= 3


def test_a_budget_that_only_a_timer_can_meet_recommends_the_timer():
    found = replay(
        np.arange(2401), 1, slot=HOUR, updates_per_day=2, longest=12, policies=("fixed:3",)
    )
    assert recommended(found).policy == "fixed:12"


@pytest.mark.parametrize(("budget", "needed"), [(0.5, "48"), (1e-320, "inf")])
def test_a_budget_below_the_longest_interval_names_the_interval_that_it_needs(budget, needed):
    with pytest.raises(UsageError, match=rf"interval of {needed} slots.*--max-interval"):
        replay(walk(500), 1, slot=HOUR, updates_per_day=budget)


def test_a_budget_needs_to_know_how_long_a_slot_is():
    with pytest.raises(UsageError, match="--slot"):
        replay(walk(500), 1, updates_per_day=5)
