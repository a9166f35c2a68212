"""Opens the state, or the best that is left of it, and commits the fleet's changes."""

import secrets
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import to_json

from scheduler.daemon.clock import Clock
from scheduler.daemon.health import Health
from scheduler.daemon.logs import log
from scheduler.daemon.store.database import (
    FORMAT,
    Batch,
    Database,
    check_format,
    check_software,
    check_structure,
)
from scheduler.daemon.store.errors import (
    DamagedError,
    ForeignError,
    SoftwareError,
    StorageError,
    storage_errors,
)
from scheduler.daemon.store.folder import Folder, copy_open_database
from scheduler.daemon.store.inspection import Contents, restorable_assets, restore_command
from scheduler.daemon.store.journal import NEXT_NUMBER, Journal
from scheduler.daemon.store.records import Damage, find_damage, read_meta
from scheduler.daemon.store.repair import plan_repair
from scheduler.errors import UsageError
from scheduler.fleet import Changes, Fleet, StoredFleet

# The good copy is renewed as often as keeps its share of the writing near this, and by the clock.
COPY_BYTES_PER_FACT = 25
_COPY_SECONDS = 6 * 3600
_LARGEST_COPY_AT_STOP = 16 * 1024 * 1024
_MOST_NEEDLESS_FILES = 5


