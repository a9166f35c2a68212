"""The fleet as rows, and back.

A learner is kilobytes and a slot is tens of bytes, so a commit appends its facts as one journal
entry. Every FACTS_PER_SNAPSHOT facts pay for a snapshot of the asset with the oldest, and entries
that no asset needs go. So writing is even, and the journal holds about that many facts an asset.

The clock, and the totals and budgets that changed, are in the entry, so they need no page of
their own.
"""

import sqlite3
import zlib
from collections import OrderedDict, deque
from copy import copy
from itertools import islice

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from scheduler.daemon.clock import Moment
from scheduler.daemon.store.database import Batch
from scheduler.daemon.store.records import Entry, Snapshot, read_entries, read_snapshots
from scheduler.fleet import (
    REMEMBERED,
    Asset,
    Changes,
    Dormant,
    Fleet,
    Recovery,
    Spending,
    StoredFleet,
    Totals,
    pack_learner,
)

FACTS_PER_SNAPSHOT = 56
_FEWEST_FACTS = REMEMBERED  # So many stay for their marks, so earlier snapshots would free nothing.
_ENTRIES_PER_TRIM = 64  # Freeing pages writes some too, however few are freed.
NEXT_NUMBER = "next_number"


class Journal:
    def __init__(self, last_entry: int = 0) -> None:
        self.last_entry = last_entry
        self.facts = 0
        """A running count of facts."""
        self.damaged = 0
        self.loaded_moment: Moment | None = None
        self._marks = self._credit = 0
        # Each stored entry, with the counts of facts and marks before it.
        self._entries: deque[tuple[int, int, int]] = deque()
        # Each asset with facts that no snapshot includes, and the count of facts before its first.
        self._behind: OrderedDict[int, int] = OrderedDict()
        self._stored_totals: dict[str, Totals] = {}

    def load(self, connection: sqlite3.Connection, meta: dict[str, bytes]) -> StoredFleet:
        """Read the fleet from rows whose checksums are right, so an error here is our own."""
        saved, assets = StoredFleet(), {}
        snapshots: list[tuple[int, int]] = []
        for row in read_snapshots(connection):
            saved.next_number = row.number + 1
            assets[row.number] = Asset.restore(row.number, from_json(row.state), row.learner)
            snapshots.append((row.as_of, row.number))
        snapshots.sort(reverse=True)
        newest = snapshots[0][0] if snapshots else 0
        recovery = Recovery()
        marks: deque[bytes] = deque(maxlen=REMEMBERED)
        totals, clock, budgets = {}, None, None
        for entry in read_entries(connection):
            body = from_json(zlib.decompress(entry.body))
            facts, clock = body["facts"], body["clock"]
            totals.update(body["totals"])
            budgets = body.get("budgets", budgets)
            marks.append(entry.marks)
            saved.stored_at = entry.now
            while snapshots and snapshots[-1][0] < entry.entry:
                recovery.follow(assets[snapshots.pop()[1]])
            self._behind.update(dict.fromkeys(recovery.add(facts, entry.now), self.facts))
            self._append(entry.entry, len(facts), marks[-1])
        recovery.finish()
        self.last_entry = max(self.last_entry, newest)
        saved.assets, saved.marks = list(assets.values()), b"".join(marks)
        try:
            saved.next_number = max(saved.next_number, int(meta.get(NEXT_NUMBER, 0)))
        except ValueError:
            self.damaged += 1
        self.loaded_moment = Moment(**clock) if clock else None
        saved.totals = {name: Totals(**fields) for name, fields in totals.items()}
        if budgets:
            saved.spending = TypeAdapter(dict[str, Spending]).validate_python(budgets)
        self._stored_totals = {name: copy(totals) for name, totals in saved.totals.items()}
        return saved

    def _append(self, entry: int, facts: int, marks: bytes) -> None:
        self._entries.append((entry, self.facts, self._marks))
        self.last_entry = entry
        self.facts += facts
        self._marks += len(marks) // 8

    def batch(self, fleet: Fleet, changes: Changes, marks: bytes, moment: Moment) -> Batch:
        """The rows that store these changes."""
        trimming = (self.last_entry + 1) % _ENTRIES_PER_TRIM == 0
        if trimming:  # The entries that go may hold a quiet group's only totals.
            self._stored_totals.clear()
        totals = {n: copy(t) for n, t in fleet.totals.items() if t != self._stored_totals.get(n)}
        self._stored_totals |= totals
        parts = {"facts": changes.facts, "totals": totals, "clock": moment}
        if trimming or changes.spent:
            parts["budgets"] = fleet.spending()
        body = to_json(parts)
        entry = Entry.of(self.last_entry + 1, fleet.now, zlib.compress(body, 1), marks)
        behind = self._behind
        for fact in changes.facts:
            if fact[0] not in behind:
                behind[fact[0]] = self.facts
        self._append(entry.entry, len(changes.facts), marks)
        batch = Batch(entries=[entry], forgotten=changes.forgotten)
        if batch.forgotten:  # The good copy may still know these numbers, so none is used again.
            batch.meta[NEXT_NUMBER] = to_json(fleet.next_number)
        for number in changes.forgotten:
            self._behind.pop(number, None)
        for number in [a.number for a in changes.rewritten] + self._overdue(len(changes.facts)):
            self._behind.pop(number, None)
            if asset := fleet.assets.get(number):
                batch.snapshots.append(self._snapshot(asset))
        if trimming:
            batch.keep_from = self._trim()
        return batch

    def _overdue(self, new_facts: int) -> list[int]:
        earned, self._credit = divmod(self._credit + new_facts, FACTS_PER_SNAPSHOT)
        oldest = islice(self._behind.items(), earned)
        return [number for number, before in oldest if self.facts - before > _FEWEST_FACTS]

    def _snapshot(self, asset: Asset) -> Snapshot:
        learner = asset.learner
        try:
            packed = pack_learner(learner.wake() if isinstance(learner, Dormant) else learner)
        except ValueError:
            assert isinstance(learner, Dormant)
            packed = learner.packed  # Kept as it is, and reported when the fleet needs it.
        return Snapshot.of(asset.number, self.last_entry, to_json(asset.snapshot()), packed)

    def _trim(self) -> int:
        """The first entry that is still needed, for its facts or for its marks."""
        needed = next(iter(self._behind.values()), self.facts)
        while len(self._entries) > 1:
            (_, _, marks_before), (_, facts_after, marks_after) = self._entries[0], self._entries[1]
            recent = (
                self._marks - marks_after < REMEMBERED and self.facts - facts_after < 4 * REMEMBERED
            )
            if facts_after > needed or (marks_after > marks_before and recent):
                break
            self._entries.popleft()
        return self._entries[0][0]
