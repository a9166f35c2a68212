"""Writes the state of a trained fleet in format 1, which every release reads."""

import contextlib
import math
import random
import shutil
import sqlite3
import tomllib
import zlib
from dataclasses import asdict
from functools import cache

from pydantic_core import to_json

from benchmarks.daemon.load import degradation
from scheduler import Learner
from scheduler.daemon.clock import Clock
from scheduler.daemon.config.schema import Config
from scheduler.daemon.store import database
from scheduler.daemon.store.records import Entry, Snapshot
from scheduler.fleet import pack_learner
from scheduler.fleet.facts import DELIVERED, ORDERED, SLOT, UPDATED

GROUP = """
[groups.g]
update_cost = { base = 20, scale = 50, exponent = 0.5 }
max_assets = 100000
"""
RULES = Config.model_validate(tomllib.loads(GROUP)).rules()["g"].default
INTERVAL = 21
# With their commands, so many messages per asset are the 56 facts of a journal at its full length.
ROUNDS = 49
MESSAGES_PER_ENTRY = 500


@cache
def trained():
    """The age and the packed form of learners after 10,000 slots, at every point of a cycle."""
    saved, rng = [], random.Random(0)
    for _ in range(10):
        learner = Learner(**RULES.learner)
        for slot in range(10_100):
            if learner.observe(degradation(learner.age + 1, rng)):
                learner.updated()
            if slot >= 10_000:
                saved.append((learner.age, pack_learner(learner)))
    return saved


def learner_of(number):
    return trained()[number * 7 % len(trained())]


def snapshot(number, as_of):
    age, packed = learner_of(number)
    state = {"group": "g", "name": f"asset-{number - 1}", "tuning": RULES.tuning, "age": age}
    if as_of:
        cost = random.random()
        state |= dict.fromkeys(["slots", "updates", "cycle_measured", "seq"], 10_000)
        state |= dict.fromkeys(["degradation_cost", "update_cost", "degradation", "value"], cost)
        state |= dict.fromkeys(["cycle_cost", "last_seen"], cost)
    return Snapshot.of(number, as_of, to_json(state), packed)


def entries(assets):
    rng, clock, total = random.Random(0), asdict(Clock().moment()), ROUNDS * assets
    for entry, first in enumerate(range(0, total, MESSAGES_PER_ENTRY), 1):
        facts = []
        for message in range(first, min(first + MESSAGES_PER_ENTRY, total)):
            seq, number = message // assets, message % assets + 1
            facts.append((number, SLOT, 10_000 + seq, rng.random()))
            if not (seq + number) % INTERVAL:
                order = rng.randbytes(12).hex(), INTERVAL, "interval", 1.8e9 + entry / 7
                facts += [(number, ORDERED, *order), (number, DELIVERED, entry / 7)]
                facts.append((number, UPDATED, 42.91287847477920, None, False))
        body = zlib.compress(to_json({"facts": facts, "totals": {}, "clock": clock}), 1)
        yield Entry.of(entry, 0.0, body, rng.randbytes(8 * MESSAGES_PER_ENTRY))


def write_state(folder, assets, *, with_journal=False):
    """The journal is that of a daemon that has run for long, with snapshots of every age."""
    folder.mkdir(parents=True)
    batch = database.Batch(entries=list(entries(assets)) if with_journal else [])
    batch.meta["client_id"] = to_json("benchmark")
    batch.snapshots = [
        snapshot(number, math.ceil(number / assets * len(batch.entries)))
        for number in range(1, assets + 1)
    ]
    database.create(folder / "state.db", batch)
    if not with_journal:
        shutil.copy(folder / "state.db", folder / "last-good.db")


def set_format(folder, version):
    """So that no start includes a migration."""
    for file in folder.glob("*.db"):
        with contextlib.closing(sqlite3.connect(file)) as connection:
            connection.execute(f"PRAGMA user_version = {version}")
