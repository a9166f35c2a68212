import json
import math
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from scheduler.demo.broker import free_port
from scheduler.replay.publish import command_wait
from tests.support.replaying import run_replay, strict_json, walk, write_trace

SETTINGS = ("--update-cost", 8, "--max-interval", 20)


@pytest.fixture
def trace(tmp_path):
    values = walk(600)
    values[[40, 41, 300]] = math.nan
    return write_trace(tmp_path / "trace.csv", level=values)


@pytest.fixture
def publish(capsys, monkeypatch):
    # A loaded machine must not pass for a daemon that is not there.
    monkeypatch.setattr(command_wait, "PATIENCE_SECONDS", 30.0)

    def run(broker, *arguments):
        status, out, err = run_replay(capsys, *arguments, "--publish", broker.url, "--json")
        assert status == 0, err
        return strict_json(out)["published"]

    return run


def offline(capsys, *arguments):
    """The first policy's row for each series."""
    out = run_replay(capsys, *arguments, "--json")[1]
    return [series["policies"][0] for series in strict_json(out)["series"]]


def assert_totals(daemon, row):
    daemon.wait_for_metric("updates_total", row["updates"])
    daemon.wait_for_metric("update_cost_total", row["update_cost"])
    daemon.wait_for_metric("degradation_cost_total", row["degradation_cost"])


def test_with_the_daemons_settings_its_metrics_equal_an_offline_replay(
    broker, start_daemon, publish, capsys, trace
):
    daemon = start_daemon(broker.url, flags=SETTINGS)
    (tally,) = publish(broker, trace, *SETTINGS)
    assert (tally["slots"], tally["late_updates"], tally["notes"]) == (599, 0, [])
    assert_totals(daemon, *offline(capsys, trace, *SETTINGS))


def test_replaying_what_the_daemon_recorded_gives_its_totals_back(
    any_broker, start_daemon, publish, capsys, trace, tmp_path
):
    daemon = start_daemon(any_broker.url, flags=(*SETTINGS, "--record", tmp_path / "recorded"))
    (tally,) = publish(any_broker, trace, *SETTINGS)
    daemon.wait_for_metric("slots_total", 599)
    daemon.stop()
    (row,) = offline(capsys, tmp_path / "recorded", *SETTINGS)
    assert (row["policy"], row["updates"]) == ("oe-bcae", tally["updates"])
    assert row["degradation_cost"] == pytest.approx(tally["degradation_cost"])


@pytest.mark.one_python
def test_nab_goes_through_rabbitmq_with_every_command_on_time(
    start_daemon, publish, capsys, traces, rabbitmq
):
    flags = (traces / "nab/machine_temperature_system_failure.csv", "--update-cost", 20)
    daemon = start_daemon(rabbitmq.url, flags=flags[1:])
    (tally,) = publish(rabbitmq, *flags)
    assert (tally["late_updates"], tally["notes"]) == (0, [])
    assert_totals(daemon, *offline(capsys, *flags))


def test_plain_readings_drive_a_confirming_group_on_its_own_topics(
    any_broker, start_daemon, publish, capsys, trace
):
    daemon = start_daemon(
        any_broker.url,
        """
        [groups.tanks]
        topic = "t/{asset}/level"
        command_topic = "t/{asset}/go"
        confirm_topic = "t/{asset}/done"
        signal = "reading"
        confirm = true
        update_cost = 8
        max_interval = 20
        policy = "reactive"
        """,
    )
    settings = (*SETTINGS, "--policy", "reactive")
    topics = "--topic t/{asset}/level --command-topic t/{asset}/go --confirm-topic t/{asset}/done"
    publish(any_broker, trace, *settings, *topics.split(), "--send-readings", "--asset", "tank 1")
    assert_totals(daemon, *offline(capsys, trace, *settings))


def test_without_the_settings_it_keeps_near_the_daemon_and_a_second_run_is_heard(
    any_broker, start_daemon, publish, tmp_path
):
    trace = write_trace(tmp_path / "short.csv", level=walk(201))
    daemon = start_daemon(any_broker.url, flags=(*SETTINGS, "--policy", "fixed:10"))
    tallies = [publish(any_broker, trace, "--max-interval", 20)[0] for _ in range(2)]
    daemon.wait_for_metric("slots_total", 400)
    assert all(tally["updates"] >= 9 for tally in tallies)
    sent = sum(tally["degradation_cost"] for tally in tallies)
    assert daemon.metric("degradation_cost_total") == pytest.approx(sent)


def test_other_settings_than_the_daemons_are_noticed(any_broker, start_daemon, publish, tmp_path):
    trace = write_trace(tmp_path / "short.csv", level=walk(60))
    start_daemon(any_broker.url, flags=(*SETTINGS, "--policy", "fixed:5"))
    (tally,) = publish(any_broker, trace, *SETTINGS, "--policy", "fixed:9")
    assert "out of step" in tally["notes"][0]


def test_each_series_is_an_asset_and_an_outage_starts_a_new_cycle(
    any_broker, start_daemon, publish, capsys, tmp_path
):
    broken = walk(300, seed=1)
    broken[101:200] = math.nan
    trace = write_trace(tmp_path / "two.csv", a=walk(300), b=broken)
    settings = (*SETTINGS, "--policy", "fixed:7")
    flags = (trace, "--column", "a", "--column", "b", *settings)
    daemon = start_daemon(any_broker.url, flags=settings)

    tallies, rows = publish(any_broker, *flags), offline(capsys, *flags)

    assert [tally["asset"] for tally in tallies] == ["a", "b"]
    for tally, row in zip(tallies, rows, strict=True):
        assert tally["degradation_cost"] == row["degradation_cost"]
    daemon.wait_for_metric("updates_total", sum(row["updates"] for row in rows) + 1)


def test_speed_is_times_real_time_and_a_repeated_command_is_only_confirmed(
    any_broker, join, publish, tmp_path
):
    trace = write_trace(tmp_path / "short.csv", level=walk(21))
    values = join(any_broker, "assets/level/degradation")
    confirmations = join(any_broker, "assets/level/updated")

    def command_twice():
        first = values.next()
        values.send("assets/level/update", *[{"command": "update", "id": "a"}] * 2)
        return first

    with ThreadPoolExecutor() as pool:
        first = pool.submit(command_twice)
        began = time.monotonic()
        (tally,) = publish(any_broker, trace, "--speed", 600)

    assert time.monotonic() - began >= 19 * 60 / 600
    assert (first.result().qos, json.loads(first.result().payload)["seq"]) == (1, 1)
    assert tally["updates"] == 1
    for _ in range(2):
        assert confirmations.next_json() == {"id": "a", "status": "successful"}


def test_a_daemon_that_never_answers_is_reported(any_broker, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(command_wait, "PATIENCE_SECONDS", 0.1)
    trace = write_trace(tmp_path / "short.csv", level=walk(30))
    status, out, err = run_replay(capsys, trace, "--publish", any_broker.url, "--max-interval", 20)
    assert status == 1
    assert "no command came on assets/level/update" in err
    assert "obeyed 0 commands" in out


def test_a_broker_that_is_down_is_named_without_its_password(capsys, trace):
    url = f"mqtt://me:hunter2@127.0.0.1:{free_port()}"
    status, out, err = run_replay(capsys, trace, "--publish", url)
    assert (status, out) == (2, "")
    assert "error: cannot connect to mqtt://127.0.0.1" in err
    assert "hunter2" not in err
