"""The `[groups.NAME]` tables, and the fleet's rules that they give."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from scheduler.broker.settings import Duration
from scheduler.daemon.config.messages import MessageConfig
from scheduler.daemon.config.values import Cost, Count, Number, Table
from scheduler.fleet import LARGEST_VALUE, Distance, GroupRules, Kind, Rules, Signal
from scheduler.learning.learner import Learner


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


class AssetConfig(Table):
    """The keys that a single asset may override."""

    update_cost: UpdateCost | None = None
    max_interval: Annotated[Count, Field(le=100_000)] = 100
    min_interval: Count = 1
    policy: str = "oe-bcae"
    max_cost: Cost | None = None
    horizon: Count | None = None
    window: Annotated[int, Field(strict=True, ge=0)] = 5
    weight: Annotated[Number, Field(gt=0, le=1e30)] = 1.0
    target: Annotated[Number, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)] | None = None
    slot: Annotated[Duration, Field(ge=0.001)] | None = None
    empty_slot: Literal["missing", "hold"] = "missing"
    confirm: bool = False
    shadow: bool = False
    ceiling: Annotated[Number, Field(gt=0)] | None = None
    baseline_interval: Count | None = None
    warm_start: bool = False
    min_gap: Duration | None = None
    retry_after: Duration = 5.0
    silent_after: Duration = 3600.0
    expire_after: Duration | None = None


class GroupConfig(AssetConfig, MessageConfig):
    signal: Kind = "degradation"
    distance: Distance = "absolute"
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

    def rules(self) -> GroupRules:
        default = self._asset_rules()
        overrides = {}
        for name, asset in self.assets.items():
            changed = {key: getattr(asset, key) for key in asset.model_fields_set}
            try:
                overrides[name] = self.model_copy(update=changed)._asset_rules()
            except ValueError as error:
                raise ValueError(f"for the asset {name!r}, {error}") from None
        allow = None if self.allow is None else tuple(self.allow)
        return GroupRules(
            default, overrides, allow, self.max_assets, self.max_in_flight, self.update_timeout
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
        if (self.baseline_interval or 0) > self.max_interval:
            raise ValueError("baseline_interval is above max_interval; raise max_interval to it")
        learner = self.model_dump(
            include={"max_interval", "min_interval", "policy", "max_cost", "horizon", "window"}
        )
        learner["update_cost"] = self._costs()
        Learner(**learner)
        return Rules(
            learner=learner,
            signal=Signal(self.signal, self.distance, self.weight, self.target or 0.0),
            slot_seconds=self.slot,
            hold=self.empty_slot == "hold",
            confirm=self.confirm,
            shadow=self.shadow,
            ceiling=self.ceiling or math.inf,
            baseline_interval=self.baseline_interval,
            warm_start=self.warm_start,
            min_gap=self.min_gap or 0.0,
            retry_after=self.retry_after,
            silent_after=self.silent_after,
            expire_after=self.expire_after or math.inf,
        )

    def _costs(self) -> Any:
        cost, longest = self.update_cost, self.max_interval
        if cost is None:
            raise ValueError(
                "update_cost is missing; give what one update costs, in units of degradation"
            )
        if isinstance(cost, CostCurve):
            ages = range(1, longest + 1)
            return [cost.base + cost.scale * (age / longest) ** cost.exponent for age in ages]
        return cost
