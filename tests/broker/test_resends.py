from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.broker import Message
from scheduler.broker.resends import Resends


def arrive(resends, packet_id, payload=b"0", again=False):
    resends.mark(message := Message(b"t", payload, packet_id, again))
    return message


def test_a_copy_of_an_unacknowledged_message_needs_no_acknowledgement_of_its_own():
    resends = Resends()
    first = arrive(resends, 7)
    assert arrive(resends, 7, again=True) == replace(
        first, packet_id=0, redelivered=True, repeat=True
    )


def test_a_copy_that_crossed_the_acknowledgement_is_a_repeat_and_a_reused_id_is_not():
    resends = Resends()
    arrive(resends, 7)
    resends.acknowledged([7])
    assert arrive(resends, 7, again=True).repeat
    resends.acknowledged([7])
    assert not arrive(resends, 7).repeat


def test_nothing_is_a_repeat_after_the_session_was_lost():
    resends = Resends()
    arrive(resends, 1)
    resends.connected(session_present=False)
    assert not arrive(resends, 1).repeat


@pytest.mark.parametrize("style", ["standard", "new ids", "no flag"])
@given(st.lists(st.sampled_from(["0", "1", "acknowledge", "drop", "lose and drop"]), max_size=40))
def test_each_message_is_taken_once_however_often_the_connection_drops(style, steps):
    resends, in_flight, sent, taken = Resends(), {}, [], []

    def deliver(packet_id, again=False):
        message = arrive(resends, packet_id, in_flight[packet_id], again)
        taken.extend([] if message.repeat else [message.payload])

    for step in steps:
        if step == "acknowledge":
            resends.acknowledged(list(in_flight))
            in_flight.clear()
        elif step != "drop":
            packet_id = min(set(range(1, 50)) - in_flight.keys())
            sent.append(in_flight.setdefault(packet_id, b"1" if step == "1" else b"0"))
            if step in "01":
                deliver(packet_id)
        if step.endswith("drop"):
            resends.connected(session_present=True)
            if style == "new ids":
                in_flight = dict(enumerate(in_flight.values(), 5))
            for packet_id in in_flight:
                deliver(packet_id, again=style != "no flag")
    assert sorted(taken) == sorted(sent)
