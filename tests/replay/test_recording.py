import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler import Learner
from scheduler.errors import UsageError
from scheduler.fleet import Signal
from scheduler.replay.recommendation import recommended
from scheduler.replay.recording import Recording
from tests.support.replaying import replay

EVERY_TEN = np.arange(1000) % 10 + 1


def test_a_recording_updated_every_ten_slots_says_nothing_of_age_twenty():
    policies = ("oe-bcae", "fixed:5", "fixed:11")
    found = replay(0.1 * EVERY_TEN, 20, ages=EVERY_TEN, policies=policies, timer=20)

    assert list(found.curve) == list(range(1, 11))
    assert set(found.not_judged) == {"oe-bcae", "fixed:11", "fixed:20", "deadband"}
    assert [row.policy for row in found.outcomes] == ["fixed:5", "recorded", "fixed:10"]
    assert found.outcomes[0].total_cost == pytest.approx(200 * (1.5 + 20))


def test_a_best_interval_at_the_edge_of_what_was_recorded_is_not_recommended():
    assert recommended(replay(0.1 * EVERY_TEN, 20, ages=EVERY_TEN, policies=("fixed:15",))) is None
    inside = replay(1.0 * EVERY_TEN, 8, ages=EVERY_TEN, policies=("fixed:15",))
    assert recommended(inside).policy == "fixed:4"


def test_every_policy_is_judged_once_it_is_kept_to_the_recorded_ages():
    found = replay(1.0 * EVERY_TEN, 8, ages=EVERY_TEN, longest=10)
    assert not found.not_judged
    assert found.outcome("best_deadband").total_cost == found.best_fixed_cost == 250 * (10 + 8)


def test_one_late_update_does_not_open_the_ages_that_only_it_saw():
    ages = np.concatenate([EVERY_TEN, np.arange(1, 19), EVERY_TEN])
    assert max(replay(0.1 * ages, 20, ages=ages, policies=()).curve) == 10


def test_slots_with_no_measurement_do_not_pass_for_cheap_old_ages():
    ages = np.arange(1500) % 15 + 1
    found = replay(np.where(ages > 10, math.nan, ages), 8, ages=ages, policies=())
    assert max(found.curve) == 10


def test_a_recording_that_never_saw_age_one_judges_nothing():
    found = replay([0.5] * 50, 8, ages=range(7, 57))
    assert (found.best_interval, found.best_fixed_cost, found.outcomes) == (None, None, ())
    assert "at age 1" in found.not_judged["oe-bcae"]


@pytest.mark.parametrize("policy", ["oe-bcae", "reactive", "deadband:1.2"])
def test_the_policy_that_made_a_recording_gets_its_own_totals_back(policy):
    learner, rng = Learner(6, 20, policy=policy), np.random.default_rng(0)
    values, ages = [], []
    for _ in range(2000):
        ages.append(learner.age + 1)
        values.append(math.nan if rng.random() < 0.05 else ages[-1] * rng.uniform(0, 0.3))
        if learner.observe(values[-1]) and len(values) < 2000:
            learner.updated()

    found = replay(values, 6, ages=ages, policies=(policy,))

    row, recorded = found.outcomes[0], found.outcome("recorded")
    assert (row.policy, row.degradation_cost) == (policy, recorded.degradation_cost)
    assert row.updates - recorded.updates in (0, 1)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=30), st.integers(0, 99))
def test_each_value_charged_was_measured_at_that_very_age(lengths, seed):
    ages = np.concatenate([np.arange(1, length + 1) for length in lengths])
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(len(ages)) < 0.1, math.nan, ages + rng.random(len(ages)))
    recording = Recording(values, ages, 1, 200)
    for interval in range(1, recording.longest_judged + 1):
        sent = [recording.value(slot, slot - slot % interval) or 0 for slot in range(len(ages))]
        assert sent == recording.fixed(interval).degradation.tolist()
        expected = np.where(np.isnan(values), 0, np.arange(len(ages)) % interval + 1)
        assert np.floor(sent).tolist() == expected.tolist()


def test_scores_without_ages_need_the_timer_that_was_running():
    scores, signal = 0.9 - 0.01 * EVERY_TEN, Signal("score", target=0.9, weight=100)
    with pytest.raises(UsageError, match="--age-column"):
        replay(scores, 8, signal=signal)
    found = replay(scores, 8, signal=signal, timer=10, policies=())
    assert (found.best_interval, found.best_fixed_cost) == (4, pytest.approx(4500))
