"""`check`: validates the config, and shows how a message would be read."""

import argparse
import json
import os
import time
from collections.abc import Iterator

from scheduler.broker import Message
from scheduler.cli.check_budgets import describe_budgets
from scheduler.cli.config_options import add_config_arguments
from scheduler.daemon.config.loading import load_config, require_groups
from scheduler.daemon.wire.dialect import Dialect
from scheduler.daemon.wire.paths import leaves, parse_path, path_by_name
from scheduler.daemon.wire.payloads import InvalidError, decode
from scheduler.daemon.wire.routes import Route, Routes
from scheduler.daemon.wire.templates import timestamp
from scheduler.daemon.wire.topics import OwnTopics
from scheduler.durations import format_duration
from scheduler.errors import UsageError
from scheduler.fleet import Command, Measurement, RefusedError, Signal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument("--topic", help="the topic of a message to try")
    parser.add_argument("--payload", help="its payload")


def main(args: argparse.Namespace) -> int:
    if (args.topic is None) != (args.payload is None):
        raise UsageError("a message has both --topic and --payload; give the other too")
    config = require_groups(load_config(vars(args)))
    config.broker.read_password()
    config.broker.read_certificates()
    routes = Routes(config.groups, OwnTopics(config.instance), config.zone)
    print(f"The config is valid. Broker {config.broker.address}, state in {config.state.dir}.")
    for name, group in config.groups.items():
        slot = f"a slot every {format_duration(group.slot)}" if group.slot else "a slot a message"
        slot += ", polled" if group.polled else ""
        commands = "shadow mode" if group.shadow else f"commands to {group.command_topic}"
        print(f"  {name}: {group.signal} from {group.topic}, {slot}, {group.policy}, {commands}")
    for line in describe_budgets(config):
        print(line)
    if args.topic is None:
        return 0
    message = Message(os.fsencode(args.topic), os.fsencode(args.payload))
    _list_paths(message)
    problems = []
    try:
        found = routes.find(message.topic)
    except InvalidError as error:
        raise UsageError(f"the message would be invalid: {error}") from None
    if not found:
        raise UsageError(f"no group reads the topic {args.topic!r}; {routes.advice(message.topic)}")
    for route in found:
        print(f"\nGroup {route.dialect.group}:")
        try:
            for label, text in _read(route, message):
                print(f"  {label:<12} {text}")
        except (InvalidError, RefusedError) as error:
            print(f"  not used: {error}")
            problems.append(error)
    if len(problems) == len(found):
        raise UsageError(f"the message would not be used: {problems[0]}")
    return 0


def _list_paths(message: Message) -> None:
    try:
        paths = list(leaves(decode(message.payload)))
    except InvalidError:
        return  # Each group that reads it will say why.
    if paths:
        print("\nPaths in the payload:")
    for path, value in paths:
        print(f"  {path} = {json.dumps(value)}")


def _read(route: Route, message: Message) -> Iterator[tuple[str, str]]:
    dialect, name, confirms = route
    if confirms:
        confirmation = dialect.confirmation(name, message)
        yield "asset", confirmation.asset or "the one that has the command"
        yield "update", "successful" if confirmation.successful else "failed"
        yield "command id", json.dumps(confirmation.id) if confirmation.id else "none"
        return
    measurement, group = dialect.measurement(name, message), dialect.config.rules()
    if dialect.ignores_absent and not measurement.mentions_value:
        yield "ignored", f"not a slot, since {dialect.why_no_value(message.payload)}"
        return
    yield "asset", measurement.asset
    if not group.allows(measurement.asset):
        raise RefusedError(f"the asset is not in groups.{dialect.group}.allow")
    if not measurement.mentions_value:
        raise InvalidError(dialect.why_no_value(message.payload))
    yield "value", "missing" if measurement.value is None else repr(measurement.value)
    if measurement.value is None:
        yield "cause", dialect.why_no_value(message.payload)
    if measurement.time is not None:
        yield "time", timestamp(measurement.time)
    elif dialect.reads_time:
        yield "time", f"that of its arrival, since it has nothing at {dialect.config.time_path}"
    yield "seq", "none" if measurement.seq is None else str(measurement.seq)
    rules = group.of(measurement.asset)
    yield "degradation", _degradation(measurement, rules.signal)
    example = Command(
        dialect.group, measurement.asset, "0123abcd", 21, "interval", time.time(), measurement.value
    )
    topic, payload = dialect.publication(example)
    yield "command", "none, in shadow mode" if rules.shadow else f"{topic} {payload.decode()}"
    for note in _notes(dialect, message):
        yield "note", note


def _notes(dialect: Dialect, message: Message) -> Iterator[str]:
    """Ways in which this message is read right, and the next one may not be."""
    if dialect.config.value_path:
        path = parse_path(dialect.config.value_path)
        by_name = path_by_name(decode(message.payload), path)
        if by_name:
            yield f"positions move if a list lacks an item; value_path = '{by_name}' is safer"
    levels = dialect.topic.text.split("/")
    if levels[-1] == "#" and dialect.merges_topics and levels[-2].endswith("}"):
        name = dialect.topic.names[-1]
        yield (
            f"all topics below {{{name}}} feed one asset; "
            f"if they are different devices, write {{{name}...}} in place of {{{name}}}/#"
        )


def _degradation(measurement: Measurement, signal: Signal) -> str:
    if measurement.value is None:
        return "none: a slot with no measurement"
    if signal.kind == "reading":
        return f"{signal.weight:g} x the {signal.distance} distance from the last update's reading"
    return f"{signal.degradation(measurement.value, 0.0):g}"
