"""`replay --config`: a group of the daemon's config, as the defaults of replay's flags."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from scheduler.daemon.config.loading import read_document, validate
from scheduler.errors import UsageError
from scheduler.fleet import GroupRules
from scheduler.replay.plan import NO_RULES, Length, Plan
from scheduler.replay.setup import Setup

# The scheduling keys that have no flag. They are copied into the config that replay prints.
_COPIED = (
    *("budget", "quiet_hours", "max_in_flight", "update_timeout", "min_gap", "ceiling"),
    *("confirm", "warm_start", "send_when_heard", "polled", "time_path", "max_lateness"),
)


class ConfigGroup:
    """The group that `--config` and `--group` name."""

    def __init__(self, args: argparse.Namespace) -> None:
        document = read_document(Path(args.config))
        # How to reach a broker says nothing here, and may name files of another machine.
        for table in ("broker", "state", "http", "record"):
            document.pop(table, None)
        groups = document.get("groups", {})
        if not isinstance(groups, dict) or not all(isinstance(g, dict) for g in groups.values()):
            validate(document, {})
        name = _choose(args, list(groups))
        self._table: dict[str, Any] = groups.get(name, {})
        origins = {f"groups.{name}.{key}": f"--{key}" for key in _apply_flags(args, self._table)}
        if args.timezone and "timezone" not in document:
            document["timezone"], origins["timezone"] = args.timezone, "--timezone"
        config = validate({**document, "groups": {name: self._table}}, origins)
        self._rules = config.rules()[name]
        self.timezone = config.timezone
        self._file_keys: dict[str, object] = (
            {"timezone": config.timezone} if config.timezone else {}
        )
        if (budget := self._table.get("budget")) in config.budgets:
            self._file_keys["budgets"] = {budget: document["budgets"][budget]}
        self._shared = GroupRules(
            NO_RULES,
            max_in_flight=self._rules.max_in_flight,
            update_timeout=self._rules.update_timeout,
            budget=self._rules.budget,
            quiet_hours=self._rules.quiet_hours,
        )
        self._unpriced = replace(self._rules, budget=None)

    def plan(self, name: str | None) -> Plan:
        """For the asset of that name, or with None for one that has no table of its own."""
        rules = self._rules.default if name is None else self._unpriced.of(name)
        own = (key for key, each in self._rules.overrides.items() if each is rules)
        table = self._table | next((self._table["assets"][key] for key in own), {})
        learner = rules.learner
        cost = learner["update_cost"]
        if isinstance(table.get("update_cost"), dict):
            cost = {"base": 0.0, "scale": 0.0, "exponent": 1.0} | table["update_cost"]
        names = ("max_interval", "min_interval", "max_cost", "horizon", "window")
        setup = Setup(
            update_cost=cost,
            polled=rules.polled,
            max_lateness=rules.max_lateness or None,
            **{name: learner[name] for name in names},
        )
        baseline = rules.baseline_interval
        return Plan(
            setups=(setup,),
            policies=(rules.policy,),
            # Devices that send degradation work it out from readings, which is what replay needs.
            signal=rules.signal if "signal" in table else replace(rules.signal, kind="reading"),
            signal_is_given="signal" in table,
            baseline=Length("baseline_interval", baseline) if baseline else None,
            asset=rules,
            shared=self._shared,
            group_keys={key: table[key] for key in _COPIED if key in table},
            file_keys=self._file_keys,
        )


def _choose(args: argparse.Namespace, names: list[str]) -> str:
    if args.group in names:
        return str(args.group)
    if args.group is None and len(names) < 2:
        return names[0] if names else "default"
    listed = ", ".join(map(repr, names)) or "none"
    fault = "several groups" if args.group is None else f"no group {args.group!r}"
    raise UsageError(f"{args.config} has {fault}; give --group with one of its groups: {listed}")


def _apply_flags(args: argparse.Namespace, table: dict[str, Any]) -> list[str]:
    """Set the keys that decide whether the others are valid, and return their names."""
    given = {key: getattr(args, key) for key in ("budget", "slot") if getattr(args, key)}
    if args.update_cost or args.updates_per_day:
        table["update_cost"] = 1.0  # The plan takes the flag's.
    if args.updates_per_day:
        table.pop("budget", None)
    assets = table.get("assets")
    for own in assets.values() if isinstance(assets, dict) else ():
        if args.slot and isinstance(own, dict):
            own.pop("slot", None)
    table.update(given)
    return list(given)
