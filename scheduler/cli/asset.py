"""`asset`: inspects and controls a running daemon, over its request and response topics."""

import argparse
import asyncio
import contextlib
import json
import secrets
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any

from scheduler.broker import BrokerError, Inbox, Link, Message, Receipt, connect
from scheduler.cli.config_options import add_config_arguments
from scheduler.daemon.config.loading import load_config
from scheduler.daemon.config.schema import Config
from scheduler.daemon.control import ACTIONS, PATTERN_ACTIONS
from scheduler.daemon.wire.templates import timestamp
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.errors import UsageError

_Ask = Callable[[dict[str, Any]], Awaitable[Any]]

_PATIENCE = 10.0
_PAGE = 200
_LARGEST_ANSWER = 32 * 1024 * 1024
_DONE = {
    "update": "an update is ordered",
    "pause": "paused: it goes on learning, and is sent no commands",
    "resume": "resumed",
    "reset": "reset: it learns afresh",
    "forget": "forgotten: its next message makes it a new asset",
}
_DONE_TO_MANY = {"update": "an update is ordered for", "pause": "paused", "resume": "resumed"}
_COLUMNS = ("group", "asset", "state", "age", "interval", "best_interval", "slots", "updates")
_ESTIMATES = ("interval", "cost", "lower", "upper", "samples", "degradation")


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
        _print_table((*_COLUMNS, "cost_per_slot"), data["assets"])
    elif args.action == "show":
        _explain(data)
    elif "asset" in data:
        print(f"{_cell(data['asset'])}: {_DONE[args.action]}")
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
            return {"total": len(assets), "assets": assets}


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


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    text = "-" if value is None else str(value)
    return text if text.isprintable() else repr(text)


def _print_table(columns: Sequence[str], rows: Sequence[dict[str, Any]]) -> None:
    cells = [
        [c.replace("_", " ") for c in columns],
        *([_cell(r[c]) for c in columns] for r in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _explain(asset: dict[str, Any]) -> None:
    for key, value in asset.items():
        if key not in ("estimates", "command", "last_seen"):
            print(f"{key.replace('_', ' '):<18} {_cell(value)}")
    print(f"{'last seen':<18} {timestamp(asset['last_seen'])}")
    if command := asset["command"]:
        print(f"{'command':<18} {command['id']} at age {command['age']} ({command['reason']})")
    if not asset["estimates"]:
        print("\nNo cycle has ended yet, so no interval can be judged.")
        return
    print("\nEstimated cost a slot, with its bounds, for each interval that the data can judge:")
    for row in asset["estimates"]:
        notes = {
            "best": row["interval"] == asset["best_interval"],
            "chosen": row["interval"] == asset["interval"],
            "baseline": row["interval"] == asset["baseline_interval"],
            "ruled out": not row["candidate"],
        }
        row["note"] = ", ".join(note for note, holds in notes.items() if holds)
    _print_table((*_ESTIMATES, "note"), asset["estimates"])
