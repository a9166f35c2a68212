import random
from itertools import pairwise

import pytest

from scheduler import Learner
from tests.support.rig import Rig, rules

POLLED = {"polled": True, "signal": "reading", "slot": 10, "allow": ["a", "b-*"]}


def test_a_named_asset_is_polled_from_the_start_and_its_next_value_is_the_answer():
    rig = Rig(**POLLED)
    assert [command.asset for command in rig.wait(1)] == ["a"]
    rig.send(20)
    assert (rig.wait(29), [command.age for command in rig.wait(1)]) == ([], [3])
    rig.send(26)
    asset = rig["a"]
    assert (asset.age, asset.updates, asset.update_cost, asset.command) == (0, 2, 40, None)
    assert (asset.degradation, asset.reference) == (6, 26)
    assert 6 < asset.degradation_cost == rig.group.totals.degradation_cost <= 18


@pytest.mark.parametrize(
    ("keys", "name"), [({"topic": "meter/power"}, "g"), ({"assets": {"x": {}, "y*": {}}}, "x")]
)
def test_other_exact_names_are_polled_too(keys, name):
    assert [command.asset for command in Rig(**POLLED | {"allow": None} | keys).wait(1)] == [name]


def test_a_reading_that_comes_unasked_is_a_free_update():
    rig = Rig(**POLLED | {"allow": None})
    rig.send(20)
    assert rig.wait(25) == []
    rig.send(21)
    assert (rig["a"].age, rig["a"].updates, rig["a"].update_cost) == (0, 1, 0)
    assert rig.wait(24) == []


@pytest.mark.parametrize(("keys", "most"), [({}, 35), ({"budget": "100/day", "slot": 300}, 12)])
def test_a_poll_with_no_answer_is_tried_again_for_ever_under_new_ids(keys, most):
    rig = Rig(**POLLED | keys | {"expire_after": 600})
    commands = rig.wait(86400, 5)
    gaps = [b.issued_at - a.issued_at for a, b in pairwise(commands)]
    assert gaps == sorted(gaps)
    assert gaps[0] == 5
    assert 8 <= len({command.id for command in commands}) == len(commands) <= most
    rig.send(1)
    assert (rig["a"].failures, rig["a"].command, rig["a"].is_silent(rig.fleet.now)) == (
        0,
        None,
        False,
    )


def test_only_a_value_answers_a_poll():
    rig = Rig(**POLLED, confirm=True)
    [command] = rig.wait(1)
    rig.confirm(command)
    rig.send(None)
    assert (rig["a"].command, rig["a"].updates) == (command, 0)


def test_no_poll_fails_while_its_answer_could_not_be_heard():
    rig = Rig(**POLLED)
    [command] = rig.wait(1)
    rig.fleet.listen(listening=False)
    assert (rig.wait(600), rig["a"].command) == ([], command)


@pytest.mark.parametrize("signal", ["reading", "degradation"])
def test_the_fleet_polls_when_the_library_would(signal):
    rig = Rig(**POLLED | {"signal": signal, "slot": 0.25}, policy="oe-bcae", update_cost=5)
    learner, rng = Learner(5, polled=True), random.Random(0)
    rig.wait(0.25, 0.25)
    rig.send(value := 0.0)
    reference = value
    for _ in range(2000):
        value += rng.gauss(0, 1)
        due = learner.observe(None)
        assert bool(rig.wait(0.25, 0.25)) == due
        if due:
            rig.send(value if signal == "reading" else abs(value - reference))
            learner.updated(abs(value - reference))
            reference = value
    assert rig["a"].updates > 100


def test_a_budget_goes_to_the_polled_assets_that_change_most():
    sizes = {"calm": 0.1, "usual": 1, "busy": 10}
    keys = {"allow": list(sizes), "slot": 300, "update_cost": None, "max_interval": 200}
    rig = Rig(**POLLED | keys, policy="oe-bcae", budget="72/day", quiet_hours="01:00-05:00")
    rng, values = random.Random(0), dict.fromkeys(sizes, 0.0)
    for _ in range(6 * 288 - 1):
        for name, size in sizes.items():
            values[name] += rng.gauss(0, size)
        for command in rig.wait(300, 300):
            assert not 3600 <= command.issued_at % 86400 < 5 * 3600
            rig.send(values[command.asset], to=command.asset)
    polls = [rig[name].updates for name in sizes]
    assert 0.9 * 6 * 72 < sum(polls) <= 6 * 72
    assert 2 * polls[0] < polls[1] < polls[2] / 2


def test_a_reload_can_make_an_asset_polled_and_back():
    rig = Rig(signal="reading", slot=10)
    rig.send(1)
    rig.wait(6)
    for keys in (POLLED, {"signal": "reading", "slot": 10}):
        rig.fleet.configure(rules(**keys))
        assert len(rig.wait(30)) == 1
        rig.send(2)
    assert rig["a"].updates == 2
