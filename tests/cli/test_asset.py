import json
import re

import pytest

from scheduler.cli import main
from scheduler.daemon.control import answer
from scheduler.fleet import Outcome
from tests.support.rig import Rig

CONFIG = 'instance = "s1"\n[groups.g]\nupdate_cost = 20\npolicy = "fixed:3"\n'
IN = "assets/pump 1/degradation"


@pytest.fixture
def daemon(broker, start_daemon):
    return start_daemon(broker.url, CONFIG)


@pytest.fixture
def asset(daemon, capsys):
    def run(*arguments, status=0):
        assert main(["asset", *arguments, "--broker", daemon.url, "--instance", "s1"]) == status
        return "".join(capsys.readouterr())

    return run


def test_an_operator_inspects_pauses_updates_resets_and_forgets(daemon, asset, broker, join):
    device = join(broker, "assets/+/update")
    device.send(IN, 1, 2, 3)
    device.next()
    daemon.wait_for_metric("updates_total", 1)
    assert "g      pump 1  active" in asset("list")
    *_, header, _, _, third = asset("show", "pump 1").splitlines()
    assert header.split() == [
        "interval",
        "cost",
        "lower",
        "upper",
        "samples",
        "degradation",
        "note",
    ]
    assert (third.split()[:2], third.endswith("best, chosen")) == (["3", "8.667"], True)

    asset("pause", "pump 1")
    daemon.kill()
    daemon.start()
    device.send(IN, *[1] * 5)
    daemon.wait_for_metric("asset_age", 5)
    assert device.rest(0.2) == []
    asset("resume", "pump 1")
    assert device.next_json()["age"] == 5
    daemon.wait_for_metric("updates_total", 2)

    ordered = json.loads(asset("update", "pump 1", "--json"))["command"]
    assert (device.next_json(), ordered["reason"]) == (ordered, "manual")
    asset("reset", "pump 1")
    assert "no interval can be judged" in asset("show", "pump 1")
    asset("forget", "pump 1")
    assert "error: there is no asset 'pump 1'" in asset("show", "pump 1", status=2)
    assert (daemon.metric("asset_age"), daemon.metric("slots_total")) == (None, 8)


def test_list_and_show_give_problems_the_saving_and_times(any_broker, start_daemon, join, capsys):
    config = """
        [groups.g]
        update_cost = 20
        policy = "fixed:4"
        baseline_interval = 2
        confirm = true
        [groups.timed]
        topic = "timed/{asset}"
        command_topic = "timed/{asset}/update"
        update_cost = 1
        policy = "fixed:36"
        slot = "5m"
        [groups.unheard]
        topic = "unheard/{asset}"
        command_topic = "unheard/{asset}/update"
        update_cost = 1
        silent_after = "1s"
    """
    daemon, device = start_daemon(any_broker.url, config), join(any_broker, "assets/+/update")
    for cycle in range(1, 4):
        device.send("assets/pump/degradation", 1, 2, 3, 4)
        device.send("assets/pump/updated", {"id": device.next_json()["id"]})
        daemon.wait_for_metric("updates_total", cycle)
    for name in ("fan-1", "fan-2"):
        device.send(f"assets/{name}/degradation", *({"value": 0, "seq": 3 * n} for n in range(60)))
    device.send("timed/clock", 1)
    daemon.wait_for_metric("problems", 1, code="no_messages")
    daemon.wait_for_metric("problems", 2, code="seq_gaps")

    def asset(*arguments):
        assert main(["asset", *arguments, "--broker", daemon.url]) == 0
        return capsys.readouterr().out

    listed = asset("list")
    # Every 4 slots costs 7.5 per slot, and every 2 costs 11.5.
    assert re.search(r"pump .* 7\.5 +35% +-\n", listed)
    assert re.search(r"clock .* 36 \(3 h\) ", listed)
    assert "Problem of group unheard (no_messages): Nothing has come on unheard/" in listed
    assert re.search(r"Problem of fan-1 \(seq_gaps\): .*\n  Fix: .*\n  1 more in its", listed)
    assert "Problem (seq_gaps): Its seq jumps" in asset("show", "fan-2")
    shown = asset("show", "pump")
    assert "35% (updates avoided: 2, mean degradation: +67%)" in shown
    assert len(re.findall(r"Z +4 +interval\n", shown)) == 3


