import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.fleet import Outcome
from tests.support.rig import Rig

USED, DUPLICATE = Outcome.USED, Outcome.DUPLICATE


def run(rig, seqs, value=lambda seq: seq + 0.5, **details):
    return {rig.send(value(seq), seq=seq, **details) for seq in seqs}


@pytest.mark.parametrize("redelivered", [True, False])
def test_thousands_of_messages_that_come_twice_are_learned_once(redelivered):
    rig = Rig()
    run(rig, range(9000))
    assert run(rig, range(9000), redelivered=redelivered) == {DUPLICATE}
    assert (rig["a"].slots, run(rig, [9000])) == (9000, {USED})


def test_lost_slots_age_the_asset_and_are_not_learned():
    rig = Rig(policy="fixed:5")
    run(rig, [1, 2, 5])
    [command] = rig.commands()
    assert (command.age, rig["a"].slots, rig.group.totals.lost_slots) == (5, 3, 2)
    assert rig["a"].learner.estimate(2).degradation == 2.5


def test_a_counter_that_leaps_orders_one_update():
    rig = Rig()
    run(rig, [1, 2**63])
    assert len(rig.commands()) == 1


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (range(500), range(5)),
        (range(3), range(1, 5)),
        (range(250, 256), range(5)),
        ([0], [0, 1]),
        (range(10000, 10050), range(9000, 9005)),
        (range(500), range(7, 12)),
    ],
)
def test_a_device_that_counts_again_is_heard_at_once(before, after):
    rig = Rig()
    run(rig, before)
    assert run(rig, after, lambda seq: seq + 0.25) == {USED}
    assert rig["a"].lost_slots == 0


def test_a_reboot_is_heard_even_when_the_value_never_moves():
    rig = Rig()
    assert run(rig, [*range(50), *range(50)], lambda _: 0.0) == {USED}
    assert run(rig, range(50), lambda _: 0.0, redelivered=True) == {DUPLICATE}


def test_a_message_that_was_overtaken_is_not_learned_at_the_wrong_age():
    rig = Rig()
    run(rig, [5, 7])
    assert (run(rig, [6]), run(rig, [8]), rig["a"].age) == ({DUPLICATE}, {USED}, 4)


@given(st.lists(st.integers(1, 40), min_size=1, max_size=5), st.data())
def test_any_redelivered_tail_across_any_reboots_is_learned_once(boots, data):
    rig, values, sent = Rig(), itertools.count(), []
    for length in boots:
        for seq in range(length):
            sent.append((float(next(values)), seq))
            rig.send(sent[-1][0], seq=seq, redelivered=data.draw(st.booleans()))
        for value, seq in sent[data.draw(st.integers(0, len(sent))) :]:
            rig.send(value, seq=seq, redelivered=True)
    assert (rig["a"].slots, rig["a"].degradation_cost) == (len(sent), sum(v for v, _ in sent))


def test_a_reboot_that_opens_with_the_same_payloads_is_heard_from_the_first_that_differs():
    rig = Rig()
    run(rig, range(20))
    assert run(rig, range(3)) == {DUPLICATE}
    assert run(rig, range(3, 20), lambda seq: seq + 0.25) == {USED}


def test_a_sensor_that_sleeps_between_messages_is_heard_whenever_its_value_moves():
    rig = Rig()
    assert {rig.send(value, seq=0) for value in [1, 2, 3] * 5} == {USED}
    assert rig.send(3, seq=0) == DUPLICATE


def test_a_device_that_counts_again_and_loses_its_first_message_is_heard_within_three():
    rig = Rig()
    run(rig, range(1, 26))
    outcomes = [rig.send(seq + 0.25, seq=seq) for seq in range(2, 26)]
    assert outcomes == [DUPLICATE] * 2 + [USED] * 22
