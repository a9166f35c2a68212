import asyncio
import re
from dataclasses import astuple, replace

from scheduler.daemon.health import Health
from scheduler.daemon.web import metrics, views
from scheduler.daemon.web.survey import survey
from scheduler.fleet import Dormant, Fleet, StoredFleet
from tests.support.rig import rules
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
