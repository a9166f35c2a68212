"""Polled and late series are played as the library's learner would play them."""

import numpy as np
import pytest

from scheduler import Learner
from tests.support.replaying import read_decisions, replay_json, walk, write_trace


@pytest.fixture
def play(capsys, tmp_path):
    def run(values, *flags):
        trace, listed = write_trace(tmp_path / "trace.csv", level=values), tmp_path / "d.csv"
        answer = replay_json(capsys, trace, "--update-cost", 10, "--decisions", listed, *flags)
        return [int(row["slot"]) for row in read_decisions(listed)], answer["series"][0]

    return run


def charged(values, updates):
    starts = np.array([0, *updates])
    references = starts[np.searchsorted(starts, np.arange(1, len(values))) - 1]
    return np.abs(values[1:] - values[references]).sum()


@pytest.mark.parametrize("seed", range(3))
def test_a_polled_policy_sees_only_its_polls_and_pays_for_every_slot(play, seed):
    values = walk(1500, seed)
    polls, series = play(values, "--polled")
    assert len(polls) > 50
    assert series["policies"][0]["degradation_cost"] == pytest.approx(charged(values, polls))

    hidden = values + 1000
    hidden[[0, *polls]] = values[[0, *polls]]
    assert play(hidden, "--polled")[0] == polls


def test_a_late_value_cannot_change_a_decision_before_it_arrives(play):
    values, lag = walk(1500), 40
    updates, series = play(values, "--lag", "40m")
    assert series["policies"][0]["degradation_cost"] == pytest.approx(charged(values, updates))

    changed = np.append(values[:1000], 100 * values[1000:])
    others = play(changed, "--lag", lag)[0]
    assert others != updates
    assert [s for s in others if s < 1000 + lag] == [s for s in updates if s < 1000 + lag]


def test_a_lagged_recording_is_played_as_the_library_plays_it(capsys, tmp_path):
    ages, lag, listed = np.arange(3000) % 60 + 1, 7, tmp_path / "d.csv"
    trace = write_trace(tmp_path / "trace.csv", age=ages, error=0.1 * ages)
    flags = ("--column", "error", "--age-column", "age", "--max-interval", 60, "--lag", lag)
    replay_json(capsys, trace, *flags, "--update-cost", 20, "--decisions", listed)

    learner, true, updates = Learner(20, max_interval=60, max_lateness=lag), [], []
    for slot in range(1, len(ages) + 1):
        true.append(0.1 * (learner.age + 1))
        due = learner.observe(None)
        if slot > lag:
            learner.observe_late(true[-1 - lag], slots_ago=lag)
        if due:
            learner.updated()
            updates.append(slot)
    played = [int(row["age"]) for row in read_decisions(listed)]
    assert np.median(played[-50:]) == np.median(np.diff(updates)[-50:]) == 20
    assert len(played) == pytest.approx(len(updates), rel=0.02)
