"""What a comparison means, in sentences. The verdict comes first."""

from dataclasses import dataclass

from scheduler.durations import format_duration
from scheduler.replay.output.wording import count, number, percent, update_rate
from scheduler.replay.recommendation import (
    DEFAULT_POLICY,
    HINDSIGHT_MARGIN,
    best_is_at_the_edge,
    cheapest_policy,
    recommended,
    timers_break_rules,
)
from scheduler.replay.results import Comparison, Outcome, Problem

NO_SAVING = "Updates do not lower this degradation, so no policy is said to save anything."


@dataclass(frozen=True)
class Saving:
    """One row against a timer. The field names are keys of the JSON."""

    against: str
    saving_percent: float | None
    """Of the timer's total cost. Below zero is a loss."""
    updates_avoided: float
    degradation_change_percent: float | None

    @classmethod
    def of(cls, row: Outcome, timer: Outcome) -> "Saving":
        cost, degradation = timer.total_cost, timer.degradation_cost
        return cls(
            timer.policy,
            100 * (cost - row.total_cost) / cost if cost else None,
            timer.updates - row.updates,
            100 * (row.degradation_cost - degradation) / degradation if degradation else None,
        )


def saving(comparison: Comparison) -> Saving | None:
    """Of the recommended row, against the user's timer or else the best one."""
    choice = recommended(comparison)
    timer = comparison.outcome("baseline") or comparison.outcome("best_fixed")
    return Saving.of(choice, timer) if choice and timer and comparison.updates_help else None


def problems(comparison: Comparison) -> list[Problem]:
    return comparison.problems_under(cheapest_policy(comparison))


def findings(comparison: Comparison) -> list[str]:
    lines = _verdict(comparison) if comparison.source else []
    best, cost = comparison.best_interval, comparison.best_fixed_cost
    if best is not None and cost is not None:
        length = count(best, "slot")
        if comparison.slot_seconds:
            length += f" ({format_duration(best * comparison.slot_seconds)})"
        lines.append(
            f"The best fixed interval is {length}, at {number(cost / comparison.slots)} per slot."
        )
    if comparison.source and best_is_at_the_edge(comparison):
        lines.append("That is the longest that this trace can judge; a longer one may cost less.")
    elif comparison.source and best == comparison.max_interval:
        lines.append("That is the longest allowed; a higher --max-interval may cost less.")
    if keys := timers_break_rules(comparison):
        lines.append(f"Your timer and the rows in hindsight do not obey {' or '.join(keys)}.")
    return lines + [f"{name} is not judged: {why}." for name, why in comparison.not_judged.items()]


def _verdict(comparison: Comparison) -> list[str]:
    policy, timer = cheapest_policy(comparison), comparison.outcome("best_fixed")
    choice, baseline = recommended(comparison), comparison.outcome("baseline")
    if not comparison.updates_help:
        return [NO_SAVING]
    if choice is None:
        return [f"Let {DEFAULT_POLICY} run: it tries the intervals that were not recorded."]
    lines = [f"Use {choice.policy}."]
    if baseline and baseline.policy == choice.policy:
        lines = [f"Your timer, {baseline.policy}, is the one to keep."]
    elif baseline:
        lines.append(f"{choice.policy} costs {_against(choice, baseline, 'your timer')}.")
        lines.append(_trade(comparison, choice, baseline))
    if policy and timer and timer.total_cost < policy.total_cost:
        lines.append(f"A plain timer wins: {timer.policy} costs {_against(timer, policy)}.")
        if choice is policy and policy.total_cost <= timer.total_cost * (1 + HINDSIGHT_MARGIN):
            lines.append(f"That timer took hindsight to pick; {policy.policy} is close without it.")
    elif policy and timer and policy.policy != timer.policy:
        lines.append(f"{policy.policy} costs {_against(policy, timer, 'the best timer')}.")
        if baseline is None:
            lines.append(_trade(comparison, policy, timer))
    if policy is None:
        fault = "could be judged" if comparison.not_judged else "makes so few updates"
        lines.append(f"No policy that was played {fault}, so the config names a timer.")
    if comparison.target_per_day is not None:
        lines += [
            f"{row.policy} updates too often here; --policy {row.policy} finds a cost for it."
            for row in comparison.outcomes
            if row.role == "policy" and row.total_cost < choice.total_cost and ":" not in row.policy
        ]
        lines += [
            f"{choice.policy} makes {number(update_rate(comparison, choice))} updates per day, "
            f"for a mean degradation of {number(comparison.mean_degradation(choice))}.",
            "--updates-per-day is for each series. For one limit on all of them, use --budget.",
        ]
    return lines


def _trade(comparison: Comparison, row: Outcome, timer: Outcome) -> str:
    return describe_trade(row, timer, *map(comparison.mean_degradation, (row, timer)))


def describe_trade(row: Outcome, timer: Outcome, mean: float, timers_mean: float) -> str:
    """The updates that a row avoids, and what that does to the mean degradation."""
    found = Saving.of(row, timer)
    updates = f"avoids {found.updates_avoided:,.0f} of {count(round(timer.updates), 'update')}"
    if found.updates_avoided < 0:
        updates = f"makes {row.updates:,.0f} updates instead of {timer.updates:,.0f}"
    change = found.degradation_change_percent
    return (
        f"It {updates}, and mean degradation goes from {number(timers_mean)} to {number(mean)}"
        + ("." if change is None else f" ({change:+.1f}%).")
    )


def _against(one: Outcome, other: Outcome, name: str | None = None) -> str:
    return more_or_less(one.total_cost, other.total_cost, "", name or other.policy)


def more_or_less(amount: float, other: float, noun: str, name: str) -> str:
    """As in "12.0% less degradation than the timer". `noun` may be empty."""
    if amount == other:
        words = ["the same", noun, "as"]
    else:
        share = percent(abs(amount / other - 1)) if other else ""
        words = [share, "less" if amount < other else "more", noun, "than"]
    return " ".join(filter(None, [*words, name]))
