"""What the operator has decided for a group, and for single assets in it."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

from scheduler.fleet.signal import Signal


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
    tuning: int = field(init=False)
    """A checksum of `learner`, by which a stored asset shows whether it has these arguments."""

    @property
    def max_interval(self) -> int:
        return int(self.learner["max_interval"])

    def __post_init__(self) -> None:
        object.__setattr__(self, "tuning", zlib.crc32(repr(self.learner).encode()))


@dataclass(frozen=True)
class GroupRules:
    default: Rules
    overrides: Mapping[str, Rules] = field(default_factory=dict)
    allow: tuple[str, ...] | None = None
    """Shell-style patterns for the names that may join; None admits all."""
    max_assets: int = 20_000
    max_in_flight: int | None = None
    update_timeout: float = 600.0

    def of(self, name: str) -> Rules:
        """The override with that name, or else the first whose shell-style pattern fits it."""
        fitting = (rules for key, rules in self._patterned if fnmatchcase(name, key))
        return self.overrides.get(name) or next(fitting, self.default)

    @cached_property
    def _patterned(self) -> list[tuple[str, Rules]]:
        return [(key, rules) for key, rules in self.overrides.items() if set(key) & set("*?[")]

    def allows(self, name: str) -> bool:
        return self.allow is None or any(name == p or fnmatchcase(name, p) for p in self.allow)
