import pytest

from scheduler.fleet import RefusedError
from tests.support.rig import Rig, rules


def test_one_asset_can_have_rules_of_its_own():
    rig = Rig(assets={"b": {"policy": "fixed:2"}})
    rig.send(1, 1)
    rig.send(1, 1, to="b")
    rig.fleet.delivered(*rig.commands())
    assert (rig["a"].updates, rig["b"].update_cost) == (0, 20)


def test_the_allow_list_and_the_cap_refuse_newcomers_only():
    rig = Rig(allow=["pump-*", "fan[1]"], max_assets=2)
    with pytest.raises(RefusedError, match=r"groups\.g\.allow"):
        rig.send(1, to="valve")
    rig.send(1, to="pump-1")
    rig.send(1, to="fan[1]")
    with pytest.raises(RefusedError, match=r"groups\.g\.max_assets"):
        rig.send(1, to="pump-2")
    rig.send(1, to="pump-1")
    assert rig.group.totals.slots == 3


@pytest.mark.parametrize("without_it", [{}, rules(allow=["other"], slot=1)])
def test_an_asset_left_out_of_the_config_is_kept_for_its_return(without_it):
    rig = Rig()
    rig.send(1, 1)
    rig.fleet.configure(without_it)
    assert (rig.wait(100), rig.fleet.find("a")) == ([], [])
    rig.fleet.configure(rules())
    rig.send(1)
    assert [command.age for command in rig.commands()] == [3]


def test_a_silent_asset_expires_and_the_groups_totals_stay():
    rig = Rig(expire_after=100)
    rig.send(1)
    rig.send(1, to="b")
    rig.wait(60)
    rig.send(1, to="b")
    rig.wait(60)
    assert (list(rig.group.assets), rig.group.totals.slots) == (["b"], 3)


def test_nothing_expires_until_devices_have_had_a_chance_to_be_heard():
    rig = Rig(expire_after=100)
    rig.send(1)
    rig.fleet.listen(listening=False)
    rig.wait(1e6, step=1e5)
    rig.fleet.listen(listening=True)
    rig.wait(99)
    assert list(rig.group.assets) == ["a"]
    rig.wait(1)
    assert list(rig.group.assets) == []


def train(rig, name, slots):
    ages = []
    for _ in range(slots):
        age = rig[name].age + 1 if name in rig.group.assets else 1
        rig.send(0.01 * age, to=name)
        ages += [command.age for command in rig.commands()]
    return ages


def test_a_newcomer_can_start_from_what_its_group_has_learned():
    updates = {}
    for warm in (False, True):
        rig = Rig(policy="oe-bcae", warm_start=warm)
        train(rig, "elder", 5000)
        updates[warm] = len(train(rig, "newcomer", 100))
    assert updates[True] < updates[False], "a cold start feels its way up from short intervals"


def test_reset_drops_what_was_learned_and_keeps_the_age_and_totals():
    rig = Rig()
    train(rig, "a", 8)
    rig.fleet.reset(rig["a"])
    assert (rig["a"].learner.estimates(), rig["a"].slots) == ([], 8)
    assert train(rig, "a", 1) == [3]


def test_forgetting_an_asset_frees_its_place_and_voids_its_command():
    rig = Rig(confirm=True, max_in_flight=1)
    rig.send(1, 1, 1)
    rig.send(1, 1, 1, to="b")
    rig.fleet.forget(rig["a"])
    assert [command.asset for command in rig.commands()] == ["b"]


def test_a_learner_that_fails_is_replaced_and_the_assets_figures_stay_right(monkeypatch):
    rig = Rig()
    rig.send(1, 1, 1)
    with monkeypatch.context() as patch:
        patch.setattr("scheduler.Learner.updated", lambda _: 1 / 0)
        rig.commands()
    assert rig.fleet.changes.records[-1].kind == "asset damaged"
    assert (rig["a"].updates, train(rig, "a", 3)) == (1, [3])


def test_an_override_may_be_a_pattern_and_an_exact_name_wins():
    group = rules(assets={"pump-*": {"shadow": True}, "pump-1": {"confirm": True}})["g"]
    assert [group.of(name).shadow for name in ("pump-2", "pump-1", "fan")] == [True, False, False]


def test_a_paused_asset_does_not_expire_until_it_is_resumed():
    rig = Rig(expire_after=10)
    rig.send(1)
    rig.fleet.pause(rig["a"], paused=True)
    rig.wait(100)
    rig.fleet.pause(rig["a"], paused=False)
    rig.wait(10)
    assert not rig.group.assets


def test_reset_takes_a_new_reference_in_case_the_units_changed():
    rig = Rig(signal="reading", policy="fixed:10")
    rig.send(20, 21)
    rig.fleet.reset(rig["a"])
    rig.send(21_000, 21_500)
    assert rig["a"].degradation_cost == 1 + 500
