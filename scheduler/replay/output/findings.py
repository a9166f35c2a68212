"""What a comparison means, in sentences."""

from scheduler.durations import format_duration
from scheduler.replay.output.wording import count, number, update_rate
from scheduler.replay.recommendation import (
    DEFAULT_POLICY,
    HINDSIGHT_MARGIN,
    best_is_at_the_edge,
    cheapest_policy,
    recommended,
)
from scheduler.replay.results import Comparison, Outcome


def findings(comparison: Comparison) -> list[str]:
    lines = [f"{policy} is not judged: {why}." for policy, why in comparison.not_judged.items()]
    best, cost = comparison.best_interval, comparison.best_fixed_cost
    if best is not None and cost is not None:
        length = count(best, "slot")
        if comparison.slot_seconds:
            length += f" ({format_duration(best * comparison.slot_seconds)})"
        lines.append(
            f"The best fixed interval is {length}, at {number(cost / comparison.slots)} a slot."
        )
    if comparison.source is None:
        return lines
    if best_is_at_the_edge(comparison):
        lines.append("That is the longest that this trace can judge; a longer one may cost less.")
    elif best == comparison.max_interval:
        lines.append("That is the longest allowed; a higher --max-interval may cost less.")
    return lines + _verdict(comparison)


def _verdict(comparison: Comparison) -> list[str]:
    lines = []
    policy, timer = cheapest_policy(comparison), comparison.outcome("best_fixed")
    choice = recommended(comparison)
    if policy and timer and timer.total_cost < policy.total_cost:
        lines.append(f"A plain timer wins: {timer.policy} costs {_against(timer, policy)}.")
        if choice is policy and policy.total_cost <= timer.total_cost * (1 + HINDSIGHT_MARGIN):
            lines.append(f"That timer took hindsight to pick; {policy.policy} is close without it.")
    elif policy and timer and policy.policy != timer.policy:
        lines.append(f"{policy.policy} costs {_against(policy, timer, 'the best timer')}.")
    if choice is None:
        return [*lines, f"Let {DEFAULT_POLICY} run: it tries the intervals that were not recorded."]
    if policy is None:
        fault = "could be judged" if comparison.not_judged else "meets the budget"
        lines.append(f"No policy that was played {fault}, so the config names that timer.")
    baseline = comparison.outcome("baseline")
    if baseline and baseline.policy == choice.policy:
        lines.append(f"Your timer, {baseline.policy}, is the one to keep.")
    elif baseline:
        lines.append(f"{choice.policy} costs {_against(choice, baseline, 'your timer')}.")
    if comparison.budget is not None:
        lines.append(
            f"{choice.policy} makes {number(update_rate(comparison, choice))} updates a day, "
            f"for a mean degradation of {number(comparison.mean_degradation(choice))}."
        )
    return lines


def _against(one: Outcome, other: Outcome, name: str | None = None) -> str:
    name = name or other.policy
    if one.total_cost == other.total_cost:
        return f"the same as {name}"
    if other.total_cost == 0:
        return f"more than {name}"
    change = one.total_cost / other.total_cost - 1
    share = f"{abs(change):.1%}" if abs(change) >= 0.001 else "under 0.1%"
    return f"{share} {'less' if change < 0 else 'more'} than {name}"
