import pytest

from scheduler.fleet.pricing import Allowance

HOUR = 3600
DAY = 24 * HOUR


def open_until_noon(start, end):
    return min(end, 12 * HOUR) - min(start, 12 * HOUR)


def greedy_times(allowance):
    now, times = allowance.start, []
    while (now := allowance.next_command_at(now)) < allowance.end:
        assert allowance.next_command_at(now) == now
        allowance.spent += 1
        times.append(now)
    return times


@pytest.mark.parametrize("limit", [1, 2, 3, 5, 100, 2001])
def test_a_greedy_fleet_gets_the_whole_budget_and_no_more(limit):
    assert len(greedy_times(Allowance(0, DAY, limit))) == limit


def test_a_rush_in_the_morning_leaves_half_the_even_rate_for_the_evening():
    times = greedy_times(Allowance(0, DAY, 240))
    assert sum(time > 18 * HOUR - 60 for time in times) == 30


def test_nothing_is_reserved_for_quiet_hours():
    times = greedy_times(Allowance(0, DAY, 240, open_seconds=open_until_noon))
    assert len(times) == 240
    assert 11 * HOUR < times[-1] < 12 * HOUR


def test_commands_kept_for_max_interval_are_not_given_away():
    assert len(greedy_times(Allowance(0, DAY, 100, kept=70))) == 30


def test_an_overspent_budget_waits_for_the_next_period():
    assert Allowance(0, DAY, 10, spent=14).next_command_at(HOUR) == DAY
