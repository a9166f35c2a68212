"""`run`: the daemon."""

import argparse
import asyncio
import contextlib
import os
import sys

from scheduler.cli.config_options import add_config_arguments
from scheduler.daemon.config.loading import load_config, require_groups
from scheduler.daemon.logs import configure_logs
from scheduler.daemon.service import Service


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:  # It has no wheel for 32-bit ARM.
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


def main(args: argparse.Namespace) -> int:
    config = require_groups(load_config(vars(args)))
    config.broker.read_password()
    config.broker.read_certificates()
    configure_logs(config.log.level)
    service = Service(config, lambda: require_groups(load_config(vars(args))))
    _new_loop().run_until_complete(service.run())
    # A thread may still be waiting on a dead broker or disk, and a normal exit would wait for it.
    with contextlib.suppress(OSError):
        sys.stderr.flush()
    os._exit(0)
