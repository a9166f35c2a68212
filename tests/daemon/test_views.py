import asyncio

from scheduler.daemon import views
from scheduler.fleet.fleet import Fleet, Saved
from tests.support.rig import rules


async def test_a_survey_of_many_small_groups_lets_other_work_in(monkeypatch):
    monkeypatch.setattr(views, "_TURN_SECONDS", -1.0)
    names = [f"g{number}" for number in range(20)]
    fleet = Fleet(dict.fromkeys(names, rules()["g"]), Saved(), now=0.0, new_id=str)
    survey, turns = asyncio.create_task(views.survey(fleet)), 0
    while not survey.done():
        await asyncio.sleep(0)
        turns += 1
    assert [row["group"] for row in survey.result()] == names
    assert turns >= len(names)
