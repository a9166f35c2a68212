import json
import random

import pytest

from scheduler.daemon.home_assistant.devices import Devices
from scheduler.daemon.web.survey import survey
from scheduler.daemon.web.views import summary
from scheduler.daemon.wire.topics import OwnTopics
from tests.support.rig import Rig
from tests.support.stored import Stored


def wear(rig, slots, **slopes):
    """Each asset's degradation is its slope times its age, with noise."""
    chance = random.Random(1)
    for _ in range(slots):
        rig.wait(60, 60)
        for name, slope in slopes.items():
            age = rig[name].age + 1 if name in rig.group.assets else 1
            rig.send(slope * age * chance.uniform(0.8, 1.2), to=name)
            rig.commands()
    return rig


@pytest.mark.parametrize("policy", ["oe-bcae", "reactive", "fixed:40"])
async def test_the_figures_are_those_of_a_real_run_of_the_timer(policy):
    own, timer = [
        wear(Rig(policy=each, baseline_interval=8), 4000, a=0.1, b=0.03)
        for each in (policy, "fixed:8")
    ]
    ours, its = own.group.totals, timer.group.totals
    cost, baseline = (totals.degradation_cost + totals.update_cost for totals in (ours, its))
    shown = (await survey(own.fleet)).saving
    assert shown["saving_percent"] == pytest.approx(100 * (baseline - cost) / baseline, abs=2.5)
    assert shown["updates_avoided"] == pytest.approx(its.updates - ours.updates, rel=0.1)
    change = 100 * (ours.degradation_cost / its.degradation_cost - 1)
    assert shown["degradation_change_percent"] == pytest.approx(change, rel=0.1)


async def test_an_asset_its_group_the_fleet_and_home_assistant_give_one_percentage():
    rig = wear(Rig(policy="fixed:20", baseline_interval=8), 200, a=0.1)
    surveyed = await survey(rig.fleet)
    views = summary(rig.fleet, rig["a"]), surveyed.groups[0], surveyed.saving
    device = Devices("homeassistant", OwnTopics("x")).of_asset(rig.fleet, rig["a"])
    [percent] = {view["saving_percent"] for view in views} | {json.loads(device.state)["saving"]}
    assert percent == pytest.approx(100 * (1 - 2.05 / 2.95), abs=2)


async def test_a_budget_with_no_cost_claims_only_the_updates_that_it_avoided():
    rig = Rig(policy="oe-bcae", update_cost=None, budget="10/hour", baseline_interval=4)
    wear(rig, 600, a=1.0, b=0.01)
    [group] = (await survey(rig.fleet)).groups
    assert group["updates_avoided"] == 2 * 600 / 4 - group["updates"] > 0
    for view in (group, summary(rig.fleet, rig["b"])):
        claims = "saving_percent", "estimated_saving", "degradation_change_percent", "regret_proxy"
        assert {view[key] for key in claims} == {None}
        assert "no update_cost" in view["saving_note"]


async def test_an_asset_whose_updates_do_not_help_is_left_out_of_its_groups_saving():
    rig = wear(Rig(policy="fixed:10", baseline_interval=2), 600, a=0.1)
    for slot in range(600):
        rig.send(5 + slot / 100, to="stuck")
        rig.commands()
    [group], stuck = (await survey(rig.fleet)).groups, summary(rig.fleet, rig["stuck"])
    assert rig["stuck"].compared.saving_percent > 0
    assert (stuck["saving_percent"], stuck["updates_avoided"]) == (None, None)
    assert group["saving_percent"] == summary(rig.fleet, rig["a"])["saving_percent"]
    assert (group["compared_assets"], group["assets"]) == (1, 2)


@pytest.mark.parametrize("renew", [False, True])
def test_the_comparison_outlasts_the_process(tmp_path, renew):
    rig = Stored(tmp_path, policy="fixed:5", baseline_interval=2).play(300)
    before = summary(rig.fleet, rig["a"])["saving_percent"]
    rig.close(renew=renew)
    rig = Stored(tmp_path, policy="fixed:5", baseline_interval=2)
    assert summary(rig.fleet, rig["a"])["saving_percent"] == before > 0
    rig.close()
