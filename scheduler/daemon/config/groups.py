"""The `[groups.NAME]` tables, and the fleet's rules that they give."""

import math
from collections.abc import Callable, Mapping
from datetime import tzinfo
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from scheduler.broker.settings import Duration
from scheduler.daemon.config.budgets import BudgetConfig, LimitOrName, QuietEntries, is_limit
from scheduler.daemon.config.messages import MessageConfig
from scheduler.daemon.config.values import Cost, Count, Number, Table, checked_by
from scheduler.daemon.wire.templates import Template
from scheduler.durations import parse_duration
from scheduler.fleet import (
    LARGEST_VALUE,
    BudgetRules,
    Distance,
    GroupRules,
    Kind,
    QuietHours,
    Rules,
    Signal,
)
from scheduler.learning.learner import Learner
from scheduler.learning.policies.paper import POLICIES as PUBLISHED


class CostCurve(Table):
    """C(age) = base + scale * (age / max_interval) ** exponent."""

    base: Cost = 0.0
    scale: Number = 0.0
    exponent: Annotated[Number, Field(ge=-20, le=20)] = 1.0


def _shape(value: object) -> str:
    if isinstance(value, list):
        return "<list>"
    return "<curve>" if isinstance(value, dict | CostCurve) else "<number>"


UpdateCost = Annotated[
    Annotated[Cost, Tag("<number>")]
    | Annotated[list[Cost], Tag("<list>")]
    | Annotated[CostCurve, Tag("<curve>")],
    Discriminator(_shape),
]


def _check_duration(text: str) -> None:
    if not text.strip()[-1:].isalpha():
        raise ValueError(
            f"is {text!r:.60}; remove the quotes for a whole number of slots, "
            'or write a duration with its unit, like "8h"'
        )
    parse_duration(text)


_InTime = Annotated[str, checked_by(_check_duration), Tag("<duration>")]
_BY_TYPE = Discriminator(lambda value: "<duration>" if isinstance(value, str) else "<slots>")
Slots = Annotated[Annotated[Count, Tag("<slots>")] | _InTime, _BY_TYPE]
SlotsOrNone = Annotated[
    Annotated[int, Field(strict=True, ge=0), Tag("<slots>")] | _InTime, _BY_TYPE
]

# A duration need not be a whole number of slots. A limit is rounded so that it still holds.
_ROUNDING: dict[str, Callable[[float], int]] = {
    "max_interval": math.floor,
    "min_interval": math.ceil,
    "max_lateness": math.ceil,
}


class AssetConfig(Table):
    """The keys that a single asset may override."""

    update_cost: UpdateCost | None = None
    max_interval: Slots = 100
    min_interval: Slots = 1
    policy: str = "oe-bcae"
    max_cost: Cost | None = None
    horizon: Slots | None = None
    window: SlotsOrNone = 5
    weight: Annotated[Number, Field(gt=0, le=1e30)] = 1.0
    target: Annotated[Number, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)] | None = None
    slot: Annotated[Duration, Field(ge=0.001)] | None = None
    empty_slot: Literal["missing", "hold"] = "missing"
    confirm: bool = False
    shadow: bool = False
    ceiling: Annotated[Number, Field(gt=0)] | None = None
    baseline_interval: Slots | None = None
    warm_start: bool = False
    min_gap: Duration | None = None
    send_when_heard: bool = False
    max_lateness: Slots | None = None
    retry_after: Duration = 5.0
    silent_after: Duration = 3600.0
    expire_after: Duration | None = None


