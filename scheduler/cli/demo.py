"""`demo`: simulated devices, with a broker and the real daemon or for those of the user."""

import argparse
import asyncio
import math

from scheduler.daemon.config.loading import load_config
from scheduler.daemon.config.schema import split_address
from scheduler.demo.show import show
from scheduler.demo.visit import SPEED, visit
from scheduler.durations import parse_duration
from scheduler.errors import UsageError


def _duration(text: str) -> float:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _address(text: str) -> tuple[str, int]:
    try:
        return split_address(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _speed(text: str) -> float:
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not 0.001 <= speed <= 1000:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0.001 to 1000")
    return speed


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--duration",
        type=_duration,
        metavar="SECONDS",
        help="end with a summary after this long (default: run until Ctrl-C)",
    )
    parser.add_argument(
        "--speed",
        type=_speed,
        metavar="SLOTS",
        help="slots a second for each device "
        f"(default: fast at first and then light; with --broker, {SPEED:g})",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--listen",
        type=_address,
        metavar="HOST:PORT",
        help="for the status page (default: 127.0.0.1:9464, or a free port if that is taken)",
    )
    where.add_argument(
        "--broker",
        metavar="URL",
        help="run only the devices, for the daemon on this broker; "
        "credentials come from the UPDATE_SCHEDULER_BROKER_* variables",
    )


def main(args: argparse.Namespace) -> int:
    if args.broker is None:
        asyncio.run(show(args.listen, args.speed, args.duration))
        return 0
    if not args.broker:
        raise UsageError("--broker is empty; write mqtt://HOST:PORT, or leave it out")
    settings = load_config({"broker": args.broker}).broker
    settings.read_password()
    settings.read_certificates()
    asyncio.run(visit(settings, args.speed or SPEED, args.duration))
    return 0
