"""`replay --publish`: the flags, and the devices that they describe."""

import argparse
import json
import math
import sys
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from scheduler.cli.comparison_options import positive_number
from scheduler.errors import UsageError
from scheduler.replay.config_text import safe_names
from scheduler.replay.opening import open_series
from scheduler.replay.output.wording import count, facts_read, number, printable
from scheduler.replay.parallel import progress_bar
from scheduler.replay.plan import Plan, UnusableSeriesError
from scheduler.replay.publish.command_wait import CommandWait
from scheduler.replay.publish.device import Device, DeviceTotals
from scheduler.replay.readings import Readings
from scheduler.replay.series import Series

_TOPICS = {
    "topic": "assets/{asset}/degradation",
    "command_topic": "assets/{asset}/update",
    "confirm_topic": "assets/{asset}/updated",
}
_ONLY_WITH_PUBLISH = ("speed", "asset", "send_readings", *_TOPICS)
_NOT_WITH_PUBLISH = (
    *("report", "decisions", "updates_per_day", "baseline_interval"),
    *("config", "budget", "polled", "lag"),
)
_LONGEST_TOPIC = 65535


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _speed(text: str) -> float:
    return math.inf if text in ("max", "inf", "0") else positive_number(text.removesuffix("x"))


def add_publish_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "playing the trace to a running daemon",
        "Give the daemon's --update-cost, and any --policy or intervals that it has, "
        "for the quickest run with every command on time.",
    ).add_argument
    add("--publish", metavar="URL", help="the daemon's broker, such as mqtt://localhost:1883")
    add(
        "--speed",
        type=_speed,
        metavar="FACTOR",
        help="times real time (default: max, as fast as the daemon keeps up)",
    )
    add("--asset", metavar="NAME", help="default: the name of the series")
    for name, default in _TOPICS.items():
        add(_flag(name), metavar="TOPIC", help=f"default: {default}")
    add(
        "--send-readings",
        action="store_true",
        default=None,
        help='send plain readings, for a group with signal = "reading" (default: degradation)',
    )


def check_publish(args: argparse.Namespace) -> None:
    """Refuse the flags that would do nothing."""
    if args.publish is None:
        for name in _ONLY_WITH_PUBLISH:
            if getattr(args, name) is not None:
                raise UsageError(f"{_flag(name)} is for playing to a daemon; add --publish URL")
        return
    for name in _NOT_WITH_PUBLISH:
        if getattr(args, name):
            raise UsageError(
                f"--publish compares nothing, and the daemon decides; leave out {_flag(name)}"
            )
    if len(args.update_cost or ()) > 1 or len(args.policy or ()) > 1:
        raise UsageError("--publish plays to one daemon; give only its --update-cost and --policy")
    if args.asset is not None and (not args.asset or set(args.asset) & set("/+#")):
        raise UsageError(f"--asset {args.asset!r} is not one topic level; leave out /, + and #")


def publish(args: argparse.Namespace, series: Sequence[Series], plan: Plan) -> int:
    """Play each series as one asset. The status is 1 if the daemon never answered one."""
    # Only this path pays for importing an MQTT client.
    import asyncio

    from pydantic import ValidationError

    from scheduler.broker import BrokerError, BrokerSettings
    from scheduler.replay.publish.player import Player, Topics, play_all

    try:
        broker = BrokerSettings.model_validate({"url": args.publish})
    except ValidationError as error:
        raise UsageError(f"--publish {error.errors()[0]['ctx']['error']}") from None
    if len(series) > 1 and (args.asset or "{asset}" not in (args.topic or "{asset}")):
        raise UsageError(
            f"there are {len(series)} series, and each needs its own asset; "
            "choose one with --column, or leave out --asset and keep {asset} in --topic"
        )
    assets = [args.asset] if args.asset else safe_names([each.name for each in series])
    topics = [Topics(*(_topic(args, name, asset) for name in _TOPICS)) for asset in assets]
    traces = [_open(each, plan) for each in series]
    setup, policy = plan.setups[0], plan.policies[0]
    if not args.update_cost and args.speed in (None, math.inf):
        print("Give the daemon's --update-cost too for a quicker, exact run.", file=sys.stderr)
    with progress_bar("publishing", sum(trace.slots for trace in traces)) as bar:

        def warn(asset: str, note: str) -> None:
            bar.write(printable(f"warning: {asset}: {note}"), file=sys.stderr)

        players = [
            Player(
                trace,
                Device(asset, plan.signal, send_readings=bool(args.send_readings)),
                CommandWait(
                    setup.learner(policy, trace.slots) if args.update_cost else None,
                    setup.max_interval,
                ),
                its_topics,
                (each.slot_seconds or 1.0) / (args.speed or math.inf),
                bar.update,
                partial(warn, asset),
            )
            for each, trace, asset, its_topics in zip(series, traces, assets, topics, strict=True)
        ]
        try:
            asyncio.run(play_all(players, broker))
        except BrokerError as error:
            raise UsageError(str(error)) from None
    all_totals = [player.device.totals for player in players]
    if args.json:
        print(json.dumps({"published": [asdict(totals) for totals in all_totals]}, indent=2))
    else:
        print(*map(_summary, all_totals), sep="\n")
    return int(any(totals.notes and not totals.updates for totals in all_totals))


def _topic(args: argparse.Namespace, name: str, asset: str) -> str:
    topic: str = (getattr(args, name) or _TOPICS[name]).replace("{asset}", asset)
    if set(topic) & set("+#") or not topic.isprintable() or len(topic.encode()) > _LONGEST_TOPIC:
        raise UsageError(
            f"{_flag(name)} gives {topic!r:.80}, which is no topic; "
            "write it out, with no wildcard or control character"
        )
    return topic


def _open(series: Series, plan: Plan) -> Readings:
    if series.ages is not None or plan.signal.kind != "reading":
        raise UsageError(
            f"cannot publish {series.name!r}: recorded degradation cannot follow new commands; "
            "give a trace of plain readings"
        )
    try:
        opened = open_series(series, plan)
    except UnusableSeriesError as error:
        raise UsageError(f"cannot publish {series.name!r}: {error}") from None
    trace = opened.trace
    assert isinstance(trace, Readings)
    facts = facts_read(opened.source, trace.slots, series.slot_seconds, opened.notes)
    read = "; ".join(f"{name}: {fact}" for name, fact in facts)
    print(printable(f'Read "{series.name}". {read}'), file=sys.stderr)
    return trace


def _summary(totals: DeviceTotals) -> str:
    timing = ", all on time" if totals.updates else ""
    if totals.late_updates:
        timing = (
            f", {totals.late_updates:,} of them late, by {count(totals.late_slots, 'slot')} in all"
        )
    return printable(
        f"{totals.asset}: sent {count(totals.slots, 'slot')} with a degradation of "
        f"{number(totals.degradation_cost)}, and obeyed {count(totals.updates, 'command')}{timing}."
    )
