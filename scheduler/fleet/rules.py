"""What the operator has decided for a group, and for single assets in it."""

import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from fnmatch import fnmatchcase
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from scheduler.fleet.periods import Period
from scheduler.fleet.signal import Signal

if TYPE_CHECKING:
    from scheduler.fleet.quiet_hours import QuietHours

_LEARNING_POLICIES = ("oe-bcae", "reactive")
# A poll after quiet hours or a short outage still shows the degradation at its true age.
_OLDEST_POLL = 4


@dataclass(frozen=True, slots=True)
class Rules:
    """How one asset is scheduled. Durations are in seconds."""

    learner: Mapping[str, Any]
    """The arguments of its `Learner`."""
    signal: Signal = field(default_factory=Signal)
    slot_seconds: float | None = None
    """None where each message is a slot."""
    hold: bool = False
    confirm: bool = False
    shadow: bool = False
    ceiling: float = math.inf
    baseline_interval: int | None = None
    warm_start: bool = False
    min_gap: float = 0.0
    retry_after: float = 5.0
    silent_after: float = 3600.0
    expire_after: float = math.inf
    forwards: bool = False
    """The command carries the reading, so that reading becomes the reference."""
    send_when_heard: bool = False
    priced: str | None = None
    """The policy, where a budget's price decides with it. `GroupRules.of` sets this."""

    # These follow from `learner`.
    tuning: int = field(init=False)
    """A checksum, by which a stored asset shows whether its learner has these arguments."""
    max_interval: int = field(init=False)
    max_lateness: int = field(init=False)
    polled: bool = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tuning", zlib.crc32(repr(self.learner).encode()))
        object.__setattr__(self, "max_interval", self.learner.get("max_interval", 100))
        object.__setattr__(self, "max_lateness", self.learner.get("max_lateness") or 0)
        object.__setattr__(self, "polled", self.learner.get("polled", False))

    @property
    def policy(self) -> str:
        return self.priced or str(self.learner.get("policy", _LEARNING_POLICIES[0]))

    @property
    def learns(self) -> bool:
        """Whether the policy weighs costs, and is not a rule that the user gave."""
        return not self.policy.startswith(("fixed:", "deadband:"))

    @property
    def awaits_answer(self) -> bool:
        """Whether the update is the device's answer, and not the delivery to the broker."""
        return self.confirm or self.polled

    @property
    def oldest_taught(self) -> int:
        """The age past which a learner has no more to learn from empty slots."""
        if self.max_lateness:
            return self.max_interval + self.max_lateness + 1
        return self.max_interval * (_OLDEST_POLL if self.polled else 1)

    def under_budget(self) -> "Rules":
        if self.policy not in _LEARNING_POLICIES:
            return self
        if self.learner["update_cost"]:
            return replace(self, priced=self.policy)
        # With no update cost the price alone decides, and the learner only keeps the estimates.
        learner = {**self.learner, "policy": f"fixed:{self.max_interval}"}
        return replace(self, priced=self.policy, learner=learner)


@dataclass(frozen=True, slots=True)
class BudgetRules:
    """Groups with equal ones share the budget."""

    name: str
    limit: int
    period: Period

    @classmethod
    def parse(
        cls, name: str, text: str, zone: tzinfo | None = None, starts: str | None = None
    ) -> Self:
        """Read a limit such as `2000/day`, or raise ValueError."""
        found = re.fullmatch(r"\s*(-?[0-9][0-9_]{0,14})\s*/(.+)", text)
        if not found:
            raise ValueError(
                f"{text!r:.40} is not a whole number of commands per period; "
                'write it like "2000/day" or "30/10s"'
            )
        if (limit := int(found[1].replace("_", ""))) < 1:
            raise ValueError(
                f"{text!r:.40} allows no command at all; allow at least 1, or use shadow = true"
            )
        return cls(name, limit, Period.parse(found[2], zone, starts))

    def __str__(self) -> str:
        return f"{self.limit}/{self.period.name}"


@dataclass(frozen=True)
class GroupRules:
    default: Rules
    overrides: Mapping[str, Rules] = field(default_factory=dict)
    allow: tuple[str, ...] | None = None
    """Shell-style patterns for the names that may join; None admits all."""
    max_assets: int = 20_000
    max_in_flight: int | None = None
    update_timeout: float = 600.0
    budget: BudgetRules | None = None
    quiet_hours: "QuietHours | None" = None
    only_asset: str | None = None
    """The name of the one asset of a group whose topic names none."""

    def of(self, name: str) -> Rules:
        """The override with that name, or else the first whose shell-style pattern fits it."""
        fitting = (rules for key, rules in self._patterned if fnmatchcase(name, key))
        rules = self.overrides.get(name) or next(fitting, self.default)
        return self._budgeted[id(rules)] if self.budget else rules

    @cached_property
    def _budgeted(self) -> dict[int, Rules]:
        return {id(r): r.under_budget() for r in (self.default, *self.overrides.values())}

    @cached_property
    def _patterned(self) -> list[tuple[str, Rules]]:
        return [(key, rules) for key, rules in self.overrides.items() if _is_pattern(key)]

    @cached_property
    def named(self) -> dict[str, None]:
        """The assets that the config names exactly. Those that are polled need no first message."""
        names = (*(self.allow or ()), *self.overrides, self.only_asset)
        return {
            name: None for name in names if name and not _is_pattern(name) and self.allows(name)
        }

    def allows(self, name: str) -> bool:
        return (
            self.allow is None
            or name in self.allow
            or any(fnmatchcase(name, pattern) for pattern in self.allow)
        )


def _is_pattern(name: str) -> bool:
    return "*" in name or "?" in name or "[" in name
