import pytest

from scheduler.fleet import (
    Asset,
    Delivery,
    Measurement,
    Outcome,
    RefusedError,
    StoredFleet,
    pack_learner,
)
from tests.support.rig import Rig, rules


def test_slots_before_the_update_took_effect_belong_to_the_old_cycle():
    rig = Rig(confirm=True, update_cost=[1, 2, 3, 4, 5, 6], max_interval=6)
    rig.send(1, 2, 3)
    [command] = rig.commands()
    rig.send(40, 50)
    rig.confirm(command)
    assert (rig["a"].age, rig["a"].update_cost, rig.commands()) == (0, 5, [])
    assert [e.degradation for e in rig["a"].learner.estimates()] == pytest.approx([1, 2, 3, 40, 50])


def test_an_echoed_id_starts_the_cycle_and_the_later_confirmation_is_a_duplicate():
    rig = Rig(confirm=True)
    rig.send(1, 1, 1)
    [command] = rig.commands()
    rig.send(1, 1, update_id=command.id)
    assert rig.confirm(command) == Outcome.DUPLICATE
    assert (rig["a"].age, rig["a"].updates) == (2, 1)


def test_a_device_cannot_confirm_another_assets_command():
    rig = Rig(confirm=True)
    rig.send(1, 1, 1)
    [command] = rig.commands()
    rig.send(1, to="b", update_id=command.id)
    rig.confirm(command._replace(asset="b"))
    assert (rig["a"].command, rig.group.totals.updates) == (command, 0)


def test_resends_back_off_stop_for_a_silent_device_and_resume_when_it_speaks():
    rig = Rig(confirm=True, retry_after=5)
    rig.send(1, 1, 1)
    [command] = rig.commands()
    assert [second for second in range(1, 2000) if rig.wait(1) == [command]] == [5, 15, 35, 75]
    rig.send(1)
    assert rig.commands() == [command]


def test_a_failed_update_leaves_the_asset_ageing_and_is_tried_again_under_a_new_id():
    rig = Rig(confirm=True, retry_after=5)
    rig.send(1, 1, 1)
    [first] = rig.commands()
    rig.confirm(first, successful=False)
    assert rig.confirm(first, successful=False) == Outcome.DUPLICATE
    rig.send(1, 1)
    assert rig.wait(4) == []
    [second] = rig.wait(1)
    assert (second.age, second.reason, rig["a"].update_cost) == (5, "retry", 0)
    assert second.id != first.id
    rig.confirm(second, successful=False)
    assert (rig.wait(9), len(rig.wait(1))) == ([], 1)


def test_an_own_update_ends_the_command_and_carrying_it_out_later_still_counts():
    rig = Rig(confirm=True)
    rig.send(1, 1, 1)
    [command] = rig.commands()
    rig.confirm()
    rig.send(1)
    assert (rig["a"].age, rig.wait(60)) == (1, [])
    assert [rig.confirm(command), rig.confirm(command)] == [Outcome.USED, Outcome.DUPLICATE]
    assert (rig["a"].age, rig["a"].updates) == (0, 2)


def test_a_redelivered_own_update_counts_once():
    rig = Rig()
    rig.send(1)
    rig.confirm(checksum=7)
    rig.send(1)
    assert rig.confirm(checksum=7, redelivered=True) == Outcome.DUPLICATE
    assert rig.confirm(checksum=7) == Outcome.USED


def test_a_command_that_the_broker_refused_is_no_update():
    rig = Rig()
    rig.send(1, 1, 1)
    command = rig.fleet.changes.commands.pop()
    rig.fleet.delivered(command, Delivery.REFUSED)
    assert rig["a"].updates == 0
    assert (rig.wait(5), rig["a"].updates) == ([command], 1)


def test_the_ceiling_orders_at_once_but_not_before_min_interval():
    rig = Rig(policy="fixed:50", ceiling=10, min_interval=2)
    rig.send(99)
    assert rig.commands() == []
    rig.send(9, 10)
    assert [(c.age, c.reason) for c in rig.commands()] == [(3, "ceiling")]


def test_the_ceiling_does_not_wait_for_a_timed_slot_to_end():
    rig = Rig(policy="fixed:50", ceiling=10, slot=60)
    rig.send(1)
    rig.wait(40)
    rig.send(11, 12, 13)
    assert [c.reason for c in rig.commands()] == ["ceiling"]


def test_a_thousand_assets_that_start_together_update_in_turn_costliest_first():
    rig = Rig(confirm=True, max_in_flight=4)
    for number in range(1000):
        rig.send(0, 0, number * 7 % 1000, to=str(number))
    rig.send(5000, to="500")
    served = []
    while flying := rig.commands():
        assert len(flying) <= 4
        served += [rig[command.asset].degradation for command in flying]
        for command in flying:
            rig.confirm(command)
    assert len(served) == 1000
    assert served[4:] == sorted(served[4:], reverse=True)


def test_a_device_that_never_answers_gives_up_its_place():
    rig = Rig(confirm=True, max_in_flight=1, update_timeout=100)
    rig.send(1, 1, 1)
    rig.send(1, 1, 1, to="b")
    assert {command.asset for command in rig.commands() + rig.wait(99)} == {"a"}
    assert [command.asset for command in rig.wait(1)] == ["b"]


def test_without_confirm_a_place_is_held_until_the_devices_next_message():
    rig = Rig(max_in_flight=1)
    rig.send(1, 1, 1)
    rig.send(1, 1, 1, to="b")
    assert [command.asset for command in rig.commands() + rig.wait(10)] == ["a"]
    rig.send(1)
    assert [command.asset for command in rig.commands()] == ["b"]


