import json
import math
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from scheduler import Learner
from tests.support.learning import drive, ramp, reopened, walk

SAVED = json.loads((Path(__file__).parent / "saved_learners.json").read_text())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"update_cost": -1}, "update_cost is -1"),
        ({"update_cost": "20"}, "update_cost is '20'"),
        ({"update_cost": None}, "update_cost is None"),
        ({"update_cost": math.nan}, "update_cost is nan"),
        ({"update_cost": [1, 2]}, "one cost for each age from 1 to 100"),
        ({"update_cost": [1.0] * 99 + [math.nan]}, "update_cost at age 100"),
        ({"update_cost": lambda age: 50 - age}, "update_cost at age 51"),
        ({"max_interval": 0}, "max_interval is 0"),
        ({"max_interval": 2.5}, "whole number"),
        ({"max_interval": 10**9}, "limit of 100000"),
        ({"min_interval": 101}, "above max_interval"),
        ({"policy": "oe_bcae"}, "did you mean 'oe-bcae'"),
        ({"policy": "reactive:3"}, "did you mean 'reactive'"),
        ({"policy": None}, "policy is None"),
        ({"policy": "fixed"}, "'fixed:20'"),
        ({"policy": "fixed:101"}, "1 to 100"),
        ({"policy": "deadband:nan"}, "'deadband:0.5'"),
        ({"policy": "bcae"}, "needs max_cost"),
        ({"max_cost": 0}, "max_cost is 0"),
        ({"horizon": True}, "horizon is True"),
        ({"polled": "yes"}, "polled is 'yes'"),
        ({"max_lateness": -1}, "max_lateness is -1"),
        ({"max_lateness": 10**6}, "limit of 100000 slots"),
        ({"polled": True, "max_lateness": 5}, "remove one of them"),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(changes, message):
    arguments = {"update_cost": 20} | changes
    with pytest.raises(ValueError, match=message):
        Learner(**arguments)
    learner = Learner(5, 200)
    drive(learner, ramp(), 300)
    before = learner.to_dict()
    with pytest.raises(ValueError, match=message):
        learner.reconfigure(**arguments)
    assert learner.to_dict() == before


@pytest.mark.parametrize(
    "value", [-0.1, math.inf, -math.inf, 10**400, "1", b"1", [1], 1j], ids=type
)
def test_a_bad_degradation_is_refused_and_changes_nothing(value):
    learner = Learner(20)
    with pytest.raises(ValueError, match="degradation is"):
        learner.observe(value)
    assert learner.to_dict() == Learner(20).to_dict()


def test_numbers_of_any_kind_are_degradation_and_nan_is_none():
    learner = Learner(np.full(6, 4.0), np.int64(6), policy="fixed:6")
    for value in (1, True, np.float32(1), math.nan, np.True_, Decimal(1)):
        learner.observe(value)
    learner.updated()
    assert [each.samples for each in reopened(learner).estimates()] == [1] * 5
    assert learner.estimate(6).cost == pytest.approx(10 / 6)


def test_the_update_cost_holds_at_both_ends():
    learner = Learner(lambda age: 10 * age, 3)
    assert [learner.update_cost(age) for age in (0, 1, 3, 50)] == [10, 10, 30, 30]


def test_the_same_settings_again_change_nothing():
    learner = Learner(20)
    drive(learner, ramp(), 1000)
    before = learner.to_dict()
    learner.reconfigure([20] * 100)
    assert learner.to_dict() == before


def test_a_lower_max_interval_applies_to_the_cycle_under_way():
    learner = Learner(20, policy="deadband:5")
    drive(learner, lambda age: 0.0, 50)
    learner.reconfigure(20, 40, policy="deadband:5")
    assert learner.observe(0.0)


def test_a_timer_and_a_deadband_do_as_they_are_told():
    assert drive(Learner(1, policy="fixed:7"), ramp(), 30) == [7] * 4
    assert drive(Learner(1, policy="deadband:4"), float, 9) == [4, 4]
    assert drive(Learner(1, min_interval=6, policy="deadband:4"), float, 12) == [6, 6]


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(ValueError, match="upgrade"):
        Learner.from_dict(Learner(1).to_dict() | {"format": 3})


@pytest.mark.parametrize("name", SAVED)
def test_learners_saved_by_an_earlier_release_still_open(name):
    """Never write this file again: add to it when the format changes."""
    case = SAVED[name]
    learner = Learner.from_dict(case["saved"])
    assert [learner.policy, learner.age, learner.interval] == case["state"]
    assert learner.estimate(2).cost == pytest.approx(case["cost_of_2"], rel=0.05)
    assert drive(learner, walk(), 200)
