import asyncio
import re
from dataclasses import astuple, replace

from prometheus_client.parser import text_string_to_metric_families

from scheduler.daemon.health import Health
from scheduler.daemon.web import metrics, views
from scheduler.daemon.web.survey import survey
from scheduler.fleet import Dormant, Fleet, StoredFleet
from tests.support.rig import Rig, rules
from tests.support.stored import Stored


async def test_a_survey_of_many_small_groups_lets_other_work_in(monkeypatch):
    monkeypatch.setattr(views, "_TURN_SECONDS", -1.0)
    names = [f"g{number}" for number in range(20)]
    fleet = Fleet(dict.fromkeys(names, rules()["g"]), StoredFleet(), now=0.0, new_id=str)
    task, turns = asyncio.create_task(survey(fleet)), 0
    while not task.done():
        await asyncio.sleep(0)
        turns += 1
    assert [row["group"] for row in task.result().groups] == names
    assert turns >= len(names)


async def test_a_scrape_changes_no_asset_and_no_learner(tmp_path):
    Stored(tmp_path).play(300).close()
    rig = Stored(tmp_path, max_interval=7)
    before = [
        astuple(replace(asset, learner=None, rules=None)) for asset in rig.fleet.assets.values()
    ]
    first = await metrics.scrape(rig.fleet, Health(), 10)
    assets = rig.fleet.assets.values()
    assert [astuple(replace(asset, learner=None, rules=None)) for asset in assets] == before
    assert not rig.fleet.changes
    assert all(isinstance(asset.learner, Dormant) for asset in assets)
    rig.fleet.prepare_some(3)
    second = await metrics.scrape(rig.fleet, Health(), 10)
    figures = [re.findall(rb"asset_(?:best_interval|regret_proxy){.*", t) for t in (first, second)]
    assert figures[0] == figures[1] != []
    rig.close()


async def scraped(rig):
    text = (await metrics.scrape(rig.fleet, Health(), 10)).decode()
    return {
        (sample.name.removeprefix(metrics.PREFIX), *sorted(sample.labels.values())): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


async def test_a_budget_shows_what_is_spent_and_who_waits_and_keeps_out_of_the_costs():
    rig = Rig(policy="oe-bcae", budget="4/day", update_cost=2, max_interval=5, ceiling=5)
    commands = rig.play([[9.0] * 30] * 3)
    found = await scraped(rig)
    assert found["budget_spent", "g"] == len(commands) == 4 - found["budget_left", "g"]
    assert found["budget_price", "g"] > 0
    assert found["update_cost_total", "g"] == 2 * len(commands)
    assert found["budget_waiting_assets", "g"] == 3
    assert found["waiting_assets_by_cause", "budget", "g"] == 3
    assert found["problems", "budget_too_small", "g"] == 1
    assert (found["problems", "g", "seq_gaps"], found["costs_estimated", "g"]) == (0, 0)
    rig.fleet.take_changes()
    await scraped(rig)
    assert not rig.fleet.changes


async def test_polled_costs_are_marked_as_estimates_and_no_cost_has_no_regret():
    keys = {"polled": True, "signal": "reading", "slot": "1m", "allow": ["a"]}
    found = await scraped(Rig(policy="oe-bcae", budget="9/day", update_cost=None, **keys))
    assert found["costs_estimated", "g"] == found["asset_costs_estimated", "a", "g"] == 1
    assert [name for name, *_ in found if "regret" in name or "saving" in name] == []
