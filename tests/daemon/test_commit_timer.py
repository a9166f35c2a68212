import math
import random
from itertools import accumulate, pairwise

import pytest

from scheduler.daemon.commit_timer import CommitTimer
from scheduler.fleet import Changes


def commit_times(arrivals, window=math.inf, urgent_every=math.inf, assets=1000):
    """When each commit falls, in a world of millisecond steps with a broker of that window."""
    timer, changes, taken, commits = CommitTimer(0.05), Changes(), 0, []
    now = due = 0.0
    while taken < len(arrivals) or changes:
        now += 0.001
        while taken < len(arrivals) and arrivals[taken] <= now and len(changes.facts) < window:
            taken += 1
            changes.facts.append((taken % assets,))
            changes.urgent |= taken % urgent_every == 0
            timer.took_messages(now)
        due = (
            timer.deadline(now, changes, len(changes.facts), waited_for=False)
            if changes
            else math.inf
        )
        if due <= now:
            timer.committed(now, len(changes.facts))
            changes = Changes()
            commits.append(now)
    return commits


def test_a_busy_fleet_shares_each_commit_however_many_commands_it_orders():
    commits = commit_times([n / 1000 for n in range(3000)], urgent_every=21)
    assert len(commits) < 75
    assert max(later - earlier for earlier, later in pairwise(commits)) < 0.055


def test_a_trickle_is_gathered_for_seconds():
    assert len(commit_times([n * 0.6 for n in range(100)])) <= 10


def test_a_trickle_is_gathered_for_longer_once_the_broker_has_shown_its_window():
    rng = random.Random(1)
    arrivals = list(accumulate(rng.expovariate(5) for _ in range(3000)))
    wide, narrow = commit_times(arrivals, window=20), commit_times(arrivals, window=10)
    assert len(wide) < 0.7 * len(narrow)


@pytest.mark.parametrize("window", [10, 13, 20])
def test_a_full_window_never_lingers(window):
    bursts = [30.0 * n for n in range(3) for _ in range(3 * window)]
    assert all(time % 30 < 0.5 for time in commit_times(bursts, window))


def test_a_new_connection_may_have_a_smaller_window():
    timer, changes = CommitTimer(0.05), Changes(facts=[(1,)])
    timer.committed(0.0, 20)
    assert timer.deadline(5.0, changes, 10, waited_for=False) == 15.0
    timer.connected()
    assert timer.deadline(5.0, changes, 10, waited_for=False) == 5.05


def test_a_command_in_a_trickle_does_not_wait():
    assert commit_times([1.0, 2.0], urgent_every=2)[0] < 2.01


@pytest.mark.parametrize("window", [10, 20, 100])
def test_a_brokers_small_window_does_not_hold_up_a_backlog(window):
    assert commit_times([0.0] * 200 * window, window)[-1] < 0.5
