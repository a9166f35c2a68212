"""A limit on commands that the assets of some groups share, and the rule that keeps to it."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from itertools import islice

from scheduler.fleet.clock import FleetClock
from scheduler.fleet.group import Group
from scheduler.fleet.pricing import Allowance, BudgetPrice
from scheduler.fleet.request import Request, Wait
from scheduler.fleet.rules import BudgetRules
from scheduler.fleet.spending import Spending
from scheduler.fleet.waiting import Queue

# The wall clock may step while assets wait.
_LONGEST_SLEEP = 60.0
# What `max_interval` needs is counted this often in a period, and in parts that do not stall.
_COUNTS_PER_PERIOD = 96
_ASSETS_AT_ONCE = 1000
_SECONDS_PER_ASSET = 0.001
# Where the budget cannot keep `max_interval`, at least this share of it still goes by age.
_LEAST_SHARE_BY_AGE = 0.5


class Budget:
    def __init__(
        self, rules: BudgetRules, groups: list[Group], spending: Spending, clock: FleetClock
    ) -> None:
        self.rules = rules
        self.groups = groups
        self.queue = Queue()
        self.needed = 0.0
        """The commands per period that `max_interval` needs."""
        self.stretch = 1.0
        """Where that is above the limit, each `max_interval` counts as this many times longer."""
        self._spending = spending
        self._clock = clock
        self._price = BudgetPrice()
        with contextlib.suppress(ValueError):  # A new price is soon learned.
            self._price = BudgetPrice.from_dict(spending.price)
        self._allowance = Allowance(0.0, 0.0, rules.limit)
        quiet = [group.rules.quiet_hours for group in groups if group.rules.quiet_hours]
        if len(quiet) == len(groups):
            self._allowance.open_seconds = max(quiet, key=lambda q: q.open_share).open_seconds
        self._start_period()

    @property
    def spent(self) -> int:
        return self._spending.fullest(self._count, self._clock).spent

    @property
    def left(self) -> int:
        return max(self.rules.limit - self.spent, 0)

    @property
    def period(self) -> tuple[float, float]:
        """Its start and end, in seconds since the epoch."""
        return self._count.start, self._count.end

    def price(self, update_cost: float = 0.0) -> float:
        return self._price.price(update_cost)

    @property
    def least_price(self) -> float:
        return self._price.addition

    def stored(self) -> Spending:
        self._spending.price = self._price.to_dict()
        return self._spending

    def advance(self) -> None:
        clock = self._clock
        if not self._count.start <= clock.wall < self._count.end:
            self._start_period()
        if clock.now >= self._next_count:
            next(self._counting)
        self._price.advance(clock.wall, self._allowance)

    def _start_period(self) -> None:
        assets = {asset for group in self.groups for asset in group.by_command.values()}
        # A command for an asset that is paused or silent could be counted in every period.
        going = (a for a in assets if a.command and not (a.paused or a.is_silent(self._clock.now)))
        unsent = sum(not asset.deliveries for asset in going)
        self._count = count = self._spending.open(self.rules.period, self._clock, unsent)
        allowance = self._allowance
        allowance.start, allowance.end, allowance.spent = count.start, count.end, count.spent
        self._counting = self._count_needs()
        self._next_count = self._clock.now
        self.queue.ask_again(self._clock.now)

    def _count_needs(self) -> Iterator[None]:
        """Keep count of the commands that `max_interval` needs. Each step does a part."""
        clock, allowance = self._clock, self._allowance
        while True:
            kept = timed = 0
            needed = seconds = 0.0
            rest = allowance.end - clock.wall
            for group in self.groups:
                quiet = group.rules.quiet_hours
                open_rest = quiet.open_seconds(clock.wall, allowance.end) if quiet else rest
                open_period = self.rules.period.seconds * (quiet.open_share if quiet else 1.0)
                assets = iter(list(group.assets.values()))
                while part := list(islice(assets, _ASSETS_AT_ONCE)):
                    for asset in part:
                        slot, rules = asset.slot_seconds, asset.rules
                        if not slot or asset.paused or rules.shadow or asset.is_silent(clock.now):
                            continue
                        timed, seconds = timed + 1, seconds + slot
                        needed += open_period / (rules.max_interval * slot)
                        longest = rules.max_interval * self.stretch * slot
                        age = min(asset.age * slot, longest)
                        # An asset also ages in quiet hours, and may be overdue when they end.
                        kept += int(min(age + rest, age + open_rest + longest) // longest)
                    if len(part) == _ASSETS_AT_ONCE:
                        yield
            ratio, before = needed / allowance.limit, self.stretch
            self.stretch = ratio / max(1 / ratio, _LEAST_SHARE_BY_AGE) if ratio > 1 else 1.0
            self.needed, allowance.slot_seconds = needed, seconds / (timed or 1)
            allowance.kept = round(kept * before / self.stretch)
            self.queue.ask_again(clock.now)
            # A new fleet has no assets yet, or does not know their slots.
            wait = self.rules.period.seconds / _COUNTS_PER_PERIOD
            wait = min(wait, max((clock.now - (clock.listening_since or 0.0)) / 2, 1.0))
            self._next_count = clock.now + max(wait, timed * _SECONDS_PER_ASSET)
            yield

    def wait(self, request: Request) -> Wait | None:
        clock, allowance = self._clock, self._allowance
        fullest = self._spending.fullest(self._count, clock)
        if fullest.spent >= allowance.limit:
            moment = allowance.end
            if fullest is not self._count:
                moment = clock.wall + fullest.lasts_until - clock.now
        elif self._is_kept_for(request) and allowance.limit - allowance.spent >= allowance.kept:
            return None
        else:
            urgent = request.reason == "ceiling" or self._is_kept_for(request)
            moment = allowance.next_command_at(clock.wall, urgent=urgent)
            if moment <= clock.wall:
                return None
        return Wait("budget", clock.when(min(moment, clock.wall + _LONGEST_SLEEP)), self.queue)

    def _is_kept_for(self, request: Request) -> bool:
        asset = request.asset
        return self._allowance.kept > 0 and asset.is_overdue(self.stretch) and not asset.failures

    def charge(self, request: Request, update_cost: float) -> None:
        """Count a new command."""
        allowance, asset = self._allowance, request.asset
        self._spending.charge(self._clock)
        allowance.spent = self._count.spent
        allowance.kept -= self._is_kept_for(request)
        forced = request.worth <= self.price(update_cost)
        if asset.rules.priced and request.reason != "manual":
            wall = self._clock.wall
            self._price.record(wall, allowance, request.worth, update_cost, forced=forced)


def wait_for_budget(request: Request) -> Wait | None:
    """Only a new id counts, so a command that is sent again passes."""
    budget = request.group.budget
    return budget.wait(request) if budget and not request.asset.command else None


def open_budgets(
    groups: Mapping[str, Group], stored: dict[str, Spending], clock: FleetClock
) -> dict[str, Budget]:
    """Give each group its budget. One with a new name takes over what its groups have spent."""
    members: dict[BudgetRules, list[Group]] = {}
    for group in groups.values():
        if group.rules.budget:
            members.setdefault(group.rules.budget, []).append(group)
    budgets, earlier = {}, dict(stored)
    used = {rules.name for rules in members}
    for rules, sharing in members.items():
        names = [group.name for group in sharing]
        spending = stored.setdefault(rules.name, Spending())
        for name, other in earlier.items():
            # A group with a budget of its own may have been renamed with it.
            renamed = not groups.keys() & other.groups
            if rules.name not in earlier and (renamed or set(names) & set(other.groups)):
                spending.add(other)
                if name not in used:
                    stored.pop(name, None)
        budgets[rules.name] = Budget(rules, sharing, spending, clock)
    for name, budget in budgets.items():
        stored[name].groups = [group.name for group in budget.groups]
        for group in budget.groups:
            group.budget = budget
    for name in stored.keys() - used:
        if not any(count.lasts(clock) for count in stored[name].counts):
            del stored[name]
    return budgets


def next_opening(budgets: Mapping[str, Budget]) -> float:
    return min((budget.queue.opens_at for budget in budgets.values()), default=math.inf)
