"""The fleet as plain data, for the control topics, the JSON routes and the metrics."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from dataclasses import asdict
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, Field

from scheduler.daemon.web.savings import Saving, has_cost
from scheduler.daemon.wire.templates import command_fields
from scheduler.fleet import Asset, Fleet, RefusedError, steady_slot_seconds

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


def known_group(fleet: Fleet, name: str | None) -> str | None:
    """Return the name, or raise RefusedError. None stands for all groups."""
    if name is not None and name not in fleet.groups:
        known = ", ".join(map(repr, fleet.groups))
        raise RefusedError(f"there is no group {name[:256]!r}; choose from {known}")
    return name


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


def summary(fleet: Fleet, asset: Asset) -> dict[str, Any]:
    learner, plan, problems = fleet.learner(asset), fleet.plan(asset), fleet.problems(asset)
    group = fleet.groups[asset.group]
    held = group.waiting.get(asset.name)
    return {
        "group": asset.group,
        "asset": asset.name,
        "state": _state(fleet, asset),
        "waits_for": held and held[0].cause,
        "shadow": asset.rules.shadow,
        "policy": asset.rules.policy,
        "age": asset.age,
        "interval": plan.interval,
        "best_interval": plan.best_interval,
        "seconds_per_slot": steady_slot_seconds(asset),
        "candidates": len(learner.candidates),
        "restarts": learner.restarts,
        "degradation": asset.degradation,
        "slots": asset.slots,
        "updates": asset.updates,
        "degradation_cost": asset.degradation_cost,
        "update_cost": asset.update_cost,
        "cost_per_slot": cost_per_slot(asset),
        "costs_estimated": asset.rules.polled,
        "regret_proxy": learner.regret_proxy if has_cost(group, asset.rules) else None,
        **Saving.of(group, asset, problems).figures(),
        "problems": [asdict(problem) for problem in problems],
        "last_seen": round(fleet.wall - (fleet.now - asset.last_seen), 3),
    }


def detail(fleet: Fleet, asset: Asset) -> dict[str, Any]:
    """The summary, the estimates that explain the decision, and the recent history."""
    learner, budget = fleet.learner(asset), fleet.groups[asset.group].budget
    cost = learner.update_cost(learner.interval)
    candidates = set(learner.candidates)
    return summary(fleet, asset) | {
        "min_interval": learner.min_interval,
        "max_interval": learner.max_interval,
        "baseline_interval": asset.rules.baseline_interval,
        "slot_seconds": asset.rules.slot_seconds,
        "lost_slots": asset.lost_slots,
        "due": asset.due,
        "command": asset.command and command_fields(asset.command),
        "budget": budget and budget.rules.name,
        "budget_price": budget.price(cost) - cost if budget else None,
        "history": _history(asset),
        "estimates": [
            asdict(estimate) | {"candidate": estimate.interval in candidates}
            for estimate in learner.estimates()
        ],
    }


def _history(asset: Asset) -> dict[str, Any] | None:
    if asset.history is None:
        return None
    slots = asset.history.slots(asset.slots)
    return {
        # The history keeps about seven digits.
        "degradation": [value and float(f"{value:.6g}") for value, _ in slots],
        "updates": [place for place, (_, updated) in enumerate(slots) if updated],
        "commands": [command._asdict() for command in asset.history.commands()],
    }


_ORDERS: dict[str, Callable[[Asset], Any]] = {
    "name": lambda asset: asset.name,
    "cost": lambda asset: -(cost_per_slot(asset) or 0.0),
    "age": lambda asset: -asset.age,
    "last_seen": lambda asset: asset.last_seen,
}


def listing(fleet: Fleet, query: ListQuery) -> dict[str, Any]:
    """One page of assets, and the problems of their groups."""
    known_group(fleet, query.group)
    search = query.search.casefold()
    groups = [group for group in fleet.groups.values() if query.group in (None, group.name)]
    assets = [
        asset
        for group in groups
        for asset in group.assets.values()
        if not search or search in asset.name.casefold()
    ]
    assets.sort(key=_ORDERS[query.sort])
    page = assets[query.offset : query.offset + query.limit]
    return {
        "total": len(assets),
        "assets": [summary(fleet, asset) for asset in page],
        "problems": [
            {"group": group.name} | asdict(problem)
            for group in groups
            for problem in fleet.group_problems(group)
        ],
    }
