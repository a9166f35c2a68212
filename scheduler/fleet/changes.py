"""Where every change to an asset is made, and kept until the store takes it."""

from dataclasses import dataclass, field

from scheduler.fleet import learners
from scheduler.fleet.asset import Asset
from scheduler.fleet.clock import FleetClock
from scheduler.fleet.dormant import Dormant
from scheduler.fleet.events import Command, GapRecord, Notice, NoticeKind, Record
from scheduler.fleet.facts import GAP, SET, Fact
from scheduler.learning.learner import Learner


@dataclass(slots=True)
class Changes:
    """All that has happened since the last commit. No command leaves before it is stored."""

    facts: list[Fact] = field(default_factory=list)
    rewritten: set[Asset] = field(default_factory=set)
    """Changed in a way that no fact tells, so they need a snapshot."""
    forgotten: list[int] = field(default_factory=list)
    commands: list[Command] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    urgent: bool = False
    """A device is waiting for these changes, or has acted on them."""
    spent: bool = False
    """A budget's count has changed."""
    replaces_learner: bool = False
    """A stored learner failed, and a new one takes its place."""

    def __bool__(self) -> bool:
        return bool(self.facts or self.rewritten or self.forgotten or self.commands)


class ChangeLog:
    def __init__(self, clock: FleetClock, *, recording: bool) -> None:
        self.changes = Changes()
        self.recording = recording
        """Whether slots, gaps and updates go into `changes.records`, as commands and notices do."""
        self._clock = clock
        self._silent: dict[Asset, None] = {}

    def add(self, asset: Asset, fact: Fact) -> None:
        if asset.unwritten_silence:
            self._write_silence(asset)
        self.changes.facts.append(fact)
        try:
            asset.apply(fact, self._clock.now)
        except Exception:  # One learner's failure must not stop the fleet at every restart.
            self._replace_damaged(asset)

    def set(self, asset: Asset, **values: object) -> None:
        self.add(asset, (asset.number, SET, values))

    def notify(self, asset: Asset, kind: NoticeKind) -> None:
        self.changes.records.append(Notice(asset.group, asset.name, kind))

    def add_silence(self, asset: Asset, slots: int, slot_end: float) -> None:
        """Silence causes no commit of its own: a restart can tell it by the time."""
        unwritten, asset.unwritten_silence = asset.unwritten_silence, 0
        self.add(asset, (asset.number, GAP, slots, asset.rules.oldest_taught, slot_end))
        self.changes.facts.pop()
        asset.unwritten_silence = unwritten + slots
        self._silent[asset] = None

    def _write_silence(self, asset: Asset) -> None:
        slots, longest = asset.unwritten_silence, asset.rules.oldest_taught
        self.changes.facts.append((asset.number, GAP, slots, longest, asset.slot_end))
        if self.recording:
            self.changes.records.append(GapRecord(asset.group, asset.name, slots, asset.age))
        asset.unwritten_silence = 0
        del self._silent[asset]

    def take_changes(self) -> Changes:
        for asset in list(self._silent):
            self._write_silence(asset)
        changes, self.changes = self.changes, Changes()
        return changes

    def prepare_learner(self, asset: Asset) -> Learner:
        """Wake the asset's learner and give it the present rules, if that has not been done."""
        if not asset.prepared:
            try:
                if learners.prepare(asset):
                    self.changes.rewritten.add(asset)
            except ValueError:
                self._replace_damaged(asset)
        assert isinstance(asset.learner, Learner)
        return asset.learner

    def _replace_damaged(self, asset: Asset) -> None:
        self.notify(asset, "asset damaged")
        is_lost = isinstance(asset.learner, Dormant) and not asset.learner.packed
        self.changes.replaces_learner |= not is_lost
        self.replace_learner(asset)

    def replace_learner(self, asset: Asset) -> None:
        """Give the asset a learner that knows nothing but its age."""
        asset.worth = None
        learners.fit_worth(asset)
        asset.use_learner(Learner(**asset.rules.learner))
        self.changes.rewritten.add(asset)
