"""The flags that say what to replay, and the plans that they give."""

import argparse
import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from scheduler.cli.comparison_options import chosen_setups, positive_integer, positive_number
from scheduler.cli.trace_options import read_options
from scheduler.durations import parse_duration
from scheduler.errors import UsageError
from scheduler.fleet import LARGEST_VALUE, BudgetRules, Signal
from scheduler.replay.plan import NOTHING_SHARED, Length, Plan
from scheduler.replay.setup import DEFAULT_POLICIES, Setup
from scheduler.replay.traces import ReadOptions
from scheduler.replay.traces.zones import load_zone

if TYPE_CHECKING:
    from scheduler.cli.replay_config import ConfigGroup


def _length(flag: str, text: str) -> Length:
    """Slots if it is a bare number, and otherwise a duration."""
    if not text.strip()[-1:].isalpha():
        return Length(flag, slots=positive_integer(text))
    try:
        return Length(flag, seconds=parse_duration(text))
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _lag(text: str) -> Length | None:
    return None if text == "0" else _length("--lag", text)


def add_plan_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the values mean").add_argument
    add(
        "--signal",
        choices=["reading", "degradation", "score"],
        help="default: reading, or degradation where the trace has ages",
    )
    add("--distance", choices=["absolute", "squared"], help="default: absolute")
    add("--weight", type=positive_number, help="multiplies the degradation")
    add("--target", type=float, metavar="SCORE", help="degradation is a score's shortfall from it")
    add("--polled", action="store_true", help="a policy sees a value only when it updates")
    add(
        "--lag",
        type=_lag,
        metavar="SLOTS",
        help="each value arrives this late, in slots or as a duration such as 2h",
    )
    add = parser.add_argument_group("your set-up").add_argument
    add("--config", metavar="FILE", help="play the series as assets of a group of this config")
    add("--group", metavar="NAME", help="that group, if the config has several")
    add("--budget", metavar="N/PERIOD", help="a limit that all series share, such as 2000/day")
    add(
        "--updates-per-day",
        type=positive_number,
        metavar="N",
        help="for each series, find the update cost that gives so many; "
        "for one limit on all series together, use --budget",
    )
    add(
        "--baseline-interval",
        type=partial(_length, "--baseline-interval"),
        metavar="SLOTS",
        help="the timer that you use now, in slots or as a duration such as 1h",
    )
    add(
        "--first-age",
        type=positive_integer,
        metavar="SLOTS",
        help="for scores recorded under that timer, the first one's age (default: find it)",
    )


class Planner:
    """The flags over the config. Mistakes are found here, before a long read."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        self._group: ConfigGroup | None = None
        _check_flags(args)
        if args.config is not None:
            from scheduler.cli import replay_config  # The config's library is slow to import.

            self._group = replay_config.ConfigGroup(args)
        self._defaults = self._without_config()
        plan = self.plan(None)
        if plan.shared.budget and len(plan.setups) > 1:
            raise UsageError("a budget is played with one update cost or none; give only one")
        # A missing --max-cost waits, since the trace can suggest one.
        for setup in plan.setups:
            lateness = setup.max_lateness or int(setup.max_lateness == 0)
            checked = replace(setup, max_cost=setup.max_cost or 1.0, max_lateness=lateness)
            for policy in plan.policies:
                checked.learner(policy, 1)

    def _without_config(self) -> Plan:
        args = self._args
        setup = Setup(update_cost=0.0 if args.budget else 1.0, max_lateness=0 if args.lag else None)
        # In these modes `reactive` decides as the default policy does.
        policies = DEFAULT_POLICIES[:1] if args.polled or args.lag else DEFAULT_POLICIES
        plan = Plan(setups=(setup,), policies=policies)
        if self._group or args.budget is None:
            return plan
        zone = args.timezone or "UTC"  # The zone in which the trace's times are read.
        try:
            budget = BudgetRules.parse("replay", args.budget, load_zone(zone))
        except ValueError as error:
            raise UsageError(f"--budget {error}") from None
        shared = replace(NOTHING_SHARED, budget=budget)
        keys = {"budget": str(budget)}
        return replace(plan, shared=shared, group_keys=keys, file_keys={"timezone": zone})

    def plan(self, name: str | None) -> Plan:
        """For the series of that name, or with None for any that the config does not name."""
        args = self._args
        plan = self._group.plan(name) if self._group else self._defaults
        if args.polled:
            polled = replace(plan.setups[0], polled=True)
            plan = replace(plan, setups=(polled,), group_keys={**plan.group_keys, "polled": True})
        if plan.setups[0].polled:
            _check_polled(plan, has_lag=bool(args.lag))
        return replace(
            plan,
            setups=tuple(chosen_setups(args, plan.setups[0])),
            policies=tuple(dict.fromkeys(args.policy or plan.policies)),
            signal=_signal(args, plan.signal),
            signal_is_given=plan.signal_is_given or args.signal is not None,
            baseline=args.baseline_interval or plan.baseline,
            first_age=args.first_age,
            lag=args.lag,
            updates_per_day=args.updates_per_day,
            keeps_decisions=args.decisions is not None,
        )

    def read_options(self, name: str | None = None) -> ReadOptions:
        plan = self.plan(name)
        setup = plan.setups[0]
        options = read_options(self._args, signal=plan.signal, max_interval=setup.max_interval)
        if self._group is None:
            return options
        slot = plan.asset.slot_seconds
        return replace(
            options,
            slot_seconds=slot,
            hold=plan.asset.hold if options.hold is None else options.hold,
            timezone=options.timezone or self._group.timezone,
            row_per_slot=not (slot or setup.polled or options.hold),
            for_series=None if name is not None else self.read_options,
        )


def _check_flags(args: argparse.Namespace) -> None:
    if args.group is not None and args.config is None:
        raise UsageError("--group names a group of a config; add --config FILE")
    if args.update_cost and args.updates_per_day:
        raise UsageError("--updates-per-day finds the update cost; leave out --update-cost")
    if args.budget is not None and args.updates_per_day:
        raise UsageError(
            "--budget is for all series together, and --updates-per-day for each; leave out one"
        )
    others = (args.budget, args.config, args.publish)
    if not (args.update_cost or args.updates_per_day) and others == (None, None, None):
        raise UsageError(
            "replay needs to know what limits the updates; give a --budget such as 2000/day, "
            "or --update-cost in the signal's units (or several, as in 10,20,40), "
            "or --updates-per-day for each series"
        )


def _check_polled(plan: Plan, *, has_lag: bool) -> None:
    keys = [key for key in ("ceiling", "time_path", "send_when_heard") if plan.group_keys.get(key)]
    for other in keys + ["--lag"] * has_lag:
        raise UsageError(
            f"{other} has no meaning for a polled asset, which answers when it is asked; "
            "leave out one of the two"
        )


def _signal(args: argparse.Namespace, default: Signal) -> Signal:
    kind = args.signal or default.kind
    target = args.target
    if target is None and kind == default.kind == "score":
        target = default.target
    if (kind == "score") != (target is not None):
        raise UsageError("--signal score and --target go together; give both or neither")
    weight = args.weight or default.weight
    if weight > LARGEST_VALUE or not math.fabs(target or 0) <= LARGEST_VALUE:
        raise UsageError(f"--weight or --target is out of range; keep both within {LARGEST_VALUE}")
    return Signal(kind, args.distance or default.distance, weight, target or 0.0)
