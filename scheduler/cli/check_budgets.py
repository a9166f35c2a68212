"""What `check` says of each budget: its period, and whether it can keep `max_interval`."""

import math
import time
from collections.abc import Iterator
from datetime import datetime

from scheduler.daemon.config.schema import Config
from scheduler.durations import format_duration
from scheduler.fleet import BudgetRules, GroupRules


def describe_budgets(config: Config) -> Iterator[str]:
    groups = config.rules()
    for budget in dict.fromkeys(rules.budget for rules in groups.values() if rules.budget):
        sharing = {name: rules for name, rules in groups.items() if rules.budget == budget}
        end = datetime.fromtimestamp(budget.period.around(time.time())[1], config.zone)
        end = end.astimezone(config.zone)
        yield f"Budget {budget} for {', '.join(sharing)}; renewed at {end:%Y-%m-%d %H:%M:%S %Z}."
        needed = 0.0
        for name, rules in sharing.items():
            # Assets that the config does not name are not known yet, but there is at least one.
            names = [*rules.named] or [""]
            needed += sum(_needed(budget, rules, asset) for asset in names)
            if (each := _needed(budget, rules, "")) and rules.default.slot_seconds:
                most = math.floor(budget.limit / each + 1e-9)
                yield f"  It can keep the max_interval of {name} for up to {most:,} assets."
            elif not rules.default.slot_seconds:
                period = budget.period.seconds * _open_share(rules)
                gap = period / budget.limit / rules.default.max_interval
                yield (
                    f"  It can keep the max_interval of {name} for up to one message every "
                    f"{format_duration(float(f'{gap:.2g}'))}, from all assets together."
                )
        if needed > budget.limit + 1e-9:
            yield (
                f"  Warning (budget_too_small): it cannot keep max_interval, which needs "
                f"{math.ceil(needed - 1e-9):,} commands per period. "
                "Raise the budget or max_interval."
            )
    for name in config.budgets.keys() - {group.budget for group in config.groups.values()}:
        yield f'Warning: no group uses [budgets.{name}]; add budget = "{name}" to one.'


def _open_share(rules: GroupRules) -> float:
    return rules.quiet_hours.open_share if rules.quiet_hours else 1.0


def _needed(budget: BudgetRules, group: GroupRules, asset: str) -> float:
    rules = group.of(asset) if asset else group.default
    if rules.slot_seconds is None or rules.shadow:
        return 0.0
    return budget.period.seconds * _open_share(group) / (rules.max_interval * rules.slot_seconds)
