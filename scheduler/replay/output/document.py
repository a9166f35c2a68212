"""Comparisons as JSON. Its keys are public: add to them, and never take one away."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict

from scheduler.replay.output.findings import findings
from scheduler.replay.recommendation import (
    DEFAULT_POLICY,
    cheapest_policy,
    config_blocks,
    recommended,
)
from scheduler.replay.results import Comparison, Outcome, Source


def render_json(
    comparisons: Sequence[Comparison],
    skipped: Mapping[str, str] | None = None,
    *,
    hindsight_rows: bool = True,
) -> str:
    """Without `hindsight_rows`, `policies` lists only those that the user named."""
    blocks = iter(config_blocks([comparison for comparison in comparisons if comparison.source]))
    series = []
    for comparison in comparisons:
        entry: dict[str, object] = {"name": comparison.name, "slots": comparison.slots}
        entry |= _figures(comparison, hindsight_rows) | _settings(comparison)
        if comparison.source:
            entry |= _source(comparison.source) | _verdict(comparison) | {"config": next(blocks)}
        if trade := comparison.trade():
            entry["trade"] = [_figures(priced, hindsight_rows) for priced in trade]
        series.append(entry | dict(comparison.extra))
    left_out = [{"name": name, "reason": why} for name, why in (skipped or {}).items()]
    return json.dumps({"series": series, "skipped": left_out}, indent=2, allow_nan=False) + "\n"


def _figures(comparison: Comparison, hindsight_rows: bool) -> dict[str, object]:
    deadband = comparison.outcome("best_deadband")
    return {
        "update_cost": comparison.update_cost,
        "best_interval": comparison.best_interval,
        "best_fixed_cost": comparison.best_fixed_cost,
        "best_deadband": float(deadband.policy.partition(":")[2]) if deadband else None,
        "best_deadband_cost": deadband.total_cost if deadband else None,
        "policies": [
            _outcome(comparison, outcome)
            for outcome in comparison.outcomes
            if hindsight_rows or outcome.role in ("policy", "baseline")
        ],
        "not_judged": [
            {"policy": policy, "reason": why} for policy, why in comparison.not_judged.items()
        ],
    }


def _outcome(comparison: Comparison, outcome: Outcome) -> dict[str, object]:
    return {
        "policy": outcome.policy,
        "role": outcome.role,
        "total_cost": outcome.total_cost,
        "degradation_cost": outcome.degradation_cost,
        "update_cost": outcome.update_cost,
        "regret": outcome.regret,
        "updates": outcome.updates,
        "updates_per_day": comparison.updates_per_day(outcome),
        "mean_degradation": comparison.mean_degradation(outcome),
        "settings": dict(outcome.settings),
    }


def _settings(comparison: Comparison) -> dict[str, object]:
    curve = comparison.curve
    return {
        "slot_seconds": comparison.slot_seconds,
        "min_interval": comparison.min_interval,
        "max_interval": comparison.max_interval,
        "judged_intervals": [min(curve), max(curve)] if curve else None,
        "cost_per_slot": {str(interval): cost for interval, cost in curve.items()},
        "notes": comparison.notes,
    }


def _source(source: Source) -> dict[str, object]:
    return {
        "signal": asdict(source.signal),
        "rows_used": source.rows_used,
        "rows_skipped": dict(source.rows_skipped),
        "missing_slots": source.missing_slots,
        "outages": source.outages,
        "outage_slots": source.outage_slots,
    }


def _verdict(comparison: Comparison) -> dict[str, object]:
    policy, choice = cheapest_policy(comparison), recommended(comparison)
    return {
        "budget": comparison.budget,
        "timer_wins": policy.regret > 0 if policy else None,
        "recommended_policy": choice.policy if choice else DEFAULT_POLICY,
        "findings": findings(comparison),
    }