def test_a_long_list_comes_whole(daemon, asset, broker, join):
    device = join(broker)
    for number in range(450):
        device.client.publish(f"assets/{number}/degradation", "1", qos=1)
    daemon.wait_for_metric("assets", 450)
    assert len({row["asset"] for row in json.loads(asset("list", "--json"))["assets"]}) == 450


def test_a_bad_request_is_answered_with_its_cause_and_transaction(daemon, broker, join):
    operator = join(broker, "update-scheduler/s1/response/+")
    for action, request, cause in [
        ("explode", {"transaction": 7}, "there is no action 'explode'"),
        ("show", {"transaction": 7}, "asset: Field required"),
        ("list", {"transaction": 7, "group": "h"}, "there is no group 'h'"),
    ]:
        operator.send(f"update-scheduler/s1/request/{action}", request)
        response = operator.next_json()
        assert (response["status"], response["transaction"]) == ("error", 7)
        assert cause in response["error"]


def test_a_pattern_or_a_group_changes_many_and_an_exact_name_only_one(
    any_broker, start_daemon, join, capsys
):
    daemon = start_daemon(any_broker.url, "[groups.g]\nupdate_cost = 20\n")
    device = join(any_broker, "assets/+/update")
    names = [f"pump-{number}" for number in range(450)] + ["*", "fan[1]", "fan1"]
    for name in names:
        device.client.publish(f"assets/{name}/degradation", "1", qos=1)
    daemon.wait_for_metric("assets", len(names))

    def asset(*arguments, status=0):
        assert main(["asset", *arguments, "--broker", daemon.url]) == status
        return "".join(capsys.readouterr())

    def paused():
        rows = json.loads(asset("list", "--json"))["assets"]
        return {row["asset"] for row in rows if row["state"] == "paused"}

    assert asset("pause", "fan[1]").startswith("fan[1]: paused")
    assert json.loads(asset("pause", "*", "--json"))["asset"] == "*"
    assert paused() == {"fan[1]", "*"}
    assert asset("pause", "--group", "g") == "paused 453 assets\n"
    assert "skipped 453 assets: the asset is paused" in asset("update", "--group", "g", status=2)
    assert asset("resume", "pump-*") == "resumed 450 assets\n"
    assert paused() == {"fan[1]", "*", "fan1"}

    counts = json.loads(asset("update", "?*", "--json"))
    assert (counts["done"], list(counts["skipped"].values())) == (450, [3])
    assert sorted(device.next_json()["asset"] for _ in range(450)) == sorted(names[:450])
    assert device.rest(0.2) == []
    assert "no asset matches 'valve-*'" in asset("pause", "valve-*", status=2)
    assert "there is no group 'h'" in asset("pause", "--group", "h", status=2)
    assert "or --group" in asset("pause", status=2)
    assert "there is no asset 'pump-*'" in asset("forget", "pump-*", status=2)


def test_each_request_for_many_assets_is_bounded_and_none_is_missed_when_some_are_forgotten():
    rig = Rig()
    for number in range(1000):
        rig.send(1, to=str(number))
    # A request that lost its `asset` must not change the whole group.
    assert answer(rig.fleet, "pause", b'{"group": "g"}')[0] is Outcome.INVALID
    after = 0
    while after is not None:
        _, response = answer(
            rig.fleet, "pause", json.dumps({"pattern": "*", "after": after}).encode()
        )
        data = json.loads(response)["data"]
        assert data["done"] <= 200
        assert len(response) < 100
        after = data["next"]
        rig.fleet.forget(next(iter(rig.group.assets.values())))
    assert {asset.paused for asset in rig.group.assets.values()} == {True}
