"""The flags by which a command finds the daemon's config."""

import argparse

_HELP = {
    "config": ("FILE", "a TOML config file"),
    "broker": ("URL", "mqtt://, mqtts://, ws:// or wss:// (default: mqtt://localhost:1883)"),
    "instance": ("NAME", "the daemon's name in its own topics (default: default)"),
    "state-dir": ("DIR", "where the state is kept"),
    "listen": ("HOST:PORT", "for the status page and metrics (default: 127.0.0.1:9464)"),
    "record": ("DIR", "write what the daemon sees and decides there, for `replay`"),
    "budget": ("LIMIT", "the most commands for the default group, like 2000/day"),
    "update-cost": ("COST", "the default group's cost of one update, in units of degradation"),
    "max-interval": ("SLOTS", "the default group's longest interval (default: 100)"),
    "policy": ("NAME", "the default group's policy (default: oe-bcae)"),
}


def add_config_arguments(parser: argparse.ArgumentParser, *names: str) -> None:
    """Add `--config` and these flags, or with none named, all of them."""
    for name in ("config", *names) if names else _HELP:
        metavar, text = _HELP[name]
        parser.add_argument(f"--{name}", metavar=metavar, help=text)
