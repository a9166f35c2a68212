"""Applies stored facts to restored assets again.

In a large fleet, each visit to an asset waits for memory. So an asset's measured slots are
gathered, and are applied together when another kind of fact follows. Plain arrays hold them:
keeping the parsed facts would scatter the heap, and double the time to parse the next ones.
"""

from array import array
from collections.abc import Iterable

from scheduler.fleet.asset import Asset
from scheduler.fleet.facts import SLOT, Fact

# Stands for a message with no `seq`. A message with this very `seq` is not gathered.
_NO_SEQ = 2**64 - 1


class Recovery:
    def __init__(self) -> None:
        self._waiting: dict[int, Asset] = {}
        self._positions: dict[int, int] = {}
        # By position: the asset, its gathered slots, and the details of the latest of them.
        self._assets: list[Asset] = []
        self._degradations: list[array[float]] = []
        self._seqs, self._values, self._times = array("Q"), array("d"), array("d")

    def follow(self, asset: Asset) -> None:
        """The facts from here on are not in the asset's snapshot."""
        self._waiting[asset.number] = asset

    def add(self, facts: Iterable[Fact], now: float) -> list[int]:
        """Return the numbers of the assets that had their first fact."""
        first, positions, waiting = [], self._positions, self._waiting
        gathered, seqs, values, times = self._degradations, self._seqs, self._values, self._times
        for fact in facts:
            if (at := positions.get(number := fact[0])) is None:
                if number not in waiting:
                    continue
                at = positions[number] = self._make_room(waiting.pop(number))
                first.append(number)
            if fact[1] == SLOT and (degradation := fact[-1]) is not None and fact[2] != _NO_SEQ:
                gathered[at].append(degradation)
                values[at], times[at] = fact[3], now
                if fact[2] is not None:
                    seqs[at] = fact[2]
            else:
                self._apply_gathered(at)
                self._assets[at].apply(fact, now)
        return first

    def finish(self) -> None:
        for at in range(len(self._assets)):
            self._apply_gathered(at)

    def _make_room(self, asset: Asset) -> int:
        self._assets.append(asset)
        self._degradations.append(array("d"))
        self._seqs.append(_NO_SEQ)
        self._values.append(0.0)
        self._times.append(0.0)
        return len(self._assets) - 1

    def _apply_gathered(self, at: int) -> None:
        if degradations := self._degradations[at]:
            asset, seq = self._assets[at], self._seqs[at]
            last = SLOT, None if seq == _NO_SEQ else seq, self._values[at], degradations.pop()
            asset.count_dormant(degradations)
            asset.apply((asset.number, *last), self._times[at])
            self._seqs[at] = _NO_SEQ
            del degradations[:]
