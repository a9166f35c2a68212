import pytest

from scheduler.fleet import Outcome
from tests.support.rig import Rig, rules


def test_a_reading_costs_its_distance_from_the_one_at_the_last_update():
    rig = Rig(signal="reading")
    rig.send(None, 10, 11, 8, 14)
    rig.commands()
    rig.send(-1)
    assert (rig["a"].slots, rig["a"].degradation_cost) == (4, 1 + 2 + 4 + 15)


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({"signal": "reading", "distance": "squared", "weight": 2}, 2 * 0.25**2),
        ({"signal": "score", "target": 0.875}, 0.125),
        ({"weight": 4}, 7),
    ],
)
def test_each_kind_of_signal_has_its_cost(keys, cost):
    rig = Rig(**keys)
    rig.send(1.0, 0.75)
    assert rig["a"].degradation_cost == cost


def test_a_slot_with_no_measurement_ages_the_asset_and_costs_nothing():
    rig = Rig()
    assert rig.send(2, None) == Outcome.MISSING
    assert (rig["a"].age, rig["a"].degradation_cost) == (2, 2)


def test_messages_in_one_timed_slot_make_their_mean_or_the_last_reading():
    plain, reading = Rig(slot=60), Rig(slot=60, signal="reading")
    for rig in (plain, reading):
        for values in ([1, 2, 6], [30, 10]):
            rig.send(*values)
            rig.wait(60)
    assert (plain["a"].slots, plain["a"].degradation_cost) == (2, 3 + 20)
    assert (reading["a"].slots, reading["a"].degradation_cost) == (1, 4)


def test_a_device_on_the_slots_own_period_fills_each_slot_despite_jitter():
    rig = Rig(slot=60, policy="fixed:100")
    for pause in [58, 63, 59, 61, 57, 62] * 5:
        rig.send(1)
        rig.wait(pause)
    assert rig["a"].slots == rig["a"].degradation_cost == 30


def test_a_value_is_held_for_max_interval_slots_and_then_is_missing():
    rig = Rig(slot=10, empty_slot="hold", max_interval=5, shadow=True)
    rig.send(2)
    rig.wait(200)
    assert (rig["a"].slots, rig["a"].degradation_cost) == (20, 2 * 6)


@pytest.mark.parametrize(
    "interrupt", [lambda rig: rig.send(None), lambda rig: rig.fleet.listen(listening=False)]
)
def test_nothing_is_held_for_an_unavailable_device_or_while_the_broker_is_away(interrupt):
    rig = Rig(slot=10, empty_slot="hold", shadow=True)
    rig.send(2)
    rig.wait(20)
    interrupt(rig)
    rig.wait(100)
    assert (rig["a"].slots, rig["a"].degradation_cost) == (12, 4)


def test_degradation_from_before_an_update_is_neither_held_nor_learned_after_it():
    rig = Rig(slot=10, empty_slot="hold", policy="fixed:50")
    rig.send(9)
    rig.wait(6)
    rig.send(9)
    rig.confirm()
    rig.wait(30)
    assert (rig["a"].age, rig["a"].cycle_cost) == (3, 0)


def test_a_silent_asset_is_updated_by_max_interval_five_times_and_again_when_heard():
    rig = Rig(slot=10, policy="oe-bcae", max_interval=20)
    rig.send(1)
    commands = rig.wait(5000, step=5)
    assert len(commands) == 5
    assert max(command.age for command in commands) <= 20
    rig.send(1)
    assert len(rig.commands()) == 1


def test_silence_alone_gives_the_store_nothing_to_write():
    rig = Rig(slot=10, shadow=True)
    rig.send(1)
    rig.wait(10)
    rig.fleet.take_changes()
    rig.wait(1000)
    assert not rig.fleet.changes
    assert rig["a"].age == 101


def test_a_year_that_passes_at_once_orders_one_update():
    rig = Rig(slot=1)
    rig.send(1)
    [command] = rig.wait(3e7, step=3e7) + rig.wait(2)
    assert command.age == 3e7


def test_a_reload_can_switch_between_message_slots_and_timed_ones():
    rig = Rig(policy="fixed:50")
    rig.send(1)
    rig.fleet.configure(rules(policy="fixed:50", slot=10))
    rig.wait(30)
    rig.fleet.configure(rules(policy="fixed:50"))
    rig.wait(30)
    rig.send(1)
    assert rig["a"].age == rig["a"].learner.age == 5
