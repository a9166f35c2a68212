import random
from typing import get_args

import pytest

from benchmarks.problems import MISTAKES, POLICIES, codes
from scheduler.broker import Message
from scheduler.daemon.config.schema import Config
from scheduler.daemon.intake import Intake
from scheduler.daemon.problem_log import ProblemLog
from scheduler.daemon.web.views import summary
from scheduler.daemon.wire.routes import Routes
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.fleet import Delivery, ProblemCode
from scheduler.replay.noise import CutNormal
from scheduler.replay.scenarios import SCENARIOS, _scenario
from tests.support.rig import Rig

RAMP = _scenario("ramp", 100, lambda age: age / 10, 20.0, CutNormal(0.2))


def shown(rig, name="a"):
    problems = rig.fleet.group_problems(rig.group)
    if name in rig.group.assets:
        problems += rig.fleet.problems(rig[name])
    assert all(p.code in get_args(ProblemCode) and p.text and p.fix for p in problems)
    return {problem.code: f"{problem.text} {problem.fix}" for problem in problems}


def heard(**keys):
    rig = Rig(**keys)
    groups = Config(groups={"g": {"update_cost": 20} | keys}).groups
    intake = Intake(rig.fleet, Routes(groups, OwnTopics("default")))
    return rig, lambda topic, payload: intake.take(Message(topic.encode(), payload.encode()))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("kind", MISTAKES)
def test_each_mistake_is_named_within_50_cycles_and_no_other_is(kind, policy):
    for seed in range(3):
        found = codes(RAMP, policy, kind, seed, 50)
        assert (found[-1], set(found)) == (MISTAKES[kind], {None, MISTAKES[kind]})


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_healthy_asset_shows_no_problem(name):
    assert set(codes(SCENARIOS[name](), "oe-bcae", "", 100, 120)) == {None}


def test_no_saving_is_claimed_while_updates_do_not_help_and_the_problem_clears():
    rig, rng = Rig(policy="oe-bcae", baseline_interval=5, max_interval=40), random.Random(0)

    def play(level):
        for _ in range(2000):
            rig.send(level(rig["a"].age + 1 if rig.group.assets else 1) * rng.uniform(0.8, 1.2))
            rig.commands()
        return set(shown(rig)), summary(rig.fleet, rig["a"])["estimated_saving"]

    assert play(lambda _: 3) == ({"updates_do_not_help"}, None)
    problems, saving = play(lambda age: age / 10)
    assert (problems, saving > 0) == (set(), True)


def test_a_wrong_topic_is_named_within_a_minute_and_logged_once(monkeypatch):
    rig, hear = heard()
    lines, watcher = [], ProblemLog(rig.fleet)
    monkeypatch.setattr("scheduler.daemon.problem_log.log.warning", lambda _, **d: lines.append(d))
    assert shown(rig) == {}
    for _ in range(60):
        rig.wait(1)
        watcher.look()
    assert "assets/+/degradation" in shown(rig)["no_messages"]
    assert [line["code"] for line in lines] == ["no_messages"]
    hear("assets/a/degradation", "1")
    assert shown(rig) == {}
    rig.wait(3700, 100)
    assert set(shown(rig)) == {"no_messages"}


@pytest.mark.parametrize("others", [['{"battery": 90}'], ['{"battery": 90}', '{"co2": 1}']])
def test_a_wrong_path_or_partial_reports_are_named_with_the_key(others):
    rig, hear = heard(value_path="co2")
    for payload in others * 5:
        hear("assets/a/degradation", payload)
        rig.wait(7)
    assert 'absent = "ignore"' in shown(rig)["no_values"]
    for _ in range(50):
        hear("assets/a/degradation", '{"co2": 1}')
    assert shown(rig) == {}


def test_topics_that_feed_one_asset_are_named():
    rig, hear = heard(topic="z/{asset}/#")
    for topic in ["z/a/bed", "z/a/tub"] * 2:
        hear(topic, "1")
    assert "z/a/bed, z/a/tub" in shown(rig)["mixed_topics"]


def test_a_shared_seq_is_named_and_a_lossy_link_is_not():
    rig, rng = Rig(), random.Random(0)
    for seq in range(0, 150, 10):
        rig.send(1, seq=seq)
    assert "lately by 10" in shown(rig)["seq_gaps"]
    for seq in range(141, 2000):
        if rng.random() > 0.1:
            rig.send(1, seq=seq)
            assert seq < 160 or shown(rig) == {}


@pytest.mark.parametrize("keys", [{}, {"slot": 10, "max_lateness": 3}])
@pytest.mark.parametrize(("error", "text"), [(7200, "2h ahead of"), (-7200, "2h behind")])
def test_a_wrong_clock_is_named(keys, error, text):
    rig = Rig(time_path="t", **keys)
    for offset in [error] * 10 + [0] * 10:
        assert (text in shown(rig).get("clock_skew", "")) or rig.fleet.now != 100
        rig.send(1, time=rig.fleet.wall + offset)
        rig.wait(10)
    assert shown(rig) == {}


@pytest.mark.parametrize(
    "keys",
    [{"confirm": True}, {"polled": True, "slot": 10, "allow": ["a"]}],
    ids=["confirm", "poll"],
)
def test_a_command_with_no_answer_is_named(keys):
    rig = Rig(**keys)
    rig.send(1, 1, 1)
    rig.wait(40)
    assert shown(rig) == {}
    rig.wait(600)
    assert set(shown(rig)) == {"unconfirmed"}
    rig.confirm()
    rig.send(1)
    assert shown(rig) == {}


@pytest.mark.parametrize(
    ("delivery", "code"),
    [(Delivery.REFUSED, "command_refused"), (Delivery.NO_SUBSCRIBER, "nobody_listens")],
)
def test_what_the_broker_says_of_a_command_is_named(delivery, code):
    rig = Rig()
    rig.send(1, 1, 1)
    rig.fleet.delivered(rig.fleet.changes.commands.pop(), delivery)
    assert set(shown(rig)) == {code}
    rig.wait(5)
    assert shown(rig) == {}


@pytest.mark.parametrize(("budget", "named"), [("23/day", True), ("24/day", False)])
def test_a_budget_that_cannot_keep_max_interval_is_named(budget, named):
    rig = Rig(slot="1m", max_interval="1h", budget=budget)
    rig.send(1)
    rig.wait(60)
    assert ("needs about 24 commands" in shown(rig).get("budget_too_small", "")) == named
