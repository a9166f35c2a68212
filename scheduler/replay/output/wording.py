"""The facts and table cells that the terminal and the report share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scheduler.durations import format_duration
from scheduler.replay.config_text import toml
from scheduler.replay.results import Comparison, Outcome, Source

_ROLES = {
    "baseline": "your timer",
    "best_fixed": "best in hindsight",
    "best_deadband": "best in hindsight",
}
_FAMILIES = {"best_fixed": "best fixed interval", "best_deadband": "best deadband"}


@dataclass(frozen=True)
class Table:
    """The first column is words, and the rest numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def printable(text: str) -> str:
    """Users' text with its control characters escaped, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def number(value: float) -> str:
    """At least four significant digits, and an exponent only at the extremes."""
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3e}"
    return f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"


def percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def label(outcome: Outcome) -> str:
    if outcome.role == "equal_timer":
        return "equal timer"
    role = _ROLES.get(outcome.role)
    return f"{outcome.policy} ({role})" if role else outcome.policy


def facts(comparison: Comparison) -> list[tuple[str, str]]:
    """What was read and what was assumed, as labelled lines."""
    lines = facts_read(
        comparison.source, comparison.slots, comparison.slot_seconds, comparison.notes
    )
    cost = _cost(comparison)
    if comparison.target_per_day is not None:
        cost += f", found for {comparison.target_per_day:g} updates per day in this series"
    lines.append(("update cost", cost))
    lines.append(("intervals", _intervals(comparison)))
    for outcome in comparison.outcomes:
        if outcome.settings:
            used = (f"{key} = {toml(value)}" for key, value in outcome.settings.items())
            lines.append((outcome.policy, ", ".join(used)))
    return lines


def _cost(comparison: Comparison) -> str:
    cost = comparison.update_cost
    if isinstance(cost, list) and len(cost) > 4:
        return f"by age, from {number(cost[0])} to {number(cost[-1])}"
    return toml(cost)


def facts_read(
    source: Source | None, slots: int, slot_seconds: float | None, notes: Sequence[str]
) -> list[tuple[str, str]]:
    length = f"{slots:,}"
    if slot_seconds:
        length += f" of {format_duration(slot_seconds)} ({span(slots * slot_seconds)})"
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


def span(seconds: float) -> str:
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


def trade_points(comparison: Comparison) -> dict[str, list[tuple[Comparison, Outcome]]]:
    """For each policy, its row at each update cost, from the lowest cost to the highest."""
    points: dict[str, list[tuple[Comparison, Outcome]]] = {}
    for priced in sorted(comparison.trade(), key=_price):
        for outcome in priced.outcomes:
            name = _FAMILIES.get(outcome.role, label(outcome))
            # What the user did does not depend on the cost, so one point is enough.
            if name not in points or outcome.role not in ("baseline", "recorded"):
                points.setdefault(name, []).append((priced, outcome))
    return points


def _price(comparison: Comparison) -> float:
    return comparison.update_cost if isinstance(comparison.update_cost, int | float) else math.inf


def trade_table(comparison: Comparison) -> Table:
    """What each update cost buys: how often each policy updates, and how stale it leaves things."""
    rate = "updates per day" if comparison.slot_seconds else "updates in 1,000 slots"
    rows = [
        [
            label(outcome),
            "any" if outcome.role in ("baseline", "recorded") else _cost(priced),
            number(update_rate(priced, outcome)),
            number(priced.mean_degradation(outcome)),
        ]
        for points in trade_points(comparison).values()
        for priced, outcome in points
        if outcome.role != "best_deadband"
    ]
    return Table(["policy", "update cost", rate, "mean degradation"], rows)


def update_rate(comparison: Comparison, outcome: Outcome) -> float:
    """Updates per day, or in 1,000 slots where the trace has no times."""
    rate = comparison.updates_per_day(outcome)
    return 1000 * outcome.updates / comparison.slots if rate is None else rate
