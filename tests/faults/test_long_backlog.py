"""A backlog that takes minutes to drain, and a broker that only looks as if it had one."""

import pytest

from scheduler.daemon.pipeline import Pipeline
from tests.faults.simulation import Simulation


@pytest.fixture
def site(tmp_path):
    """The simulated world, with no random faults."""
    site = Simulation(0, tmp_path, Pipeline)
    site.faulty, site.broker.window = False, 1024
    site.device = site.devices["d2"]  # It confirms nothing.
    yield site
    site.store.close()


def run(site, seconds, *, talking=False):
    end = site.machine.true_time + seconds
    while site.machine.true_time < end:
        if talking:
            site.device.measure()
        site.step()


def drop_probes(site):
    publish = site.broker.publish
    site.broker.publish = lambda topic, body: topic.endswith("/probe") or publish(topic, body)


def test_a_backlog_of_minutes_after_a_restart_orders_one_update(site):
    run(site, 2)
    site.crash()
    site.broker.window = 3  # A slow link.
    for _ in range(4000):
        site.device.measure()
    run(site, 100)
    assert site.broker.queued
    assert not site.history["d2"]
    run(site, 500)
    assert site.is_settled()
    assert len(site.history["d2"]) == 1


def test_a_busy_broker_that_never_returns_probes_holds_commands_for_a_minute(site):
    drop_probes(site)
    run(site, 70, talking=True)
    assert len(site.history["d2"]) > 3


def test_a_broker_that_stops_returning_probes_holds_commands_once(site, monkeypatch):
    monkeypatch.setattr("scheduler.daemon.outbox._LONGEST_WAIT", 100)
    run(site, 2)
    drop_probes(site)
    run(site, 90, talking=True)
    assert not site.history["d2"]
    run(site, 30, talking=True)
    assert len(site.history["d2"]) > 3
    assert not site.store.probes_proven
