"""Requests from operators, which come through the broker so that its access rules cover them."""

import fnmatch
import heapq
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import to_json

from scheduler.daemon.logs import log
from scheduler.daemon.web.views import AssetQuery, ListQuery, detail, find_asset, listing, summary
from scheduler.daemon.wire.payloads import InvalidError, decode
from scheduler.daemon.wire.templates import command_fields
from scheduler.daemon.wire.topics import MAX_NAME
from scheduler.fleet import Asset, Fleet, Outcome, RefusedError

_CHANGES: dict[str, Callable[[Fleet, Asset], object]] = {
    "update": Fleet.update,
    "pause": partial(Fleet.pause, paused=True),
    "resume": partial(Fleet.pause, paused=False),
    "reset": Fleet.reset,
    "forget": Fleet.forget,
}
ACTIONS = ("list", "show", *_CHANGES)
PATTERN_ACTIONS = ("pause", "resume", "update")
# Devices' messages wait while a request is carried out, so a large fleet takes several requests.
_ASSETS_AT_ONCE = 200


class _PatternQuery(BaseModel):
    pattern: str = Field(min_length=1, max_length=MAX_NAME)
    asset: str | None = None
    """An asset of exactly this name is meant instead, if there is one."""
    group: str | None = None
    after: int = 0


def answer(fleet: Fleet, action: str, payload: bytes) -> tuple[Outcome, bytes]:
    """Carry out one request. Return what became of it, and the response's payload."""
    response: dict[str, Any] = {"status": "error"}
    outcome = Outcome.INVALID
    try:
        request = decode(payload) if payload.strip() else {}
        if not isinstance(request, dict):
            raise InvalidError('a request is a JSON object, like {"asset": "pump-1"}')
        if isinstance(request.get("transaction"), str | int):
            response["transaction"] = request["transaction"]
        response |= {"status": "ok", "data": _carry_out(fleet, action, request)}
        outcome = Outcome.USED
    except ValidationError as error:
        response["error"] = first_problem(error)
    except InvalidError as error:
        response["error"] = str(error)
    except RefusedError as error:
        response["error"], outcome = str(error), Outcome.REFUSED
    return outcome, to_json(response)


def first_problem(error: ValidationError) -> str:
    first = error.errors()[0]
    return f"{first['loc'][0]}: {first['msg']}"


def _carry_out(fleet: Fleet, action: str, request: dict[str, Any]) -> dict[str, Any]:
    if action not in ACTIONS:
        raise InvalidError(f"there is no action {action!r}; use {', '.join(ACTIONS)}")
    if action == "list":
        return listing(fleet, ListQuery.model_validate(request))
    if action in PATTERN_ACTIONS and request.get("pattern") is not None:
        query = _PatternQuery.model_validate(request)
        if query.asset is None or not fleet.find(query.asset, query.group):
            return _change_matching(fleet, action, query)
    asset = find_asset(fleet, AssetQuery.model_validate(request))
    if action == "show":
        return detail(fleet, asset)
    _CHANGES[action](fleet, asset)
    log.info("request carried out", action=action, group=asset.group, asset=asset.name)
    return summary(fleet, asset) | {"command": asset.command and command_fields(asset.command)}


def _change_matching(fleet: Fleet, action: str, query: _PatternQuery) -> dict[str, Any]:
    """Change the next assets that match. The answer's `next` is the `after` for the rest."""
    if query.group is not None and query.group not in fleet.groups:
        known = ", ".join(map(repr, fleet.groups))
        raise RefusedError(f"there is no group {query.group[:MAX_NAME]!r}; choose from {known}")
    matches = re.compile(fnmatch.translate(query.pattern)).match
    numbers = [
        asset.number
        for group in fleet.groups.values()
        if query.group in (None, group.name)
        for asset in group.assets.values()
        if asset.number > query.after and matches(asset.name)
    ]
    if not (numbers or query.after):
        raise RefusedError(f"no asset matches {query.pattern!r}; `asset list` shows them all")
    page = heapq.nsmallest(_ASSETS_AT_ONCE, numbers)
    skipped: Counter[str] = Counter()
    for number in page:
        try:
            if action == "update" and fleet.assets[number].paused:
                raise RefusedError("the asset is paused; resume it, or give its exact name")
            _CHANGES[action](fleet, fleet.assets[number])
        except RefusedError as error:
            skipped[str(error)] += 1
    done = len(page) - skipped.total()
    log.info(
        "request carried out", action=action, group=query.group, pattern=query.pattern, assets=done
    )
    return {"done": done, "skipped": skipped, "next": page[-1] if numbers[len(page) :] else None}
