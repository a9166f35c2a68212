"""Feed damaged messages to the daemon's intake: `python -m benchmarks.fuzz_payloads 300` (seconds).

Each case is a good topic and payload with a few random edits. Nothing may raise, a rejected
message may change nothing, and whatever is used must be storable and give a sound command.
"""

import json
import math
import random
import sys
import time
from collections import Counter
from unittest import mock

from paho.mqtt.client import Client
from pydantic_core import to_json

from scheduler.broker import Message
from scheduler.daemon.config.groups import GroupConfig
from scheduler.daemon.control import ACTIONS, answer
from scheduler.daemon.intake import Intake
from scheduler.daemon.wire.routes import Routes
from scheduler.daemon.wire.topics import OwnTopics, check_name
from scheduler.fleet import Fleet, Notice, Outcome, StoredFleet, pack_learner

COMMON = {"update_cost": 5, "max_interval": 8, "max_assets": 30, "baseline_interval": 4}
GROUPS = {
    "plain": {"ceiling": 1e9},
    "nested": {"topic": "n/{site}/x-{unit}", "value_path": "a[1].b", "seq_path": "m.n"}
    | {"signal": "reading", "distance": "squared", "weight": 1e20, "policy": "reactive"},
    "named": {"topic": "named/#", "asset_path": "name", "slot": 1, "empty_slot": "hold"}
    | {"command_payload": '{"to": "{asset}"}', "signal": "score", "target": 1, "confirm": True},
    "deep": {"topic": "z/{asset...}", "command_topic": "z/{asset}/set", "signal": "reading"}
    | {"value_path": "held.values[id=temp].v", "absent": "ignore", "time_path": "held.at"}
    | {"command_payload": '{"to": "{asset}", "v": {value}}', "seq_path": False},
    "text": {"topic": "t/{asset}/#", "unit": "°C", "decimal": ",", "valid_range": [-40, 85]}
    | {"value_map": {"ON": 1, "true": 1, "error": math.nan}, "signal": "reading", "time_path": "t"},
}
HELD = {
    "at": "2027-01-15T08:00:00+00:00",
    "values": [{"id": "rpm", "v": 9}, {"id": "temp", "v": 2}],
}
SAMPLES = [
    (b"assets/a/degradation", b"0.42"),
    (b"assets/a/degradation", b'{"value": 0.42, "seq": 17, "update_id": "1"}'),
    (b"assets/a/updated", b'{"id": "1", "status": "successful", "asset": "a"}'),
    (b"assets/a/updated", b'{"status": "failed"}'),
    (b"n/s/x-1", b'{"a": [0, {"b": "21.5"}], "m": {"n": 3}}'),
    (b"named/x", b'{"name": "a", "value": 0.5}'),
    (b"z/yard/bed", json.dumps({"held": HELD}).encode()),
    (b"z/pot", json.dumps({"held": json.dumps(HELD)}).encode()),
    (b"z/pot", json.dumps(json.dumps({"held": json.dumps(json.dumps(HELD))})).encode()),
    (b"z/pot/set", b'{"battery": 90}'),
    (b"t/a/x", "21,5 °C".encode()),
    (b"t/a/y", b'{"value": "1.021,5 \xb0C", "t": 1800000000000}'),
    (b"t/b", b'{"value": true, "t": "2027-01-15 08:00:00"}'),
    (b"t/b", b"ON"),
    (b"request", b'{"asset": "a", "group": "plain", "transaction": 1, "limit": 5, "offset": 0}'),
]
PIECES = rb"""nan NaN Infinity - e49 e-320 e999 null true [] {} [ ] { } " , : . / + # % $ \ \u0000
\ud800 \uffff 18446744073709551615 0 7""".split()
PIECES += [b"\0", b"\xff", b"\n", b"9" * 5000, b"[" * 3000, "\u0663\ufeff\u2028".encode()]
PIECES += [
    b"\xb0",
    b"\xa0",
    b'\\"',
    b"0001-01-01",
    b"9999-12-31T23:59:59-23:59",
    "²\u2212".encode(),
]


def edit(data, rng):
    for _ in range(rng.choice([0, 1, 1, 2, 4])):
        at = rng.randrange(len(data) + 1)
        piece = rng.choice([rng.choice(PIECES), rng.choice(PIECES), rng.randbytes(1), b""])
        data = data[:at] + piece + data[at + rng.choice([0, 0, 1, 4]) :]
    return data


def fuzz(seed, cases=2000):
    rng, outcomes = random.Random(seed), Counter()
    configs = {name: GroupConfig(**COMMON | keys) for name, keys in GROUPS.items()}
    rules = {name: config.rules() for name, config in configs.items()}
    fleet = Fleet(rules, StoredFleet(), now=0.0, new_id=lambda: str(rng.randrange(10**9)))
    fleet.listen(listening=True)
    intake = Intake(fleet, Routes(configs, OwnTopics("default")))

    def warning(_, event, **details):
        if details.get("exc_info"):
            raise

    with (
        mock.patch("scheduler.daemon.logs.LimitedLog.warning", warning),
        mock.patch("scheduler.daemon.control.log"),
    ):
        for case in range(cases):
            fleet.advance(case * 0.1, 1.8e9)
            check_changes(fleet, intake)
            topic, payload = rng.choice(SAMPLES)
            payload = edit(payload, rng)
            if topic == b"request":
                outcome, response = answer(fleet, rng.choice(ACTIONS), payload)
                assert json.loads(response)["status"] in ("ok", "error")
            else:
                topic = edit(topic, rng) if rng.random() < 0.2 else topic
                outcome = intake.take(Message(topic, payload, 1, rng.random() < 0.1))
            if outcome in (Outcome.INVALID, Outcome.REFUSED, Outcome.DUPLICATE):
                assert not fleet.changes, (seed, topic, payload)
            outcomes[outcome.value] += 1
            for group in fleet.groups.values() if case % 5 == 0 else ():
                to_json([group.hearing.no_values(fleet.now, 0), fleet.group_problems(group)])
    return outcomes


def check_changes(fleet, intake):
    def no_constants(word):
        raise AssertionError(f"{word} would be stored")

    for command in fleet.changes.commands:
        topic, payload = intake.routes.dialects[command.group].publication(command)
        Client._raise_for_invalid_topic(topic.encode())
        assert topic.count("/") == 2 + (command.group == "deep") * command.asset.count("/")
        sent = json.loads(payload, parse_constant=no_constants)
        assert check_name(command.asset) in sent.values()
        fleet.delivered(command)
        pack_learner(fleet.learner(*fleet.find(command.asset, command.group)))
    changes = fleet.take_changes()
    json.loads(to_json(changes.facts), parse_constant=no_constants)
    assert not [r for r in changes.records if isinstance(r, Notice) and "damaged" in r.kind]


if __name__ == "__main__":
    end, seed, total = time.process_time() + float(sys.argv[1]), 0, Counter()
    while time.process_time() < end:
        try:
            total += fuzz(seed := seed + 1)
        except Exception as error:
            raise SystemExit(f"seed {seed}: {error!r}") from error
    print(f"{total.total():,} messages and no fault: {dict(total)}")
