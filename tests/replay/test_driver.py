"""Replay makes the decisions of a fleet that is fed a trace's rows as raw messages."""

import itertools
import random
import tomllib
from datetime import datetime

import numpy as np
import pytest

from scheduler.daemon.config.schema import Config
from scheduler.fleet import Confirmation, Fleet, Measurement, StoredFleet
from scheduler.replay import driver, fast_path
from scheduler.replay.config_text import toml
from tests.support.replaying import read_decisions, replay_json, walk, write_trace

START, SLOT = 1_767_571_200, 4  # 2026-01-05T00:00:00Z


def random_rows(rng, names, longest_gap):
    """A row is a time, a name and a value or None. Some share a slot, and some slots have none."""
    rows, is_regular = [], rng.random() < 0.25
    for number, name in enumerate(names):
        time = START + (0 if is_regular else rng.randrange(40) + number / 64)
        value = 0.0
        for row in range(rng.randint(150, 250)):
            value = round(value + rng.gauss(0, 1) * rng.choice([0.3, 1, 1, 5]), 3)
            is_null = row and not is_regular and rng.random() < 0.04
            rows.append((time, name, None if is_null else value))
            steps = [SLOT] * 12 + [0.125, 1, 2.5, 6] + [longest_gap * SLOT] * (not is_null)
            time += SLOT if is_regular else rng.choice(steps)
    return sorted(rows, key=lambda row: row[:2])


def random_group(rng, is_plain):
    def some(**choices):
        return {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.35}

    keys = {"signal": "reading", "update_cost": rng.choice([2, 9, 30]), "max_interval": 30}
    keys["policy"] = rng.choice(["oe-bcae", "reactive", "reactive", "fixed:5", "deadband:2"])
    keys |= some(min_interval=[2, 4], distance=["squared"], weight=[0.5])
    if rng.random() < 0.7:
        keys |= {"slot": f"{SLOT}s"} | some(empty_slot=["hold"])
    if is_plain:
        return keys
    own = {"update_cost": 5, "max_interval": 25} | some(
        policy=["fixed:7"], ceiling=[2.5], weight=[3.0], slot=[f"{2 * SLOT}s"], min_gap=["9s"]
    )
    return keys | some(
        ceiling=[3.0, 8.0],
        min_gap=["10s", "50s"],
        max_in_flight=[1, 2],
        update_timeout=["3s"],
        confirm=[True],
        warm_start=[True],
        send_when_heard=[True],
        budget=["6/60s", "40/5m"],
        quiet_hours=[["00:03-00:05"]],
        assets=[{"b": own}, {"[ab]": own}],
    )


def fleets_decisions(rows, document):
    config = Config.model_validate(document)
    start, new_id = rows[0][0], map(str, itertools.count()).__next__
    fleet = Fleet(config.rules(), StoredFleet(), now=0.0, wall=start, new_id=new_id)
    fleet.listen(listening=True)
    group, made = fleet.groups["g"], []

    def publish():
        while commands := fleet.take_changes().commands:
            for command in filter(fleet.claim_for_sending, commands):
                fleet.delivered(command)
                made.append((command.asset, command.issued_at, command.age, command.reason))
                if config.groups["g"].confirm:
                    fleet.confirm(group, Confirmation(command.asset, command.id))

    fleet.advance(0.0, start)
    for time, name, value in rows:
        while (now := max(min(fleet.next_alarm, time - start), fleet.now)) > fleet.now or (
            fleet.next_alarm <= now
        ):
            fleet.advance(now, start + now)
            publish()
        fleet.measure(group, Measurement(name, value))
        publish()
    return made


def replay_decisions(capsys, folder, trace, document, *flags):
    config, decisions = folder / "config.toml", folder / "decisions.csv"
    config.write_text("".join(f"{key} = {toml(value)}\n" for key, value in document.items()))
    assert tomllib.loads(config.read_text()) == document
    answer = replay_json(capsys, trace, "--config", config, "--decisions", decisions, *flags)
    return read_decisions(decisions), answer


def assert_same_decisions(capsys, folder, rows, keys):
    trace = folder / "trace.csv"
    lines = (f"{time},{name},{'null' if value is None else value}\n" for time, name, value in rows)
    trace.write_text("time,asset,value\n" + "".join(lines))
    document = {"timezone": "UTC", "groups": {"g": keys}}
    listed, _ = replay_decisions(capsys, folder, trace, document, "--column", "*")
    replayed = [
        (
            row["asset"],
            datetime.fromisoformat(row["time"]).timestamp(),
            int(row["age"]),
            row["reason"],
        )
        for row in listed
    ]
    # Replay stops each asset at its last row, and a fleet would go on.
    end = min({name: time for time, name, _ in rows}.values()) - 0.01
    expected, found = (
        sorted(made for made in each if made[1] < end)
        for each in (fleets_decisions(rows, document), replayed)
    )
    assert len(expected) > 2
    assert found == [(name, pytest.approx(t, abs=0.002), *rest) for name, t, *rest in expected]


@pytest.mark.parametrize("seed", [*range(60), 113, 159])
def test_the_driver_decides_as_a_fleet_fed_the_raw_messages(capsys, tmp_path, seed):
    rng = random.Random(seed)
    keys = random_group(rng, is_plain=False)
    # The daemon gives up on a device that is silent through five commands, and replay does not.
    longest_gap = 10 if keys.get("confirm") else 2
    rows = random_rows(rng, "abc"[: rng.randint(1, 3)], longest_gap)
    assert_same_decisions(capsys, tmp_path, rows, keys)


@pytest.mark.parametrize("seed", range(25))
def test_so_does_the_fast_path(capsys, tmp_path, monkeypatch, seed):
    monkeypatch.delattr(driver, "play")
    rng = random.Random(seed)
    keys = random_group(rng, is_plain=True)
    assert_same_decisions(capsys, tmp_path, random_rows(rng, "ab", longest_gap=2), keys)


@pytest.mark.parametrize("seed", range(25))
def test_the_two_agree_through_long_gaps_and_outages(capsys, tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    keys = random_group(rng, is_plain=True)
    if "slot" in keys:
        keys["slot"] = "60s"
    values = walk(700, seed)
    for _ in range(5):
        first = rng.choice([0, 690, *range(1, 700, 50)])
        values[first : first + rng.choice([1, 12, 30, 31, 45])] = np.nan
    trace = write_trace(tmp_path / "trace.csv", level=values)
    fast = replay_decisions(capsys, tmp_path, trace, {"groups": {"g": keys}})
    monkeypatch.setattr(fast_path, "applies", lambda rules, shared: False)
    assert replay_decisions(capsys, tmp_path, trace, {"groups": {"g": keys}}) == fast


def test_slots_are_centred_on_the_first_row_as_in_the_daemon(capsys, tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("time,v\n" + "".join(f"{START + n},{n}\n" for n in range(17)))
    keys = {"slot": "4s", "update_cost": 1, "policy": "fixed:1", "confirm": True}
    listed, _ = replay_decisions(capsys, tmp_path, trace, {"groups": {"g": keys}})
    assert [(row["slot"], row["time"][17:19]) for row in listed] == [
        ("1", "06"),
        ("2", "10"),
        ("3", "14"),
        ("4", "18"),
    ]