class Store:
    """`open`, `write`, `renew_good_copy` and `close` wait for the disk; the rest do not."""

    def __init__(self, path: Path, clock: Clock, health: Health) -> None:
        self.folder = Folder(path)
        self.client_id = ""
        self.subscriptions: list[str] = []
        """Every filter that the broker's session may hold."""
        self.probes_proven = False
        self._clock = clock
        self._health = health
        self._database = Database(self.folder.state)
        self._journal = Journal()
        self._stored_session: tuple[list[str], bool] | None = None
        self._copied_facts = 0
        self._copied_at = 0.0
        self._copy_size = 0
        self._copy_found_damage = False
        self._replaces_learner = self._kept_learners = False
        self._damage: DamagedError | None = None

    def open(self) -> StoredFleet:
        """Raise StorageError while the disk does not allow it; the call can be made again."""
        self.folder.lock()
        check_software(self.folder.state)
        try:
            with storage_errors(self.folder.path):
                saved = self._load_the_best()
                self._protect_other_states()
                if self.folder.good_copy.exists():
                    self._copy_size = self.folder.good_copy.stat().st_size
        except (StorageError, UsageError):
            self._database.close()
            raise
        except Exception as error:
            self._database.close()
            raise SoftwareError(self.folder.state, repr(error)) from error
        if self._journal.damaged:
            self._health.damaged_records += self._journal.damaged
            log.error("damaged records were left out of the state", count=self._journal.damaged)
        self._copied_facts, self._copied_at = self._journal.facts, self._clock.now()
        return saved

    def _protect_other_states(self) -> None:
        """Keep each sound file that holds something that the state does not, and say so."""
        folder, state = self.folder, Contents.of(self._database.connect())
        files = folder.files_aside()
        # Renewing the good copy would overwrite it.
        if folder.good_copy.exists() and restorable_assets(folder.good_copy, state):
            files.append(folder.set_aside(folder.good_copy, "replaced"))
        for file in files:
            if assets := restorable_assets(file, state):
                fix = f"to use it, stop the daemon and run: {restore_command(file)}"
                self._health.restorable = (
                    f"{file.name} is sound, and holds {assets:,} assets of an earlier state; {fix}"
                )
                log.error("a file that was set aside is sound", assets=assets, mend=fix)

    def _load_the_best(self) -> StoredFleet:
        folder = self.folder
        if folder.state.exists():
            try:
                return self._load()
            except (DamagedError, ForeignError) as error:
                # Beside a good copy of ours, a file without our mark has only lost it.
                if isinstance(error, ForeignError) and not folder.good_copy.exists():
                    raise
                self._set_aside(folder.state, error)
                if not folder.good_copy.exists():
                    self._health.state_restores += 1
                    log.error("there is no good copy of the state; starting afresh")
        if folder.good_copy.exists():
            try:
                folder.restore(folder.good_copy)
                saved = self._load()
            except DamagedError as error:
                self._set_aside(folder.good_copy, error)
                log.error("there is no good copy of the state; starting afresh")
            else:
                log.error("restored the last good copy of the state", assets=len(saved.assets))
                return saved
            finally:
                self._health.state_restores += 1
        folder.create_state(Batch())
        return self._load()

    def _set_aside(self, path: Path, error: Exception) -> Path:
        # Renamed before the connection closes, which would fold the log into the evidence.
        aside = self.folder.set_aside(path)
        self._database.close()
        log.error("set a damaged state file aside", cause=str(error), kept_as=str(aside))
        return aside

    def _load(self) -> StoredFleet:
        self._database.close()
        check_format(self.folder.state)
        self._journal = Journal()
        with storage_errors(self.folder.state):
            connection = self._database.connect()
            check_structure(connection, self.folder.state)
            if damage := find_damage(connection):
                self._repair(damage)
            meta = read_meta(connection)
            saved = self._journal.load(connection, meta)
            if (version := self._database.format()) < FORMAT:
                kept_as = str(self.folder.copy_state_aside(f"format-{version}"))
                self._database.raise_format()
                log.info("migrated the state", format=FORMAT, earlier_state_kept_as=kept_as)
        if moment := self._journal.loaded_moment:
            self._clock.resume(moment)
        self.subscriptions = self._read(meta, "subscriptions", list[str]) or []
        self.probes_proven = self._read(meta, "probes_proven", bool) or False
        self._stored_session = (self.subscriptions, self.probes_proven)
        self.client_id = self._read(meta, "client_id", str)
        if not self.client_id:
            # 23 letters and digits are the most that every broker must accept.
            self.client_id = f"scheduler{secrets.token_hex(7)}"
            self.write(Batch({"client_id": to_json(self.client_id)}))
        return saved

    def _repair(self, damage: Damage) -> None:
        repair = plan_repair(self._database.connect(), damage, self.folder.good_copy)
        kept_as = self.folder.copy_state_aside()
        self.write(repair.batch)
        self._health.damaged_records += len(damage) - repair.without_learner
        self._health.state_restores += repair.restored > 0
        log.error(
            "repaired a damaged state file",
            restored=repair.restored,
            lost=len(damage) - repair.restored,
            kept_as=str(kept_as),
        )

    def _read(self, meta: dict[str, bytes], key: str, kind: type) -> Any:
        try:
            return TypeAdapter(kind).validate_json(meta[key]) if key in meta else None
        except ValidationError:
            self._journal.damaged += 1
            return None

    @property
    def has_changes(self) -> bool:
        return (self.subscriptions, self.probes_proven) != self._stored_session

    def batch(self, fleet: Fleet, changes: Changes) -> Batch:
        self._replaces_learner |= changes.replaces_learner
        return self._batch(fleet, changes, fleet.marks.take_new())

    def whole_batch(self, fleet: Fleet) -> Batch:
        """All that the fleet holds, for `write_anew`."""
        self._journal, self._stored_session = Journal(self._journal.last_entry), None
        everything = Changes(rewritten=set(fleet.assets.values()), spent=True)
        batch = self._batch(fleet, everything, fleet.marks.take_all())
        batch.meta["client_id"] = to_json(self.client_id)
        batch.meta[NEXT_NUMBER] = to_json(fleet.next_number)
        return batch

    def _batch(self, fleet: Fleet, changes: Changes, marks: bytes) -> Batch:
        batch = self._journal.batch(fleet, changes, marks, self._clock.moment())
        if self.has_changes:
            self._stored_session = (self.subscriptions, self.probes_proven)
            batch.meta["subscriptions"] = to_json(self.subscriptions)
            batch.meta["probes_proven"] = to_json(self.probes_proven)
        return batch

    def write(self, batch: Batch) -> None:
        if self._damage:
            raise self._damage
        # A learner that cannot be read may be sound, and a later release may read it.
        if self._replaces_learner and not self._kept_learners:
            kept_as = str(self.folder.copy_state_aside("replaced"))
            self._kept_learners = True
            log.error("kept a copy of the state, since a learner in it failed", kept_as=kept_as)
        self._database.write(batch)

    def write_anew(self, batch: Batch) -> None:
        """Replace a file that was found damaged while in use. Memory still has everything."""
        folder, aside = self.folder, None
        earlier = folder.files_aside()
        if folder.state.exists():
            aside = self._set_aside(folder.state, DamagedError("found damaged while in use"))
        self._database.close()
        with storage_errors(self.folder.path):
            self.folder.path.mkdir(parents=True, exist_ok=True)
        folder.create_state(batch)
        # The new state holds all that the file did, so a failing disk need not fill up with them.
        if aside and aside not in earlier and len(earlier) >= _MOST_NEEDLESS_FILES:
            with storage_errors(folder.state):
                if not restorable_assets(aside, Contents.of(self._database.connect())):
                    folder.discard(aside)
        self._damage = None
        self._health.state_restores += 1
        self._copied_facts = self._copy_size = 0

    @property
    def good_copy_is_due(self) -> bool:
        facts = self._journal.facts - self._copied_facts
        stale = facts > 0 and self._clock.now() - self._copied_at > _COPY_SECONDS
        return stale or facts * COPY_BYTES_PER_FACT >= self._copy_size

    def renew_good_copy(self) -> None:
        """May run beside `write`."""
        if not self.folder.state.exists():
            return
        self._copied_facts, self._copied_at = self._journal.facts, self._clock.now()
        try:
            with storage_errors(self.folder.good_copy):
                self._copy_size = self.folder.state.stat().st_size or 1
                copy_open_database(self.folder.state, self.folder.good_copy, check_records=True)
            self._copy_found_damage = False
        except StorageError as error:
            log.warning("kept the earlier good copy of the state", cause=str(error))
            # The next commit writes the file anew. Where that did not help, more would only wear.
            if isinstance(error, DamagedError) and not self._copy_found_damage:
                self._damage, self._copy_found_damage = error, True

    def close(self, *, renew: bool = False) -> None:
        self._database.close()
        changed = self._journal.facts > self._copied_facts
        if renew and changed and self._copy_size <= _LARGEST_COPY_AT_STOP:
            self.renew_good_copy()
        self.folder.unlock()
