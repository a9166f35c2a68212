"""The `update-scheduler` command.

Each command is a module with `add_arguments(parser)` and `main(args) -> int`. Only the chosen one
is imported, which keeps replay's libraries out of the daemon's process.
"""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import NoReturn

from scheduler.errors import UsageError

_COMMANDS = {
    "run": "run the daemon",
    "demo": "watch the daemon learn on simulated devices, all on loopback",
    "replay": "see what each policy would have cost on a recorded trace",
    "simulate": "see what each policy costs in a generated scenario",
    "check": "validate the config, and show how a message would be read",
    "asset": "inspect and control the assets of a running daemon",
    "on-update": "run a program for each command, and confirm by its exit status",
    "backup": "copy the state while the daemon runs, or restore a copy",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see `{self.prog} --help`")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    # Abbreviated flags would turn each new flag into a breaking change.
    parser = _Parser(
        prog="update-scheduler",
        description="Learns when to update each model, digital twin or cached reading.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, job in _COMMANDS.items():
        command = commands.add_parser(name, help=job, description=job, allow_abbrev=False)
        if argv[:1] == [name]:
            module = _load(name)
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    args = parser.parse_args(argv or ["--help"])
    if args.version:
        from importlib.metadata import version

        print(f"update-scheduler {version('update-scheduler')}")
        parser.exit()
    return args


def _load(command: str) -> ModuleType:
    try:
        return importlib.import_module(f"scheduler.cli.{command.replace('-', '_')}")
    except ModuleNotFoundError as error:
        if error.name != "numpy":
            raise
        raise UsageError(
            f"`{command}` needs numpy, which has no wheel for this machine; "
            "run `pip install numpy` to build it, or use another machine"
        ) from None


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Names come from users' files and devices, and the terminal's encoding may lack them.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parse(list(sys.argv[1:] if argv is None else argv))
        status: int = args.main(args)
        sys.stdout.flush()
    except UsageError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader left, as `head` does. Python flushes once more at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
