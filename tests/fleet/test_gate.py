import pytest
from hypothesis import given
from hypothesis import strategies as st

from scheduler.fleet import admission
from scheduler.fleet.request import Wait
from tests.support.rig import Rig, rules


def test_a_timed_out_command_is_not_sent_again_while_another_asset_has_the_only_place():
    rig = Rig(confirm=True, max_in_flight=1, update_timeout=10, retry_after=15)
    rig.send(1, 1, 1)
    rig.send(1, 1, 1, to="b")
    [first], [second] = rig.commands(), rig.wait(10)
    assert (rig.wait(9), list(rig.group.waiting)) == ([], ["a"])
    rig.confirm(second)
    assert rig.commands() == [first]


def test_min_gap_spaces_commands_and_resends_but_not_a_manual_update():
    rig = Rig(confirm=True, min_gap=60, retry_after=1)
    rig.send(1, 1, 1)
    [command] = rig.commands()
    assert (rig.wait(59), rig.wait(1)) == ([], [command])
    rig.confirm(command)
    rig.send(*[1] * 200)
    assert rig.wait(30) == []
    assert [rig.fleet.update(rig["a"])] == rig.commands()


def test_min_gap_turns_a_devices_own_backlog_into_one_command_at_a_time():
    rig = Rig(min_gap=600)
    sent = [command for _ in range(200) for command in (rig.send(1), rig.commands())[1]]
    assert (len(sent), rig.wait(599), len(rig.wait(1))) == (1, [], 1)


@given(st.lists(st.sampled_from(["send", "wait", "confirm", "fail", "pause", "reload"])))
def test_one_more_rule_holds_every_kind_of_command(actions):
    def only_in_even_tens(request):
        now = request.clock.now
        return Wait("odd", now // 10 * 10 + 10) if now // 10 % 2 else None

    keys = {"confirm": True, "max_in_flight": 1, "update_timeout": 7, "retry_after": 2}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(admission, "RULES", (only_in_even_tens, *admission.RULES))
        rig = Rig(**keys)
        for count, action in enumerate(["send"] * 3 + actions):
            name = "abc"[count % 3]
            if action == "send":
                rig.send(1, 1, 1, to=name)
            elif action == "pause":
                rig.fleet.pause(rig[name], paused=not rig[name].paused)
            elif action == "reload":
                rig.fleet.configure(rules(**keys))
            elif action != "wait" and rig[name].command:
                rig.confirm(rig[name].command, successful=action == "confirm")
            for _ in range(3):
                assert not (rig.wait(1) and rig.fleet.now // 10 % 2)
                assert rig.group.in_flight <= 1


@pytest.mark.parametrize("drip", [0.001, 0.1, 0.4])
@pytest.mark.parametrize("interval", [1, 3, 10])
def test_a_backlog_beside_live_messages_gives_two_commands_and_no_lost_slots(drip, interval):
    rig = Rig(policy=f"fixed:{interval}")
    for seq in range(20):
        rig.send(seq, seq=seq)
        rig.wait(1)
    rig.fleet.listen(listening=False)
    rig.wait(150)
    rig.fleet.listen(listening=True)
    start, commands = rig.fleet.now, []
    stored = [(0.01 + n * drip, 20 + n) for n in range(150)]
    live = [(n, 170 + n) for n in range(int(150 * drip) + 3)]
    for at, seq in sorted(stored + live):
        rig.fleet.advance(start + at, 0)
        rig.send(seq, seq=seq)
        commands += [at for _ in rig.commands() if at < 150 * drip + 1]
    assert 1 <= len(commands) <= 2
    rig.wait(60)
    assert (rig["a"].slots, rig.group.totals.lost_slots) == (170 + len(live), 0)
    before = rig["a"].updates
    for seq in range(live[-1][1] + 1, live[-1][1] + 31):
        rig.send(seq, seq=seq)
        rig.wait(1)
    assert rig["a"].updates - before >= 30 // interval


def test_messages_that_never_follow_a_reconnection_count_as_lost():
    rig = Rig(policy="fixed:50")
    rig.send(1, seq=1)
    rig.fleet.listen(listening=False)
    rig.fleet.listen(listening=True)
    rig.send(1, seq=100)
    rig.send(2, seq=7)
    assert (rig.wait(9), rig.group.totals.lost_slots) == ([], 0)
    assert ([c.age for c in rig.wait(1)], rig.group.totals.lost_slots) == ([100], 97)
