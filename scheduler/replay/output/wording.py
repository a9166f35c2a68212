"""The sentences and table cells that the terminal and the report share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.durations import format_duration
from scheduler.replay.recommendation import (
    DEFAULT_POLICY,
    HINDSIGHT_MARGIN,
    best_is_at_the_edge,
    cheapest_policy,
    recommended,
    toml,
)
from scheduler.replay.results import Comparison, Outcome, Source

_ROLES = {
    "baseline": "your timer",
    "best_fixed": "best in hindsight",
    "best_deadband": "best in hindsight",
}


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are words, and the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def printable(text: str) -> str:
    """Users' text with its control characters spelled out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def number(value: float) -> str:
    """At least four significant digits, and an exponent only at the extremes."""
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3e}"
    return f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def label(outcome: Outcome) -> str:
    role = _ROLES.get(outcome.role)
    return f"{outcome.policy} ({role})" if role else outcome.policy


def facts(comparison: Comparison) -> list[tuple[str, str]]:
    """What was read and what was assumed, as labelled lines."""
    lines = facts_read(
        comparison.source, comparison.slots, comparison.slot_seconds, comparison.notes
    )
    cost = toml(comparison.update_cost)
    if isinstance(comparison.update_cost, list) and len(comparison.update_cost) > 4:
        first, last = comparison.update_cost[0], comparison.update_cost[-1]
        cost = f"by age, from {number(first)} to {number(last)}"
    if comparison.budget is not None:
        cost += f", found for a budget of {comparison.budget:g} updates a day"
    lines.append(("update cost", cost))
    lines.append(("intervals", _intervals(comparison)))
    for outcome in comparison.outcomes:
        if outcome.settings:
            used = (f"{key} = {toml(value)}" for key, value in outcome.settings.items())
            lines.append((outcome.policy, ", ".join(used)))
    return lines


def facts_read(
    source: Source | None, slots: int, slot_seconds: float | None, notes: Sequence[str]
) -> list[tuple[str, str]]:
    length = f"{slots:,}"
    if slot_seconds:
        length += f" of {format_duration(slot_seconds)} ({_span(slots * slot_seconds)})"
    lines = _source_facts(source, length) if source else [("slots", length)]
    return lines + [("note", note) for note in notes]


def _source_facts(source: Source, slots: str) -> list[tuple[str, str]]:
    rows = f"{source.rows_used:,} used, {sum(source.rows_skipped.values()):,} skipped"
    if source.rows_skipped:
        reasons = (f"{why}: {amount:,}" for why, amount in source.rows_skipped.items())
        rows += f" ({'; '.join(reasons)})"
    if source.missing_slots:
        slots += f", {source.missing_slots:,} of them with no measurement"
    lines = [("rows", rows), ("slots", slots)]
    if source.outages:
        left_out = f"{source.outages:,} left out, {count(source.outage_slots, 'slot')} in all"
        lines.append(("outages", left_out))
    signal = source.signal
    meaning = {
        "reading": f"readings; degradation is the {signal.distance} distance from the last update",
        "score": f"scores; degradation is the {signal.distance} shortfall from {signal.target:g}",
        "degradation": "recorded degradation",
    }[signal.kind]
    weight = f", times {signal.weight:g}" if signal.weight != 1 else ""
    return [*lines, ("values", meaning + weight)]


def _intervals(comparison: Comparison) -> str:
    allowed = f"{comparison.min_interval} to {comparison.max_interval}"
    if not (comparison.source and comparison.source.recorded):
        return allowed
    if not comparison.curve:
        return f"{allowed}; this trace can judge none of them"
    judged = f"{min(comparison.curve)} to {max(comparison.curve)}"
    if judged == allowed:
        return f"{allowed}; this trace can judge them all"
    return f"{allowed}; this trace can judge only {judged}"


def _span(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.3g} seconds"


def policy_table(comparison: Comparison) -> Table:
    header = ["policy", "total cost", "degradation", "update cost", "updates", "regret", "vs best"]
    best = comparison.best_fixed_cost
    rows = [
        [
            label(outcome),
            number(outcome.total_cost),
            number(outcome.degradation_cost),
            number(outcome.update_cost),
            f"{outcome.updates:,.0f}",
            number(outcome.regret),
            f"{outcome.regret / best:+.1%}" if best else "-",
        ]
        for outcome in comparison.outcomes
    ]
    return Table(header, rows)


def trade_table(comparison: Comparison) -> Table:
    """What each update cost buys: how often each policy updates, and how stale it leaves things."""
    rate = "updates a day" if comparison.slot_seconds else "updates in 1,000 slots"
    rows = [
        [
            toml(priced.update_cost),
            label(outcome),
            number(update_rate(priced, outcome)),
            number(priced.mean_degradation(outcome)),
        ]
        for priced in comparison.trade()
        for outcome in priced.outcomes
        if outcome.role != "best_deadband"
    ]
    return Table(["update cost", "policy", rate, "mean degradation"], rows, labels=2)


def update_rate(comparison: Comparison, outcome: Outcome) -> float:
    """Updates a day, or in 1,000 slots where the trace has no times."""
    rate = comparison.updates_per_day(outcome)
    return 1000 * outcome.updates / comparison.slots if rate is None else rate


def findings(comparison: Comparison) -> list[str]:
    """What the table means, in sentences."""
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
    return f"{abs(change):.1%} {'less' if change < 0 else 'more'} than {name}"
