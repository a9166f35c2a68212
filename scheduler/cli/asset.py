"""`asset`: inspects and controls a running daemon, over its request and response topics."""

import argparse
import asyncio
import contextlib
import json
import secrets
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from scheduler.broker import BrokerError, Inbox, Link, Message, Receipt, connect
from scheduler.cli.asset_text import cell, print_asset, print_list
from scheduler.cli.config_options import add_config_arguments
from scheduler.daemon.config.loading import load_config
from scheduler.daemon.config.schema import Config
from scheduler.daemon.control import ACTIONS, PATTERN_ACTIONS
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.errors import UsageError

_Ask = Callable[[dict[str, Any]], Awaitable[Any]]

_PATIENCE = 10.0
# A page must fit a managed broker's limit on a message, which can be 128 kB.
_PAGE = 100
_LARGEST_ANSWER = 32 * 1024 * 1024
_DONE = {
    "update": "an update is ordered",
    "pause": "paused: it goes on learning, and is sent no commands",
    "resume": "resumed",
    "reset": "reset: it learns afresh",
    "forget": "forgotten: its next message makes it a new asset",
}
_DONE_TO_MANY = {"update": "an update is ordered for", "pause": "paused", "resume": "resumed"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=ACTIONS)
    parser.add_argument(
        "name",
        nargs="?",
        help="the asset; for `list`, a part of the names; for `pause`, `resume` and `update`, "
        "also a pattern such as 'pump-*'",
    )
    parser.add_argument(
        "--group",
        help="look only in this group; with no name, `pause`, `resume` and `update` take all of it",
    )
    parser.add_argument("--json", action="store_true", help="print the daemon's answer as JSON")
    add_config_arguments(parser, "broker", "instance")


def main(args: argparse.Namespace) -> int:
    if args.name is None and args.action in PATTERN_ACTIONS:
        if args.group is None:
            raise UsageError(
                f"`asset {args.action}` needs an asset's name, a pattern such as 'pump-*', "
                "or --group; `asset list` shows the assets"
            )
    elif args.name is None and args.action != "list":
        raise UsageError(f"`asset {args.action}` needs an asset's name; `asset list` shows them")
    try:
        data = asyncio.run(_ask(load_config(vars(args)), args))
    except BrokerError as error:
        raise UsageError(str(error)) from None
    if args.json:
        print(json.dumps(data, indent=2))
    elif args.action == "list":
        print_list(data)
    elif args.action == "show":
        print_asset(data)
    elif "asset" in data:
        print(f"{cell(data['asset'])}: {_DONE[args.action]}")
    else:
        print(f"{_DONE_TO_MANY[args.action]} {_assets(data['done'])}")
        for cause, count in data["skipped"].items():
            print(f"skipped {_assets(count)}: {cause}")
    return 2 if data.get("done") == 0 else 0


def _assets(count: int) -> str:
    return "1 asset" if count == 1 else f"{count:,} assets"


async def _ask(config: Config, args: argparse.Namespace) -> Any:
    inbox, own = Inbox(_LARGEST_ANSWER), OwnTopics(config.instance)
    async with connect(config.broker, inbox) as link:
        await link.subscribe({own.response + args.action: 1})
        ask = partial(_request, link, inbox, own.request + args.action)
        if args.action == "list":
            return await _list(ask, {"search": args.name or "", "group": args.group})
        query = {"asset": args.name, "group": args.group}
        if args.name is None:
            return await _change_matching(ask, query | {"pattern": "*"})
        if args.action in PATTERN_ACTIONS and set(args.name) & set("*?["):
            return await _change_matching(ask, query | {"pattern": args.name})
        return await ask(query)


async def _list(ask: _Ask, query: dict[str, Any]) -> dict[str, Any]:
    assets: list[Any] = []
    while True:
        page = await ask(query | {"limit": _PAGE, "offset": len(assets)})
        assets += page["assets"]
        if len(page["assets"]) < _PAGE:
            return {"total": len(assets), "assets": assets, "problems": page.get("problems", [])}


async def _change_matching(ask: _Ask, query: dict[str, Any]) -> Any:
    page = await ask(query)
    if "asset" in page:  # The pattern is also an asset's exact name.
        return page
    done, skipped = page["done"], Counter(page["skipped"])
    while page["next"] is not None:
        try:
            page = await ask(query | {"asset": None, "after": page["next"]})
        except UsageError as error:
            raise UsageError(f"stopped after at least {_assets(done)}: {error}") from None
        done += page["done"]
        skipped.update(page["skipped"])
    return {"done": done, "skipped": skipped}


async def _request(link: Link, inbox: Inbox, topic: str, request: dict[str, Any]) -> Any:
    transaction = secrets.token_hex(8)
    link.publish(topic, json.dumps(request | {"transaction": transaction}).encode(), token=topic)
    deadline = time.monotonic() + _PATIENCE
    while (left := deadline - time.monotonic()) > 0:
        await inbox.wait(left)
        for event in inbox.take():
            if isinstance(event, Receipt) and event.refusal:
                raise UsageError(
                    f"the broker refused the request ({event.refusal}); "
                    f"use an account that may publish to {topic}"
                )
            if isinstance(event, Message):
                link.acknowledge([event.packet_id])
                with contextlib.suppress(ValueError, LookupError, TypeError):
                    response = json.loads(event.payload)
                    if response["transaction"] == transaction and response["status"] != "ok":
                        raise UsageError(response["error"])
                    if response["transaction"] == transaction:
                        return response["data"]
    raise UsageError(
        f"no daemon answered on {topic} within {_PATIENCE:g} s; "
        "check that it runs, --instance, and the broker's access rules"
    )
