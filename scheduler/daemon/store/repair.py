"""Damaged records, replaced one by one from the good copy, so that the sound ones lose nothing."""

import contextlib
import sqlite3
from dataclasses import dataclass
from pathlib import Path

from pydantic_core import from_json, to_json

from scheduler.daemon.store.database import Batch, check_structure
from scheduler.daemon.store.errors import DamagedError, ForeignError
from scheduler.daemon.store.inspection import reading
from scheduler.daemon.store.records import (
    Damage,
    Snapshot,
    is_json,
    read_entries,
    read_meta,
    read_snapshots,
)
from scheduler.fleet import Dormant, pack_learner


@dataclass(frozen=True, slots=True)
class Repair:
    batch: Batch
    """Leaves no damaged record: what cannot be restored is dropped."""
    restored: int
    without_learner: int
    """Assets that keep all else, and are reported when the fleet starts them afresh."""


def plan_repair(state: sqlite3.Connection, damage: Damage, good_copy: Path) -> Repair:
    batch = Batch()
    # Any other error may pass, and dropping the records now would lose what the copy holds.
    if good_copy.exists():
        with contextlib.suppress(DamagedError, ForeignError), reading(good_copy) as copy:
            check_structure(copy, good_copy)
            batch = _spares(state, damage, copy)
    spared = {row.number for row in batch.snapshots}
    batch.dropped_entries = sorted(damage.entries - {row.entry for row in batch.entries})
    batch.dropped_meta = sorted(damage.meta - batch.meta.keys())
    lost = [row for row in damage.snapshots.values() if row.number not in spared]
    batch.forgotten = [row.number for row in lost if not row.has_state]
    bare = [Snapshot.of(row.number, row.as_of, row.state, b"") for row in lost if row.has_state]
    batch.snapshots += bare
    restored = len(damage) - len(lost) - len(batch.dropped_entries) - len(batch.dropped_meta)
    return Repair(batch, restored, len(bare))


def _spares(state: sqlite3.Connection, damage: Damage, copy: sqlite3.Connection) -> Batch:
    meta, batch = read_meta(copy), Batch()
    if "client_id" not in damage.meta and meta.get("client_id") != read_meta(state).get(
        "client_id"
    ):
        return batch  # It is the copy of another state.
    batch.meta = {key: meta[key] for key in damage.meta & meta.keys() if is_json(meta[key])}
    for spare in read_snapshots(copy):
        row = damage.snapshots.get(spare.number)
        if row is None or not (spare.has_state and spare.has_learner):
            continue
        if not row.has_state or row.as_of == spare.as_of:
            batch.snapshots.append(spare)
        else:
            with contextlib.suppress(ValueError):
                batch.snapshots.append(_with_older_learner(row, spare.learner))
    # An older snapshot needs the facts since, which the state may have let go.
    [(first,)] = state.execute("SELECT coalesce(min(entry), 0) FROM journal")
    oldest = min((row.as_of for row in batch.snapshots), default=first)
    batch.entries = [
        row
        for row in read_entries(copy)
        if (row.entry in damage.entries or oldest < row.entry < first) and row.is_sound
    ]
    return batch


def _with_older_learner(row: Snapshot, packed: bytes) -> Snapshot:
    """The asset keeps its totals and its command, and the learner is brought to its age."""
    state, learner = from_json(row.state), Dormant(packed).wake()
    learner.updated()
    for _ in range(min(state.get("age", 0), learner.max_interval)):
        learner.observe(None)
    state.pop("tuning", None)  # The group's settings may have changed since.
    return Snapshot.of(row.number, row.as_of, to_json(state), pack_learner(learner))
