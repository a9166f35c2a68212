import random
from collections import Counter
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scheduler.daemon.config.schema import Config
from tests.support.rig import MIDNIGHT, Rig, rules

HOUR, DAY = 3600, 86400
ALONE = {"update_cost": None, "signal": "reading"}
both = pytest.mark.parametrize("policy", ["oe-bcae", "reactive"])


def walks(sizes, slots, seed=0):
    rng = random.Random(seed)
    return [list(accumulate(rng.gauss(0, size) for _ in range(slots))) for size in sizes]


def per_period(commands, seconds=DAY):
    return Counter(int((command.issued_at - MIDNIGHT) // seconds) for command in commands)


def spend_all(rig):
    """Ask for a command every minute until just before midnight."""
    minutes = int(-rig.fleet.wall % DAY or DAY) // 60 - 2
    return rig.play([[1] * minutes])


@both
def test_a_budget_alone_is_spent_where_it_helps_most(policy):
    series = walks([0.1, 0.1, 1, 1, 10], 4 * 144 - 1)
    rig, timer = (
        Rig(**ALONE, policy=policy, budget="60/day"),
        Rig(signal="reading", policy="fixed:12"),
    )
    commands = rig.play(series, 600)
    timer.play(series, 600)
    assert all(54 <= count <= 60 for count in per_period(commands).values())
    assert rig.group.totals.degradation_cost < 0.8 * timer.group.totals.degradation_cost
    assert rig.group.totals.update_cost == 0


@both
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_change_no_decision(policy, scale):
    def decisions(factor):
        series = [[value * factor for value in walk] for walk in walks([1, 2, 5], 400)]
        commands = Rig(**ALONE, policy=policy, budget="40/day").play(series, 600)
        return [(command.asset, command.issued_at) for command in commands]

    assert decisions(scale) == decisions(1)


@both
def test_an_ample_budget_changes_nothing_where_there_is_an_update_cost(policy):
    def decisions(**keys):
        commands = Rig(signal="reading", policy=policy, **keys).play(walks([1, 3], 900), 600)
        return [(command.asset, command.issued_at, command.reason) for command in commands]

    assert decisions(budget="400/day") == decisions()


@both
@pytest.mark.parametrize("keys", [{"update_cost": 1}, {"update_cost": None, "ceiling": 30}])
def test_a_rush_in_the_morning_leaves_something_for_the_evening(policy, keys):
    morning, rest = walks([100] * 5, 48), walks([1] * 5, 95)
    series = [a + [a[-1] + value for value in b] for a, b in zip(morning, rest, strict=True)]
    rig = Rig(signal="reading", policy=policy, budget="96/day", **keys)
    thirds = per_period(rig.play(series, 600), 8 * HOUR)
    assert thirds[0] + thirds[1] <= 88
    assert thirds.total() <= 96


@both
def test_enough_is_kept_back_for_max_interval(policy):
    series = walks([0] * 8 + [50] * 2, 3 * 144)
    commands = Rig(**ALONE, policy=policy, budget="60/day", max_interval=36).play(series, 600)
    assert max(command.age for command in commands) == 36
    assert max(per_period(commands).values()) <= 60


def test_a_budget_too_small_for_max_interval_says_so_and_leaves_no_asset_out():
    rig = Rig(**ALONE, policy="reactive", budget="30/day", max_interval=12)
    commands = rig.play(walks([0] * 8 + [50] * 2, 4 * 144), 600)
    assert rig.fleet.budgets["g"].needed == pytest.approx(120)
    assert len({command.asset for command in commands[-60:]}) == 10


def test_a_manual_command_counts_and_is_never_refused():
    rig = Rig(budget="2/day", policy="fixed:1")
    rig.send(1)
    for _ in range(3):
        rig.commands()
        assert [rig.fleet.update(rig["a"])] == rig.commands()
    assert (rig.fleet.budgets["g"].spent, rig.fleet.budgets["g"].left) == (4, 0)
    assert spend_all(rig) == []
    assert rig.group.waiting["a0"][0].cause == "budget"
    assert len(rig.wait(180)) == 1


def test_a_resend_is_free_and_a_retry_is_not():
    rig = Rig(budget="100/day", confirm=True)
    rig.send(1, 1, 1)
    [command] = rig.commands()
    assert (rig.wait(5), rig.fleet.budgets["g"].spent) == ([command], 1)
    rig.confirm(command, successful=False)
    assert (len(rig.wait(5)), rig.fleet.budgets["g"].spent) == (1, 2)


def test_a_command_that_could_not_be_sent_counts_in_the_period_in_which_it_goes():
    rig = Rig(wall=MIDNIGHT - 10, budget="100/day")
    rig.send(1, 1, 1)
    rig.fleet.advance(20, MIDNIGHT + 10)
    assert rig.fleet.budgets["g"].spent == 1


@settings(max_examples=15)
@given(
    st.lists(st.sampled_from([-400 * DAY, -DAY, -3 * HOUR, 5 * HOUR, DAY, 400 * DAY]), max_size=6)
)
def test_no_step_of_the_clock_renews_the_budget(steps):
    rig = Rig(budget="10/day", policy="fixed:1")
    commands = rig.play([[1] * 20], 600)
    for step in steps:
        rig.step_clock(step)
        commands += rig.play([[1] * 20], 600)
    assert 5 <= len(commands) <= 10
    assert len(rig.play([[1] * 3 * 144], 600)) >= 15


def test_a_clock_that_steps_back_into_yesterday_finds_it_spent():
    rig = Rig(budget="10/day", policy="fixed:1")
    commands = spend_all(rig) + rig.wait(300, 60)
    rig.step_clock(-5 * HOUR)
    commands += rig.play([[1] * 200])
    assert per_period(commands)[0] == 10


@pytest.mark.parametrize(
    "config",
    [
        {"groups": {"g": {"budget": "10/day", "max_interval": 50}}},
        {"groups": {"g": {"budget": "5/day"}}},
        {"groups": {"g": {"budget": "10/month"}}},
        {"groups": {"g": {"budget": "10/1d"}}},
        {"groups": {"g": {"budget": "10/day"}}, "timezone": "America/New_York"},
        {"groups": {"renamed": {"budget": "10/day"}}},
        {"groups": {"g": {"budget": "link"}}, "budgets": {"link": {"limit": "10/day"}}},
    ],
)
def test_a_reload_keeps_what_was_spent(config):
    rig = Rig(budget="10/day", policy="fixed:1")
    assert len(spend_all(rig)) == 10
    for groups in (Config(**{"timezone": "UTC"} | config).rules(), rules(), rules(budget="10/day")):
        rig.fleet.configure(groups)
        assert [budget.left for budget in rig.fleet.budgets.values()] in ([0], [])
        rig.fleet.changes.commands.clear()


def test_groups_share_a_named_budget():
    rig = Rig()
    tables = {name: {"budget": "link", "topic": f"{name}/{{asset}}"} for name in ("g", "h")}
    config = Config(timezone="UTC", budgets={"link": {"limit": "48/day"}}, groups=tables)
    rig.fleet.configure(config.rules())
    commands = []
    for _ in range(2 * 144 - 1):
        commands += rig.wait(600, 600)
        for name, slope in (("g", 1), ("h", 9)):
            group = rig.fleet.groups[name]
            age = group.assets["a"].age if group.assets else 0
            rig.send(slope * (age + 1.0), group=name)
            commands += rig.commands()
    shares = Counter(command.group for command in commands)
    assert 44 <= per_period(commands)[1] <= 48
    assert 2 < shares["h"] / shares["g"] < 4


def test_assets_that_wait_for_the_budget_go_in_order_of_need():
    rig = Rig(budget="1/10s", ceiling=100, policy="fixed:1")
    for name, value in (("first", 1), ("low", 2), ("high", 9), ("ceiling", 100)):
        rig.send(value, to=name)
    sent = rig.commands() + rig.wait(30)
    assert [command.asset for command in sent] == ["first", "ceiling", "high", "low"]
