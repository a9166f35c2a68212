"""Requests from operators, which come through the broker so that its access rules cover them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import ValidationError
from pydantic_core import to_json

from scheduler.daemon.logs import log
from scheduler.daemon.web.views import AssetQuery, ListQuery, detail, find_asset, listing, summary
from scheduler.daemon.wire.payloads import InvalidError, decode
from scheduler.daemon.wire.templates import command_fields
from scheduler.fleet import Asset, Fleet, Outcome, RefusedError

_CHANGES: dict[str, Callable[[Fleet, Asset], object]] = {
    "update": Fleet.update,
    "pause": partial(Fleet.pause, paused=True),
    "resume": partial(Fleet.pause, paused=False),
    "reset": Fleet.reset,
    "forget": Fleet.forget,
}
ACTIONS = ("list", "show", *_CHANGES)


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
    asset = find_asset(fleet, AssetQuery.model_validate(request))
    if action == "show":
        return detail(fleet, asset)
    _CHANGES[action](fleet, asset)
    log.info("request carried out", action=action, group=asset.group, asset=asset.name)
    return summary(fleet, asset) | {"command": asset.command and command_fields(asset.command)}
