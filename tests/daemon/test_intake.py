import gc
from types import TracebackType

import pytest

from benchmarks.fuzz_payloads import fuzz
from scheduler.broker import Message
from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.intake import Intake
from scheduler.daemon.wire.routes import Routes
from scheduler.daemon.wire.topics import OwnTopics
from tests.support.rig import Rig

HOUR = 3600


@pytest.mark.parametrize("seed", range(3))
def test_no_damaged_message_raises_or_changes_anything_once_rejected(seed):
    outcomes = fuzz(seed)
    assert min(outcomes["used"], outcomes["invalid"]) > 100


def test_no_rejected_payload_waits_for_the_garbage_collector():
    """The daemon collects rarely, so errors in reference cycles would pile up with their frames."""
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        fuzz(0)
        gc.collect()
        left = {kept.tb_frame.f_code.co_name for kept in gc.garbage if type(kept) is TracebackType}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not left


class Site(Rig):
    """A fleet behind its intake."""

    def __init__(self, others=None, **keys):
        super().__init__(**keys)
        configs = {"g": GroupConfig(update_cost=1, **keys), **(others or {})}
        self.intake = Intake(self.fleet, Routes(configs, OwnTopics("default")))
        self.hearing = self.intake.hearing["g"]

    def hear(self, *payloads, on="assets/a/degradation"):
        return [self.intake.take(Message(on.encode(), p.encode())) for p in payloads]

    def no_values(self):
        return self.hearing.no_values(self.fleet.now, HOUR)


PARTIAL_REPORTS = ['{"co2":1}', '{"battery":90}', '{"linkquality":60}']


def test_partial_reports_are_slots_and_the_evidence_names_the_key():
    site = Site(value_path="co2")
    site.hear(*PARTIAL_REPORTS * 2)
    assert site["a"].slots == 6
    messages, heard, topic, cause = site.no_values()
    assert (messages, heard, topic) == (4, 6, "assets/a/degradation")
    assert 'absent = "ignore"' in cause
    site.hear(*PARTIAL_REPORTS[:1] * 200)
    assert site.no_values() is None


def test_ignored_reports_are_no_slots_and_no_problem_while_values_come():
    site = Site(value_path="co2", absent="ignore")
    assert site.hear(*PARTIAL_REPORTS, "online") == ["used", "ignored", "ignored", "ignored"]
    assert site.hear('{"co2": null}', '{"co2": "high"}') == ["missing", "invalid"]
    site.hear(*PARTIAL_REPORTS * 70)
    assert (site["a"].slots, site.no_values()) == (72, None)
    site.wait(2 * HOUR, step=HOUR)
    site.hear('{"CO2": 1}')
    assert "one of its paths (CO2)" in site.no_values().cause


@pytest.mark.parametrize(
    ("keys", "payload", "cause"),
    [
        ({"value_path": "c02"}, '{"air": {"co2": 1}}', "value_path to one of its paths (air.co2)"),
        ({"value_path": "c02", "absent": "ignore"}, '{"co2": 1}', "one of its paths (co2)"),
        ({}, "21 %", 'unit = "%"'),
        ({"valid_range": [0, 1]}, "21", "21 is outside groups.g.valid_range"),
        ({"allow": ["b"]}, "1", "allow"),
    ],
)
def test_a_group_that_never_gets_a_value_says_why(keys, payload, cause):
    site = Site(**keys)
    site.hear(*[payload] * 300)
    assert site.no_values()[:2] == (200, 200)
    assert cause in site.no_values().cause


def test_other_devices_under_the_same_topics_are_no_problem():
    site = Site(value_path="co2", allow=["a", "lamp"])
    site.hear('{"co2": 1}')
    site.hear('{"state": "ON"}', on="assets/lamp/degradation")
    site.hear('{"co2": 1}', '{"co2": "high"}', on="assets/theirs/degradation")
    assert site.no_values() is None


def test_names_with_slashes_are_assets_and_no_groups_command_is_one():
    polls = GroupConfig(update_cost=1, topic="y/{asset...}", command_topic="z/{asset}/get")
    site = Site({"h": polls}, topic="z/{asset...}", command_topic="z/{asset}/set")
    for name in ("pot", "yard/bed", "yard/tub"):
        assert site.hear("1", on=f"z/{name}") == ["used"]
        assert (
            site.hear("1", on=f"z/{name}/set") == site.hear("1", on=f"z/{name}/get") == ["ignored"]
        )
    assert list(site.group.assets) == ["pot", "yard/bed", "yard/tub"]
    assert not any(site.hearing.mixed_topics(name, 0, HOUR) for name in site.group.assets)


def test_topics_that_take_turns_to_feed_one_asset_are_reported_until_that_ends():
    site = Site(topic="z/{asset}/#", value_path="v")

    def later(*names):
        site.wait(2 * HOUR, step=HOUR)
        for name in names:
            site.hear('{"v": 1}', on=f"z/{name}")
        site.hear('{"state": "online"}', on="z/pot/availability")
        found = {n: site.hearing.mixed_topics(n, site.fleet.now, HOUR) for n in site.group.assets}
        return {name: topics for name, topics in found.items() if topics}

    for _ in range(2):
        assert later("pot", "yard/bed", "yard/tub") == {"yard": ["z/yard/bed", "z/yard/tub"]}
    assert later("pot", "yard/tub") == {}


def test_an_ignored_report_is_no_gap_in_seq():
    site = Site(value_path="co2", absent="ignore")
    site.hear('{"co2":1,"seq":1}', '{"battery":9,"seq":2}', '{"co2":1,"seq":3}')
    assert (site["a"].slots, site["a"].lost_slots) == (2, 0)


@pytest.mark.parametrize(("keys", "lost"), [({}, 180), ({"seq_path": False}, 0)])
def test_a_gateways_own_counter_loses_no_slots_once_seq_is_off(keys, lost):
    site = Site(**keys)
    site.wait(HOUR, step=HOUR)
    for seq in range(30):
        site.hear(f'{{"value":1,"seq":{seq}}}', on=f"assets/{seq % 10}/degradation")
    assert site.group.totals.lost_slots == lost


@pytest.mark.parametrize(("keys", "commands"), [({}, 20), ({"time_path": "t"}, 1)])
def test_old_samples_with_their_times_give_one_command(keys, commands):
    site = Site(policy="fixed:10", **keys)
    site.wait(HOUR, step=HOUR)
    sent, start = [], site.fleet.wall
    for minutes_ago in range(200, 0, -1):
        site.hear(f'{{"value":1,"t":{start - 60 * minutes_ago}}}')
        sent += site.wait(0.01, step=0.01)
    assert len(sent) == commands
