"""Where every change to an asset is made, and kept until the store takes it."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from scheduler.fleet.asset import GAP, SET, Asset, Fact
from scheduler.fleet.dormant import Dormant
from scheduler.fleet.events import Command, Gap, Notice, Record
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
    replaces_learner: bool = False
    """A stored learner failed, and a new one takes its place."""

    def __bool__(self) -> bool:
        return bool(self.facts or self.rewritten or self.forgotten or self.commands)


class Ledger:
    def __init__(self, now: float) -> None:
        self.now = now
        self.wall = 0.0
        self.assets: dict[int, Asset] = {}
        self.changes = Changes()
        self.recording = False
        self._silent: dict[Asset, None] = {}
        self._alarms: list[tuple[float, int]] = []

    def note(self, asset: Asset, fact: Fact) -> None:
        if asset.unwritten_silence:
            self._write_silence(asset)
        self.changes.facts.append(fact)
        self._apply(asset, fact)

    def _apply(self, asset: Asset, fact: Fact) -> None:
        try:
            asset.apply(fact, self.now)
        except Exception:  # One learner's failure must not stop the fleet at every restart.
            self._replace_damaged(asset)

    def _replace_damaged(self, asset: Asset) -> None:
        self.changes.records.append(Notice(asset.group, asset.name, "asset damaged"))
        is_lost = isinstance(asset.learner, Dormant) and not asset.learner.packed
        self.changes.replaces_learner |= not is_lost
        self.start_afresh(asset)

    def set(self, asset: Asset, **values: object) -> None:
        self.note(asset, (asset.number, SET, values))

    def note_silence(self, asset: Asset, slots: int, slot_end: float) -> None:
        """Silence causes no commit of its own: a restart can tell it by the time."""
        self._apply(asset, (asset.number, GAP, slots, asset.rules.max_interval, slot_end))
        asset.unwritten_silence += slots
        self._silent[asset] = None

    def _write_silence(self, asset: Asset) -> None:
        longest = asset.rules.max_interval
        self.changes.facts.append(
            (asset.number, GAP, asset.unwritten_silence, longest, asset.slot_end)
        )
        if self.recording:
            self.changes.records.append(
                Gap(asset.group, asset.name, asset.unwritten_silence, asset.age)
            )
        asset.unwritten_silence = 0
        del self._silent[asset]

    def take_changes(self) -> Changes:
        for asset in list(self._silent):
            self._write_silence(asset)
        changes, self.changes = self.changes, Changes()
        return changes

    def learner(self, asset: Asset) -> Learner:
        """The asset's learner, awake and following its present rules."""
        if not asset.tuned:
            self._tune(asset)
        assert isinstance(asset.learner, Learner)
        return asset.learner

    def _tune(self, asset: Asset) -> None:
        asset.tuned = True
        if isinstance(asset.learner, Dormant):
            try:
                asset.learner = asset.learner.wake()
            except ValueError:
                self._replace_damaged(asset)
                return
        if asset.tuning != asset.rules.tuning:
            asset.learner.reconfigure(**asset.rules.learner)
            self._catch_up(asset, asset.learner)

    def start_afresh(self, asset: Asset) -> None:
        """Give the asset a learner that knows nothing but its age."""
        asset.learner, asset.due = Learner(**asset.rules.learner), False
        self._catch_up(asset, asset.learner)

    def _catch_up(self, asset: Asset, learner: Learner) -> None:
        asset.tuned, asset.tuning, asset.regret_proxy = True, asset.rules.tuning, None
        for _ in range(min(asset.age, learner.max_interval) - learner.age):
            asset.due = learner.observe(None)
        self.changes.rewritten.add(asset)

    def set_alarm(self, asset: Asset, when: float) -> None:
        """Have `ringing` name the asset at that time, unless it will do so sooner."""
        if when < asset.alarm:
            asset.alarm = when
            heapq.heappush(self._alarms, (when, asset.number))
            if len(self._alarms) > 2 * len(self.assets) + 64:
                live = (a for a in self.assets.values() if a.alarm < math.inf)
                self._alarms = sorted((a.alarm, a.number) for a in live)

    @property
    def next_alarm(self) -> float:
        return self._alarms[0][0] if self._alarms else math.inf

    def ringing(self, limit: int) -> Iterator[Asset]:
        for _ in range(limit):
            if self.next_alarm > self.now:
                return
            when, number = heapq.heappop(self._alarms)
            asset = self.assets.get(number)
            if asset is not None and asset.alarm == when:
                asset.alarm = math.inf
                yield asset