class GroupConfig(AssetConfig, MessageConfig):
    signal: Kind = "degradation"
    distance: Distance = "absolute"
    polled: bool = False
    budget: LimitOrName | None = None
    quiet_hours: QuietEntries | None = None
    allow: list[str] | None = None
    max_assets: Count = 20_000
    max_in_flight: Count | None = None
    update_timeout: Duration = 600.0
    assets: dict[str, AssetConfig] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        self.check_topics(shadow=self.shadow)
        self.rules()
        return self

    def rules(
        self,
        group: str = "default",
        zone: tzinfo | None = None,
        budgets: Mapping[str, BudgetConfig] | None = None,
    ) -> GroupRules:
        """`group` is this group's name, and `budgets` are the shared ones."""
        default = self._asset_rules()
        overrides = {}
        for name, asset in self.assets.items():
            changed = {key: getattr(asset, key) for key in asset.model_fields_set}
            try:
                overrides[name] = self.model_copy(update=changed)._asset_rules()
            except ValueError as error:
                raise ValueError(f"for the asset {name!r}, {error}") from None
        allow = None if self.allow is None else tuple(self.allow)
        budget = None
        if self.budget and is_limit(self.budget):
            budget = BudgetRules.parse(group, self.budget, zone)
        elif self.budget and budgets:
            shared = budgets[self.budget]
            budget = BudgetRules.parse(self.budget, shared.limit, zone, shared.starts)
        return GroupRules(
            default,
            overrides,
            allow,
            self.max_assets,
            self.max_in_flight,
            self.update_timeout,
            budget,
            QuietHours(self.quiet_hours, zone) if self.quiet_hours else None,
            None if self.patterns()[0].names or self.asset_path else group,
        )

    def _slots(self, key: str, value: int | str | None) -> int | None:
        if not isinstance(value, str):
            return value
        if self.slot is None:
            raise ValueError(
                f'{key} is a duration, which needs timed slots; add a slot, like "60s", '
                "or give a whole number of slots"
            )
        # In floating point, 0.3 seconds are not quite three slots of 0.1.
        slots = _ROUNDING.get(key, round)(round(parse_duration(value) / self.slot, 6))
        if slots < 1:
            raise ValueError(f"{key} is {value}, less than one slot; raise it, or shorten the slot")
        return slots

    def _learner(self) -> dict[str, Any]:
        """The stored assets have a checksum of this, so a key that is not used is left out."""
        learner = self.model_dump(
            include={"max_interval", "min_interval", "policy", "max_cost", "horizon", "window"}
        )
        for key in ("max_interval", "min_interval", "horizon", "window"):
            learner[key] = self._slots(key, learner[key])
        family, _, argument = self.policy.partition(":")
        if family == "fixed" and self.slot and argument[-1:].isalpha():
            learner["policy"] = f"fixed:{self._slots('policy', argument)}"
        Learner(0, learner["max_interval"])  # Before a cost is worked out for each age.
        learner["update_cost"] = self._costs(learner["max_interval"])
        if self.polled:
            learner["polled"] = True
        if self.max_lateness:
            learner["max_lateness"] = self._slots("max_lateness", self.max_lateness)
        Learner(**learner)
        return learner

    def _check_modes(self) -> None:
        if self.max_lateness and not self.time_path:
            raise ValueError("max_lateness needs time_path; say where a payload has its time")
        if self.max_lateness and self.empty_slot == "hold":
            raise ValueError('a slot may be empty only because its value is late; remove "hold"')
        for key in ("polled", "max_lateness"):
            if getattr(self, key) and self.slot is None:
                raise ValueError(f'{key} needs timed slots; add a slot, like "5m"')
        for key in ("ceiling", "time_path", "send_when_heard"):
            if self.polled and getattr(self, key):
                raise ValueError(
                    f"{key} has no meaning for a polled asset, which speaks only when it is "
                    "asked; remove one of the two"
                )

    def _asset_rules(self) -> Rules:
        if self.signal == "score" and self.target is None:
            raise ValueError('signal = "score" needs a target; add the score of a fresh asset')
        if self.signal != "score" and self.target is not None:
            raise ValueError('target has no meaning here; add signal = "score", or remove it')
        if self.signal == "degradation" and self.distance != "absolute":
            raise ValueError('distance has no meaning here; add signal = "reading", or remove it')
        if self.empty_slot == "hold" and self.slot is None:
            raise ValueError('empty_slot = "hold" needs timed slots; add a slot, like "60s"')
        self._check_modes()
        learner = self._learner()
        baseline = self._slots("baseline_interval", self.baseline_interval)
        if (baseline or 0) > learner["max_interval"]:
            raise ValueError("baseline_interval is above max_interval; raise max_interval to it")
        levels = self.patterns()[0].names
        placeholders = Template(self.command_payload or "", levels).names
        return Rules(
            learner=learner,
            signal=Signal(self.signal, self.distance, self.weight, self.target or 0.0),
            slot_seconds=self.slot,
            hold=self.empty_slot == "hold",
            confirm=self.confirm,
            shadow=self.shadow,
            ceiling=self.ceiling or math.inf,
            baseline_interval=baseline,
            warm_start=self.warm_start,
            min_gap=self.min_gap or 0.0,
            retry_after=self.retry_after,
            silent_after=self.silent_after,
            expire_after=self.expire_after or math.inf,
            forwards="value" in placeholders and "value" not in levels,
            send_when_heard=self.send_when_heard,
        )

    def _costs(self, longest: int) -> Any:
        cost = self.update_cost
        if cost is None and not self.budget:
            raise ValueError(
                "update_cost is missing; give what one update costs, in units of degradation, "
                'or give a budget, like "2000/day"'
            )
        if cost is None:
            if self.policy in PUBLISHED:
                raise ValueError(f"policy {self.policy!r} needs an update_cost; add one")
            return 0.0
        if isinstance(cost, CostCurve):
            ages = range(1, longest + 1)
            return [cost.base + cost.scale * (age / longest) ** cost.exponent for age in ages]
        return cost
