"""Which policy to run."""

from scheduler.replay.results import Comparison, Outcome

DEFAULT_POLICY = "oe-bcae"

# The best timer is picked knowing the whole trace, and will not follow a change. A policy that
# comes this close to it without hindsight is the better choice.
HINDSIGHT_MARGIN = 0.05
_GATE_KEYS = ("ceiling", "min_gap", "max_in_flight", "quiet_hours", "send_when_heard")


def cheapest_policy(comparison: Comparison) -> Outcome | None:
    """The cheapest of the policies that were asked for, within --updates-per-day if given."""
    return min(
        (row for row in comparison.outcomes if row.role == "policy" and _fits(comparison, row)),
        key=lambda row: row.total_cost,
        default=None,
    )


def recommended(comparison: Comparison) -> Outcome | None:
    """The row to run, or None if no row can be trusted and the default has to find out."""
    policy, timer = cheapest_policy(comparison), comparison.outcome("best_fixed")
    if timer is None or not _fits(comparison, timer):
        return policy
    if policy and timers_break_rules(comparison):
        return policy
    if policy is None:
        return None if best_is_at_the_edge(comparison) else timer
    return timer if policy.total_cost > timer.total_cost * (1 + HINDSIGHT_MARGIN) else policy


def timers_break_rules(comparison: Comparison) -> list[str]:
    """The keys that held the policies back, and that the timers and deadbands did not obey."""
    keys = comparison.source.group_keys if comparison.source else {}
    return [key for key in _GATE_KEYS if keys.get(key)]


def best_is_at_the_edge(comparison: Comparison) -> bool:
    """Whether the cost was still falling at the longest interval that a recording can judge."""
    longest = max(comparison.curve, default=0)
    return comparison.best_interval == longest < comparison.max_interval


def _fits(comparison: Comparison, outcome: Outcome) -> bool:
    rate, target = comparison.updates_per_day(outcome), comparison.target_per_day
    return target is None or rate is None or rate <= target
