"""The fleet as plain data, for the control topics, the JSON routes and the metrics."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, Field

from scheduler.daemon.wire.templates import command_fields
from scheduler.fleet import Asset, Fleet, Group, Problem, RefusedError

T = TypeVar("T")

_TURN_SECONDS = 0.002
# A bare yield would keep the interpreter's lock busy, and a commit's thread needs it after each
# call into SQLite.
_REST_SECONDS = 0.001


class AssetQuery(BaseModel):
    asset: str
    group: str | None = None


class ListQuery(BaseModel):
    group: str | None = None
    search: str = ""
    sort: Literal["name", "cost", "age", "last_seen"] = "name"
    offset: int = Field(0, ge=0)
    limit: int = Field(100, ge=1, le=200)


async def in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """Iterate, and let the pipeline and its commits in every few milliseconds."""
    turn_ends = time.monotonic() + _TURN_SECONDS
    for item in items:
        yield item
        if time.monotonic() > turn_ends:
            await asyncio.sleep(_REST_SECONDS)
            turn_ends = time.monotonic() + _TURN_SECONDS


def find_asset(fleet: Fleet, query: AssetQuery) -> Asset:
    found = fleet.find(query.asset, query.group)
    if not found:
        raise RefusedError(f"there is no asset {query.asset[:256]!r}; `asset list` shows them all")
    if len(found) > 1:
        groups = ", ".join(repr(asset.group) for asset in found)
        raise RefusedError(f"the groups {groups} each have that asset; name one with --group")
    return found[0]


def cost_per_slot(asset: Asset) -> float | None:
    return (asset.degradation_cost + asset.update_cost) / asset.slots if asset.slots else None


def _state(fleet: Fleet, asset: Asset) -> str:
    group = fleet.groups.get(asset.group)
    states = {
        "paused": asset.paused,
        "silent": asset.is_silent(fleet.now),
        "shadow": asset.rules.shadow,
        "updating": asset.command is not None,
        "failed": asset.retry_at is not None,
        "waiting": group is not None and asset.name in group.waiting,
    }
    return next((state for state, holds in states.items() if holds), "active")


def _saving(asset: Asset, problems: list[Problem]) -> float | None:
    helps = all(problem.code != "updates_do_not_help" for problem in problems)
    return asset.saving if helps else None


def summary(fleet: Fleet, asset: Asset) -> dict[str, Any]:
    learner, plan, problems = fleet.learner(asset), fleet.plan(asset), fleet.problems(asset)
    return {
        "group": asset.group,
        "asset": asset.name,
        "state": _state(fleet, asset),
        "shadow": asset.rules.shadow,
        "policy": asset.rules.policy,
        "age": asset.age,
        "interval": plan.interval,
        "best_interval": plan.best_interval,
        "candidates": len(learner.candidates),
        "restarts": learner.restarts,
        "degradation": asset.degradation,
        "slots": asset.slots,
        "updates": asset.updates,
        "degradation_cost": asset.degradation_cost,
        "update_cost": asset.update_cost,
        "cost_per_slot": cost_per_slot(asset),
        "regret_proxy": learner.regret_proxy,
        "estimated_saving": _saving(asset, problems),
        "problems": [asdict(problem) for problem in problems],
        "last_seen": round(fleet.wall - (fleet.now - asset.last_seen), 3),
    }


def detail(fleet: Fleet, asset: Asset) -> dict[str, Any]:
    """The summary, and the estimates that explain the decision."""
    learner = fleet.learner(asset)
    candidates = set(learner.candidates)
    return summary(fleet, asset) | {
        "min_interval": learner.min_interval,
        "max_interval": learner.max_interval,
        "baseline_interval": asset.rules.baseline_interval,
        "slot_seconds": asset.rules.slot_seconds,
        "lost_slots": asset.lost_slots,
        "due": asset.due,
        "command": asset.command and command_fields(asset.command),
        "estimates": [
            asdict(estimate) | {"candidate": estimate.interval in candidates}
            for estimate in learner.estimates()
        ],
    }


_ORDERS: dict[str, Callable[[Asset], Any]] = {
    "name": lambda asset: asset.name,
    "cost": lambda asset: -(cost_per_slot(asset) or 0.0),
    "age": lambda asset: -asset.age,
    "last_seen": lambda asset: asset.last_seen,
}


def listing(fleet: Fleet, query: ListQuery) -> dict[str, Any]:
    """One page of assets."""
    if query.group is not None and query.group not in fleet.groups:
        known = ", ".join(map(repr, fleet.groups))
        raise RefusedError(f"there is no group {query.group[:256]!r}; choose from {known}")
    search = query.search.casefold()
    assets = [
        asset
        for group in fleet.groups.values()
        if query.group in (None, group.name)
        for asset in group.assets.values()
        if not search or search in asset.name.casefold()
    ]
    assets.sort(key=_ORDERS[query.sort])
    page = assets[query.offset : query.offset + query.limit]
    return {"total": len(assets), "assets": [summary(fleet, asset) for asset in page]}


@dataclass(slots=True)
class _Census:
    assets: int = 0
    silent_assets: int = 0
    paused_assets: int = 0
    waiting_assets: int = 0
    outstanding_commands: int = 0
    oldest_command_seconds: float = 0.0
    regret_proxy: float = 0.0
    estimated_saving: float | None = None


async def survey(fleet: Fleet) -> list[dict[str, Any]]:
    """Each group's totals, and the figures that take a look at each of its assets."""
    return [await _survey(fleet, group) async for group in in_turns(list(fleet.groups.values()))]


async def _survey(fleet: Fleet, group: Group) -> dict[str, Any]:
    totals = asdict(group.totals)
    census = _Census(assets=len(group.assets), waiting_assets=len(group.waiting))
    async for asset in in_turns(list(group.assets.values())):
        census.regret_proxy += fleet.learner(asset).regret_proxy
        census.silent_assets += asset.is_silent(fleet.now)
        census.paused_assets += asset.paused
        if (saving := _saving(asset, fleet.problems(asset))) is not None:
            census.estimated_saving = (census.estimated_saving or 0.0) + saving
        if asset.command and not asset.paused:
            waited = fleet.wall - asset.command.issued_at
            census.outstanding_commands += 1
            census.oldest_command_seconds = max(census.oldest_command_seconds, waited)
    problems = [asdict(problem) for problem in fleet.group_problems(group)]
    return {"group": group.name, "problems": problems} | totals | asdict(census)
