from types import SimpleNamespace

import pytest

from scheduler.broker.suspects import Request, Suspects

A, B = Request("publish", "pumps/a"), Request("publish", "pumps/b")


@pytest.fixture
def clock():
    return SimpleNamespace(now=0.0)


@pytest.fixture
def suspects(clock):
    return Suspects(lambda: clock.now)


def test_one_close_bans_nothing_and_a_second_with_the_suspect_alone_does(suspects):
    assert [suspects.closed_on(s) for s in ({A}, {A, B}, {A})] == [None, None, A]
    assert (suspects.is_banned(A), suspects.is_banned(B)) == (True, False)


def test_an_answer_clears_a_suspect(suspects):
    suspects.closed_on({A})
    suspects.answered(A)
    assert suspects.closed_on({A}) is None


def test_a_ban_doubles_and_a_reload_lifts_it(suspects, clock):
    suspects.closed_on({A})
    for seconds in (30, 60, 120):
        suspects.closed_on({A})
        clock.now += seconds - 1
        assert suspects.is_banned(A)
        clock.now += 1
        assert not suspects.is_banned(A)
    suspects.closed_on({A})
    suspects.lift_bans()
    assert not suspects.is_banned(A)


def test_banned_topics_are_not_all_tried_again_at_once(suspects, clock):
    for unanswered in ({A, B}, {A}, {B}):
        suspects.closed_on(unanswered)
    clock.now = 100
    suspects.closed_on({A})
    assert suspects.is_banned(B)


def test_a_large_payload_does_not_ban_a_small_one(suspects):
    large, small = (Request.to_publish("t", bytes(n), retain=False) for n in (5000, 50))
    suspects.closed_on({large})
    assert suspects.closed_on({large}) == large
    assert small not in suspects
