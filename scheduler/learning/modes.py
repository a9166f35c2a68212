"""The parts that a learner needs when its asset is polled or its values are late."""

from scheduler.learning.estimation.statistics import Statistics
from scheduler.learning.late import LateValues
from scheduler.learning.policies.deadband import Deadband
from scheduler.learning.policies.fixed import Fixed
from scheduler.learning.policies.oe_bcae import OeBcae
from scheduler.learning.policies.policy import Policy
from scheduler.learning.policies.registry import find_policy
from scheduler.learning.polling.statistics import PolledStatistics
from scheduler.learning.settings import Settings


class Polled(Policy):
    """Stands in for a learning policy. The learner asks its `PolledModel` for the intervals."""

    __slots__ = ()


def policy_class(settings: Settings) -> type[Policy]:
    """The class that runs these settings, or ValueError if the policy cannot."""
    kind = find_policy(settings.policy)
    if kind is Fixed or not (settings.polled or settings.max_lateness):
        return kind
    # A threshold needs each slot's value at once, so `reactive` runs as the default does.
    if settings.policy in ("oe-bcae", "reactive"):
        return Polled if settings.polled else OeBcae
    if settings.polled:
        raise ValueError(
            f"policy {settings.policy!r:.40} needs a value in every slot, which a polled asset "
            "does not give; use 'oe-bcae' or 'fixed:N'"
        )
    if kind is not Deadband:
        raise ValueError(
            f"policy {settings.policy!r:.40} needs each cycle's values before the next cycle; "
            "remove max_lateness, or use 'oe-bcae', 'fixed:N' or 'deadband:X'"
        )
    return kind


def late_for(settings: Settings, old: LateValues | None, policy: Policy) -> LateValues | None:
    """What waits for late values under new settings. If nothing does, `policy` learns it now."""
    if not settings.max_lateness:
        if old:
            old.finish(policy)
        return None
    late = old or LateValues()
    late.reconfigure(settings)
    return late


def polled_for(
    settings: Settings, old: PolledStatistics | None, measured: Statistics
) -> PolledStatistics | None:
    """The polls under new settings. An asset that was not polled starts from its `measured`."""
    if not settings.polled:
        return None
    if old:
        old.reconfigure(settings)
        return old
    polled = PolledStatistics(settings)
    polled.start_from(measured.estimates())
    return polled
