"""Each group's and each budget's figures, from a look at every asset."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from scheduler.daemon.web.savings import Saving, has_cost
from scheduler.daemon.web.views import in_turns
from scheduler.fleet import Budget, Fleet, Group

WAIT_CAUSES = ("budget", "quiet_hours", "max_in_flight", "min_gap", "backlog")
_NAMES_PER_PROBLEM = 5


class Survey(NamedTuple):
    groups: list[dict[str, Any]]
    budgets: list[dict[str, Any]]
    saving: dict[str, Any]
    """Of all groups together."""


@dataclass(slots=True)
class _Census:
    assets: int = 0
    silent_assets: int = 0
    paused_assets: int = 0
    waiting_assets: int = 0
    polled_assets: int = 0
    outstanding_commands: int = 0
    oldest_command_seconds: float = 0.0
    regret_proxy: float | None = None


async def survey(fleet: Fleet | None) -> Survey:
    groups: list[dict[str, Any]] = []
    budgets: list[dict[str, Any]] = []
    total = Saving()
    if fleet is not None:
        async for group in in_turns(list(fleet.groups.values())):
            saving = Saving.of_no_asset(group)
            groups.append(await _look_at_group(fleet, group, saving))
            total.add(saving)
        waiting = {row["group"]: row["waiting"]["budget"] for row in groups}
        budgets = [_budget(budget, waiting) for budget in fleet.budgets.values()]
    return Survey(groups, budgets, total.figures() | {"compared_assets": total.assets})


def _budget(budget: Budget, waiting: dict[str, int]) -> dict[str, Any]:
    start, end = budget.period
    return {
        "budget": budget.rules.name,
        "groups": [group.name for group in budget.groups],
        "limit": budget.rules.limit,
        "period": budget.rules.period.name,
        "period_start": start,
        "period_end": end,
        "spent": budget.spent,
        "left": budget.left,
        "price": budget.price(),
        "waiting_assets": sum(waiting.get(group.name, 0) for group in budget.groups),
    }


async def _look_at_group(fleet: Fleet, group: Group, saving: Saving) -> dict[str, Any]:
    """Each asset's saving is added to `saving`."""
    totals = asdict(group.totals)
    census = _Census(assets=len(group.assets), waiting_assets=len(group.waiting))
    census.regret_proxy = 0.0 if has_cost(group, group.rules.default) else None
    waiting = Counter(wait.cause for wait, _ in group.waiting.values())
    by_code: dict[str, dict[str, Any]] = {}
    async for asset in in_turns(list(group.assets.values())):
        if asset.group not in fleet.groups:  # A reload has removed it meanwhile.
            break
        if has_cost(group, asset.rules):
            census.regret_proxy = (census.regret_proxy or 0.0) + fleet.learner(asset).regret_proxy
        census.silent_assets += asset.is_silent(fleet.now)
        census.paused_assets += asset.paused
        census.polled_assets += asset.rules.polled
        for problem in (problems := fleet.problems(asset)):
            if problem.code not in by_code:
                by_code[problem.code] = asdict(problem) | {"assets": 0, "names": []}
            shared = by_code[problem.code]
            shared["assets"] += 1
            if len(shared["names"]) < _NAMES_PER_PROBLEM:
                shared["names"].append(asset.name)
        if asset.rules.baseline_interval or asset.saving is not None:
            saving.add(Saving.of(group, asset, problems))
        if asset.command and not asset.paused:
            waited = fleet.wall - asset.command.issued_at
            census.outstanding_commands += 1
            census.oldest_command_seconds = max(census.oldest_command_seconds, waited)
    return {
        "group": group.name,
        "problems": [asdict(problem) for problem in fleet.group_problems(group)],
        "asset_problems": list(by_code.values()),
        **totals,
        **asdict(census),
        "waiting": {cause: waiting[cause] for cause in WAIT_CAUSES},
        "costs_estimated": census.polled_assets > 0,
        **saving.figures(),
        "compared_assets": saving.assets,
    }
