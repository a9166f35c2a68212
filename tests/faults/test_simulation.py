from collections import Counter

import pytest

from scheduler.daemon.outbox import Outbox
from scheduler.daemon.pipeline import Pipeline
from scheduler.fleet import Fleet
from scheduler.fleet.spending import Count
from tests.faults.simulation import simulate


@pytest.mark.parametrize("first", range(0, 160, 40))
def test_every_promise_holds_through_every_kind_of_fault(first):
    faults = sum((simulate(seed) for seed in range(first, first + 40)), Counter())
    assert len([fault for fault in faults if fault.startswith("crash")]) == 7
    assert len(faults) == 22, faults


def find_fault(pipeline_class=Pipeline):
    with pytest.raises(AssertionError, match=r"^seed \d+: ") as caught:
        [simulate(seed, pipeline_class) for seed in range(100)]
    return str(caught.value)


def test_it_finds_an_acknowledgement_before_the_commit():
    class Hasty(Pipeline):
        async def _commit(self, changes):
            self._acknowledge()
            return await super()._commit(changes)

    assert "promise 1" in find_fault(Hasty)


def test_it_finds_a_publication_before_the_commit():
    class Hasty(Pipeline):
        async def _commit(self, changes):
            for command in changes.commands if self._sender else ():
                self._sender.publish(*self._publication(command))
            return await super()._commit(changes)

    assert "promise 2" in find_fault(Hasty)


def test_it_finds_duplicates_that_are_learned(monkeypatch):
    monkeypatch.setattr("scheduler.fleet.messages.is_duplicate", lambda *_: False)
    assert "promise 1" in find_fault()


def test_it_finds_the_burst_that_the_probe_prevents(monkeypatch):
    attach = Outbox.attach

    def attach_without_probes(self, sender):
        attach(self, sender)
        self._probes_return = False

    monkeypatch.setattr(Outbox, "attach", attach_without_probes)
    assert "promise 3" in find_fault()


def test_it_finds_a_budget_that_a_crash_renews(monkeypatch):
    monkeypatch.setattr(Fleet, "spending", lambda _: {})
    assert "promise 5" in find_fault()


def test_it_finds_a_budget_that_a_clock_step_renews(monkeypatch):
    monkeypatch.setattr(Count, "lasts", lambda count, clock: count.start <= clock.wall < count.end)
    assert "promise 5" in find_fault()
