"""Comparisons as JSON. Its keys are public: add to them, and never take one away."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

from scheduler.replay.config_text import config_blocks, fleet_config
from scheduler.replay.output import fleet_wording
from scheduler.replay.output.findings import Saving, findings, problems, saving
from scheduler.replay.recommendation import DEFAULT_POLICY, cheapest_policy, recommended
from scheduler.replay.results import Comparison, FleetComparison, Outcome, Source


def render_json(
    comparisons: Sequence[Comparison],
    skipped: Mapping[str, str] | None = None,
    fleet: FleetComparison | None = None,
    *,
    hindsight_rows: bool = True,
) -> str:
    """Without `hindsight_rows`, `policies` lists only those that the user named."""
    with_config = [] if fleet else [comparison for comparison in comparisons if comparison.source]
    blocks = iter(config_blocks(with_config))
    series = []
    for comparison in comparisons:
        entry: dict[str, object] = {"name": comparison.name, "slots": comparison.slots}
        entry |= _figures(comparison, hindsight_rows) | _settings(comparison)
        if comparison.source:
            entry |= _source(comparison.source)
            entry |= _member(comparison, fleet) if fleet else _verdict(comparison)
            entry["config"] = next(blocks, None)
        if trade := comparison.trade():
            entry["trade"] = [_figures(priced, hindsight_rows) for priced in trade]
        series.append(entry | dict(comparison.extra))
    left_out = [{"name": name, "reason": why} for name, why in (skipped or {}).items()]
    document: dict[str, object] = {"fleet": _fleet(fleet)} if fleet else {}
    document |= {"series": series, "skipped": left_out}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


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
    policy, choice, saved = cheapest_policy(comparison), recommended(comparison), saving(comparison)
    return {
        "budget": comparison.target_per_day,
        "timer_wins": policy.regret > 0 if policy else None,
        "recommended_policy": choice.policy if choice else DEFAULT_POLICY,
        "saving": asdict(saved) if saved else None,
        "findings": findings(comparison),
        "problems": list(map(asdict, problems(comparison))),
    }


def _member(asset: Comparison, fleet: FleetComparison) -> dict[str, object]:
    """The keys of `_verdict`, for a series that was played in a fleet."""
    choice = asset.outcomes[fleet.chosen]
    saved = Saving.of(choice, asset.outcome("baseline") or asset.outcomes[-1])
    return {
        "budget": None,
        "timer_wins": choice.regret > 0,
        "recommended_policy": choice.policy,
        "saving": asdict(saved) if asset.updates_help else None,
        "findings": [],
        "problems": list(map(asdict, asset.problems_under(choice))),
    }


def _fleet(fleet: FleetComparison) -> dict[str, object]:
    def row(outcome: Outcome) -> dict[str, object]:
        return {
            "policy": outcome.policy,
            "role": outcome.role,
            "total_cost": outcome.total_cost,
            "degradation_cost": outcome.degradation_cost,
            "update_cost": outcome.update_cost,
            "updates": outcome.updates,
            "updates_per_day": outcome.updates / fleet.days,
            "mean_degradation": fleet.mean_degradation(outcome),
            "share_of_timer": fleet.share_of_timer(outcome),
        }

    helps = any(asset.updates_help for asset in fleet.assets)
    limit, gains = fleet.matching_limit, fleet.gains()
    baseline = next((each for each in fleet.outcomes if each.role == "baseline"), fleet.timer)
    return {
        "budget": str(fleet.budget),
        "assets": len(fleet.assets),
        "slots": sum(asset.slots for asset in fleet.assets),
        "days": fleet.days,
        "policies": list(map(row, fleet.outcomes[:-1])),
        "timer": row(fleet.timer) | {"interval_seconds": fleet.timer_seconds},
        "not_judged": [{"policy": name, "reason": why} for name, why in fleet.not_judged.items()],
        "recommended_policy": fleet.choice.policy,
        "timer_wins": fleet.choice.regret > 0,
        "saving": asdict(Saving.of(fleet.choice, baseline)) if helps else None,
        "matching_budget": None if limit is None else str(replace(fleet.budget, limit=limit)),
        "gains": [{"name": asset.name, "gain": gain} for asset, gain in gains],
        "findings": fleet_wording.findings(fleet),
        "problems": list(map(asdict, fleet_wording.problems(fleet))),
        "config": fleet_config(fleet.assets, fleet.chosen),
    }
