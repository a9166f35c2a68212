"""`backup`: a consistent copy of the state while the daemon runs, and its restoring."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from scheduler.cli.config_options import add_config_arguments
from scheduler.daemon.config.loading import load_config
from scheduler.daemon.store.database import check_format, check_software
from scheduler.daemon.store.errors import StorageError, storage_errors
from scheduler.daemon.store.folder import Folder, copy_database
from scheduler.errors import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the copy; - for standard output or input")
    parser.add_argument(
        "--restore", action="store_true", help="make FILE the state; stop the daemon first"
    )
    add_config_arguments(parser, "state-dir")


def main(args: argparse.Namespace) -> int:
    folder = Folder(load_config(vars(args)).state.dir)
    check_software(folder.state)
    try:
        with storage_errors(folder.path):
            (_restore if args.restore else _copy)(folder, args.file)
    except StorageError as error:
        raise UsageError(str(error)) from None
    return 0


def _copy(folder: Folder, file: str) -> None:
    if not folder.state.is_file():
        raise UsageError(f"there is no state in {folder.path}; give the daemon's --state-dir")
    if file == "-":
        # In a container the state folder may be the only place that can be written.
        with tempfile.TemporaryDirectory(dir=folder.path) as scratch:
            copy_database(folder.state, Path(scratch, "copy.db"))
            with Path(scratch, "copy.db").open("rb") as copy:
                shutil.copyfileobj(copy, sys.stdout.buffer)
        return
    target = Path(file, folder.state.name) if Path(file).is_dir() else Path(file)
    if not target.parent.is_dir():
        raise UsageError(f"there is no folder {target.parent}; create it first")
    if target.resolve() in (folder.state.resolve(), folder.good_copy.resolve()):
        raise UsageError(f"{target} is the daemon's own file; choose a place outside {folder.path}")
    if target.exists() and target.stat().st_size:
        try:
            check_format(target)
        except (StorageError, UsageError):
            raise UsageError(f"{target} is not an earlier backup; choose another name") from None
    copy_database(folder.state, target)
    print(f"copied the state to {target}", file=sys.stderr)


def _restore(folder: Folder, file: str) -> None:
    if file != "-" and not Path(file).is_file():
        raise UsageError(f"there is no file {file}; give one that `backup` wrote")
    folder.lock()
    try:
        with tempfile.TemporaryDirectory(dir=folder.path) as scratch:
            source, checked = Path(file), Path(scratch, "checked.db")
            if file == "-":
                source = Path(scratch, "input")
                with source.open("wb") as received:
                    shutil.copyfileobj(sys.stdin.buffer, received)
            copy_database(source, checked)  # Proves it sound before anything is moved.
            if folder.state.exists():
                aside = folder.set_aside(folder.state, "replaced")
                print(f"kept the earlier state as {aside}", file=sys.stderr)
            if folder.good_copy.exists():  # It may be the only sound copy of the earlier state.
                folder.set_aside(folder.good_copy, "replaced")
            checked.replace(folder.good_copy)
            folder.restore(folder.good_copy)
    finally:
        folder.unlock()
    print(f"restored the state in {folder.path}", file=sys.stderr)
