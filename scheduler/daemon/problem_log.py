"""Writes each problem to the log once."""

import asyncio
from collections.abc import Iterator
from itertools import islice

from scheduler.daemon.logs import log
from scheduler.fleet import Asset, Fleet, Problem

_ASSETS_PER_LOOK = 50
_SECONDS_PER_LOOK = 0.5
# A problem that comes and goes is logged again only after it was gone for this long.
_FORGET_SECONDS = 3600.0


class ProblemLog:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._seen: dict[tuple[str, str | None, str], float] = {}
        self._rest: Iterator[Asset] = iter(())
        self._round_began = fleet.now

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_SECONDS_PER_LOOK)
            self.look()

    def look(self) -> None:
        """Look at each group, and at the next few assets."""
        fleet = self._fleet
        for group in fleet.groups.values():
            for problem in fleet.group_problems(group):
                self._report(group.name, None, problem)
        if not (assets := list(islice(self._rest, _ASSETS_PER_LOOK))):
            oldest, self._round_began = self._round_began - _FORGET_SECONDS, fleet.now
            self._seen = {key: time for key, time in self._seen.items() if time > oldest}
            self._rest = iter(list(fleet.assets.values()))
            assets = list(islice(self._rest, _ASSETS_PER_LOOK))
        for asset in assets:
            if asset in fleet.find(asset.name, asset.group):
                for problem in fleet.problems(asset):
                    self._report(asset.group, asset.name, problem)

    def _report(self, group: str, asset: str | None, problem: Problem) -> None:
        key = group, asset, problem.code
        if key not in self._seen:
            event, details = "problem found", {"asset": asset} if asset else {}
            if problem.code == "no_messages" and (hearing := self._fleet.groups[group].hearing):
                event, details = "a group is silent", {"topic": hearing.topic}
            log.warning(
                event,
                group=group,
                **details,
                code=problem.code,
                cause=problem.text,
                mend=problem.fix,
            )
        self._seen[key] = self._fleet.now
