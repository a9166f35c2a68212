import json
import math

import pytest

from scheduler import Learner
from scheduler.fleet import Signal
from scheduler.replay.publish.command_wait import PATIENCE_SECONDS, CommandWait
from scheduler.replay.publish.device import Command, Device


def pump(send_readings=False):
    device = Device("pump", Signal("reading"), send_readings=send_readings)
    device.start_from(10.0)
    return device


def sent(device, reading):
    return json.loads(device.measure(reading)[1])


def test_a_command_makes_the_last_reading_the_reference_and_is_echoed():
    device = pump()
    first, gap = sent(device, 13.0), sent(device, math.nan)
    assert device.obey(Command("a", 2))
    assert first == {"value": 3, "seq": 1, "boot": gap["boot"]}
    assert gap["value"] is None
    assert sent(device, 14.0) == {"value": 1, "seq": 3, "boot": gap["boot"], "update_id": "a"}


def test_a_repeated_id_is_not_obeyed_again():
    device = pump()
    device.obey(Command("a", None))
    device.obey(Command("b", None))
    device.measure(13.0)
    assert not device.obey(Command("a", None))
    assert (device.totals.updates, sent(device, 13.0)["value"]) == (2, 3)


def test_each_run_has_a_boot_of_its_own():
    assert sent(pump(), 1.0)["boot"] != sent(pump(), 1.0)["boot"]


def test_slots_sent_after_the_daemon_decided_count_as_late():
    device = pump()
    for _ in range(5):
        device.measure(1.0)
    device.obey(Command("a", 3))
    assert (device.totals.late_updates, device.totals.late_slots) == (1, 2)


@pytest.mark.parametrize(
    "payload", [b"\xff", b"[" * 60_000, b"1", b'{"id": 5}', b'{"id": "a", "asset": "other"}']
)
def test_what_is_no_command_for_this_asset_is_ignored(payload):
    assert pump().read_command(payload) is None


def test_a_twin_waits_only_where_a_command_is_due_and_goes_once_it_is_wrong():
    wait = CommandWait(Learner(1, policy="fixed:3"), 100)
    assert [wait.seconds_after(age, 0.0) for age in (1, 2, 3)] == [0, 0, PATIENCE_SECONDS]
    wait.commanded(3, 0.004)
    assert wait.seconds_after(1, 0.0) == 0
    wait.commanded(1, 0.004)
    assert not wait.has_twin
    assert wait.seconds_after(1, 0.0) == 0.005


def test_without_a_twin_it_pauses_at_the_ages_where_commands_have_come():
    wait = CommandWait(None, 100)
    for age in [10, 12] * 8:
        wait.commanded(age, 0.04)
    assert [wait.seconds_after(age, 0.0) for age in (9, 10, 100)] == [0, 0.05, PATIENCE_SECONDS]
    assert wait.give_up()
    assert wait.seconds_after(101, 0.0) == 0.05