def test_a_reload_that_lifts_the_limit_lets_the_waiters_go():
    rig = Rig(confirm=True, max_in_flight=1)
    for name in "abc":
        rig.send(1, 1, 1, to=name)
    rig.commands()
    rig.fleet.configure(rules(confirm=True))
    assert [command.asset for command in rig.commands()] == ["b", "c"]


@pytest.mark.parametrize("confirm", [True, False])
def test_a_reload_lets_nobody_past_the_limit(confirm):
    rig = Rig(confirm=confirm, max_in_flight=1)
    for name in "abc":
        rig.send(1, 1, 1, to=name)
    rig.commands()
    rig.fleet.configure(rules(confirm=confirm, max_in_flight=1))
    rig.fleet.prepare_some(3)
    assert (rig.wait(1), len(rig.group.waiting)) == ([], 2)


def test_waiters_queue_again_after_a_restart():
    before = Rig(confirm=True, max_in_flight=1)
    for name in "ab":
        before.send(1, 1, 1, to=name)
    [command] = before.commands()
    stored = [
        Asset.restore(a.number, a.snapshot(), pack_learner(a.learner))
        for a in before.group.assets.values()
    ]
    rig = Rig(StoredFleet(stored), confirm=True, max_in_flight=1)
    rig.fleet.prepare_some(2)
    rig.confirm(command)
    assert [command.asset for command in rig.commands()] == ["b"]


def test_a_devices_bare_answer_to_a_command_is_not_a_second_update():
    rig = Rig()
    rig.send(1, 1, 1)
    rig.commands()
    assert (rig.confirm(), rig["a"].updates) == (Outcome.DUPLICATE, 1)


def test_a_manual_update_that_a_pause_would_swallow_is_refused():
    rig = Rig(confirm=True)
    rig.send(1, 1, 1)
    rig.fleet.pause(rig["a"], paused=True)
    with pytest.raises(RefusedError, match="resume it first"):
        rig.fleet.update(rig["a"])


def test_a_paused_asset_learns_on_is_sent_nothing_and_gets_one_command_on_resume():
    rig = Rig()
    rig.send(1)
    rig.fleet.pause(rig["a"], paused=True)
    rig.send(*[1] * 20)
    assert (rig.wait(60), rig["a"].slots) == ([], 21)
    rig.fleet.pause(rig["a"], paused=False)
    assert [command.age for command in rig.commands()] == [21]


def test_a_manual_update_never_makes_a_second_command():
    rig = Rig(confirm=True)
    rig.send(1)
    command = rig.fleet.update(rig["a"])
    assert (command.reason, rig.commands()) == ("manual", [command])
    assert (rig.fleet.update(rig["a"]), rig.commands()) == (command, [command])


def test_shadow_mode_sends_nothing_and_judges_only_what_the_users_timer_shows():
    rig = Rig(shadow=True, policy="oe-bcae", update_cost=5, ceiling=1, baseline_interval=30)
    for _ in range(50):
        rig.send(*[0.1 * age for age in range(1, 31)])
        rig.confirm()
    learner = rig["a"].learner
    assert (rig.wait(10), learner.best_interval, learner.estimate(31)) == ([], 10, None)
    assert rig["a"].saving == pytest.approx(49 * 30 * ((46.5 + 5) / 30 - (5.5 + 5) / 10), rel=0.05)
    with pytest.raises(RefusedError, match="shadow"):
        rig.fleet.update(rig["a"])


def test_the_saving_is_absent_until_the_data_reach_the_baseline():
    rig = Rig(confirm=True, policy="fixed:10", update_cost=5, baseline_interval=30)

    def cycle(length):
        rig.send(*[0.1 * age for age in range(1, length + 1)])
        rig.confirm(*rig.commands())

    cycle(10)
    cycle(30)
    assert rig["a"].saving is None
    cycle(10)
    assert rig["a"].saving == pytest.approx(10 * (46.5 + 5) / 30 - (5.5 + 5))


@pytest.mark.parametrize(("payload", "reference"), [('{"co2": {value}}', 13), (None, 14)])
def test_a_forwarded_reading_becomes_the_reference(payload, reference):
    rig = Rig(signal="reading", confirm=True, command_payload=payload)
    rig.send(10, 11, 12, 13)
    [command] = rig.commands()
    rig.send(14)
    assert (command.value, rig.wait(5)) == (13, [command])
    rig.confirm(command)
    assert rig["a"].reference == reference


def test_a_sleeping_device_gets_its_command_when_it_next_speaks():
    rig = Rig(slot=10, send_when_heard=True, confirm=True)
    rig.send(1)
    assert rig.wait(100) == []
    rig.send(1)
    [command] = rig.commands()
    assert rig.wait(100) == []
    rig.fleet.overhear(rig.group, Measurement("a", None, mentions_value=False))
    assert rig.commands() == [command]


def test_a_message_about_something_else_is_no_slot_and_no_loss():
    rig = Rig()
    rig.send(1, seq=1)
    rig.fleet.overhear(rig.group, Measurement("a", None, 2, mentions_value=False))
    rig.send(1, seq=3)
    assert (rig["a"].age, rig.group.totals.lost_slots) == (2, 0)


def test_a_command_that_nobody_took_is_sent_again_when_the_device_speaks():
    rig = Rig()
    rig.send(1, 1, 1)
    command = rig.fleet.changes.commands.pop()
    rig.fleet.delivered(command, Delivery.NO_SUBSCRIBER)
    rig.send(1, 1)
    assert (rig.commands(), rig["a"].updates) == ([], 0)
    rig.send(1)
    assert (rig.commands(), rig["a"].updates) == ([command], 1)
