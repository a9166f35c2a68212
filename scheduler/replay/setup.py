"""The settings that the policies of one comparison share."""

from dataclasses import dataclass
from typing import Any

from scheduler.errors import UsageError
from scheduler.learning.learner import Learner
from scheduler.replay.results import CostSetting

DEFAULT_POLICIES = ("oe-bcae", "reactive")
PUBLISHED_POLICIES = ("oe-bcae-paper", "bcae", "sa-lcb", "lcb", "elmi")


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A learner's arguments, less the policy."""

    update_cost: CostSetting
    max_interval: int = 100
    min_interval: int = 1
    max_cost: float | None = None
    horizon: int | None = None
    """None stands for the number of slots that are played."""
    window: int = 5
    polled: bool = False
    max_lateness: int | None = None
    """0 stands for the lag that the plan applies."""

    def arguments(self, policy: str, slots: int) -> dict[str, Any]:
        """Those of a `Learner`, for a run of `slots` slots."""
        cost = self.update_cost
        return {
            "update_cost": self._power_law if isinstance(cost, dict) else cost,
            "max_interval": self.max_interval,
            "min_interval": self.min_interval,
            "policy": policy,
            "max_cost": self.max_cost,
            "horizon": self.horizon or slots,
            "window": self.window,
            "polled": self.polled,
            "max_lateness": self.max_lateness or None,
        }

    def learner(self, policy: str, slots: int) -> Learner:
        """A new learner for a run of `slots` slots, or UsageError."""
        try:
            return Learner(**self.arguments(policy, slots))
        except (ValueError, OverflowError) as error:
            raise UsageError(_in_flags(str(error))) from None

    def settings(self, policy: str, slots: int) -> dict[str, float]:
        """What `policy` runs with that the default policy does not need."""
        if policy not in PUBLISHED_POLICIES or self.max_cost is None:
            return {}
        used = {"max_cost": self.max_cost, "horizon": self.horizon or slots}
        return used | {"window": self.window} if policy == "oe-bcae-paper" else used

    def costs(self) -> list[float]:
        """C(1) to C(max_interval)."""
        learner = self.learner(f"fixed:{self.max_interval}", 1)
        return [learner.update_cost(age) for age in range(1, self.max_interval + 1)]

    def _power_law(self, age: int) -> float:
        assert isinstance(self.update_cost, dict)
        base, scale, exponent = (self.update_cost[key] for key in ("base", "scale", "exponent"))
        return float(base + scale * (age / self.max_interval) ** exponent)


def _in_flags(message: str) -> str:
    """The learner names its arguments, and the user typed flags."""
    for name in ("update_cost", "max_interval", "min_interval", "max_cost"):
        message = message.replace(name, "--" + name.replace("_", "-"))
    return message
