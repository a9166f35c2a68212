"""`on-update`: runs a program for each command, and confirms by its exit status."""

import argparse
import asyncio
import contextlib
import hashlib
import shutil
from dataclasses import astuple

from scheduler.cli.config_options import add_config_arguments
from scheduler.daemon.config.loading import load_config
from scheduler.daemon.logs import configure_logs
from scheduler.daemon.wire.topics import check_name
from scheduler.durations import parse_duration
from scheduler.errors import UsageError
from scheduler.on_update.commands import Selection, readers_for
from scheduler.on_update.job_store import JobStore
from scheduler.on_update.program import Program
from scheduler.on_update.worker import Worker


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s (--asset NAME | --pattern PATTERN) [OPTION...] -- PROGRAM [ARG...]"
    parser.epilog = (
        "The program gets UPDATE_SCHEDULER_ASSET, UPDATE_SCHEDULER_ID, UPDATE_SCHEDULER_AGE and "
        "UPDATE_SCHEDULER_REASON, and the command's payload as its input. No shell is used."
    )
    assets = parser.add_mutually_exclusive_group(required=True)
    assets.add_argument("--asset", metavar="NAME", help="the asset's exact name")
    assets.add_argument("--pattern", help="all assets whose names match, such as 'model-*'")
    parser.add_argument("--group", help="take only this group's commands")
    parser.add_argument(
        "--timeout",
        metavar="DURATION",
        help="end the program and its children after this long "
        "(default: the group's update_timeout, or 10m)",
    )
    add_config_arguments(parser, "broker", "state-dir")
    parser.add_argument("program", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)


def main(args: argparse.Namespace) -> int:
    command = args.program[1:] if args.program[:1] == ["--"] else args.program
    if not command:
        raise UsageError("`on-update` needs a program; add it at the end, as in `-- ./retrain.sh`")
    if shutil.which(command[0]) is None:
        raise UsageError(
            f"cannot run {command[0]!r}; give the path of an executable file, "
            "and each of its arguments as a word of its own, since no shell is used"
        )
    for flag, check in ("asset", check_name), ("pattern", check_name), ("timeout", parse_duration):
        if (given := getattr(args, flag)) is not None:
            try:
                setattr(args, flag, check(given))
            except ValueError as error:
                raise UsageError(f"--{flag}: {error}") from None
    config = load_config(vars(args))
    config.broker.read_password()
    config.broker.read_certificates()
    configure_logs(config.log.level)
    selection = Selection(args.asset, args.pattern, args.group)
    readers = readers_for(config, selection, args.timeout)
    # One state folder serves any number of on-update processes, and the daemon too.
    name = hashlib.sha256(ascii((config.broker.address, *astuple(selection))).encode()).hexdigest()
    path = config.state.dir / "on-update" / f"{name[:16]}.db"
    with contextlib.closing(JobStore(path)) as store:
        program = Program(command, path.with_suffix(".lock"))
        asyncio.run(Worker(config.broker, readers, store, program).run())
    return 0
