"""The sentences and tables about a fleet, which the terminal and the report share."""

from collections import Counter
from dataclasses import replace

from scheduler.durations import format_duration
from scheduler.replay.output.findings import NO_SAVING, describe_trade, more_or_less
from scheduler.replay.output.wording import Table, count, label, number, span
from scheduler.replay.results import SECONDS_PER_DAY, FleetComparison, Outcome, Problem

_ASSETS_SHOWN = 3
_NOTES_SHOWN = 8


def title(fleet: FleetComparison) -> str:
    return f"{count(len(fleet.assets), 'asset')} under a budget of {fleet.budget}"


def findings(fleet: FleetComparison) -> list[str]:
    choice, timer = fleet.choice, fleet.timer
    if not any(asset.updates_help for asset in fleet.assets):
        return [NO_SAVING]
    noun = "total cost" if fleet.has_cost else "degradation"
    against = more_or_less(choice.total_cost, timer.total_cost, noun, "the equal timer")
    verdict = f"Use {choice.policy}." if choice.regret <= 0 else "A plain timer wins."
    lines = [verdict, f"{choice.policy} has {against}, which updates every {_interval(fleet)}."]
    limit = fleet.budget.limit
    if fleet.matching_limit is not None and fleet.matching_limit != limit:
        matching = replace(fleet.budget, limit=fleet.matching_limit)
        change = matching.limit / limit - 1
        lines.append(f"It matches that timer with a budget of {matching} ({change:+.0%}).")
    elif fleet.matching_limit is None and len(fleet.trials) > 1:
        most = replace(fleet.budget, limit=max(fleet.trials))
        lines.append(f"It does not match that timer even with a budget of {most}.")
    for baseline in (row for row in fleet.outcomes if row.role == "baseline"):
        against = more_or_less(choice.total_cost, baseline.total_cost, noun, "your timer")
        means = map(fleet.mean_degradation, (choice, baseline))
        lines += [f"{choice.policy} has {against}.", describe_trade(choice, baseline, *means)]
    if fleet.has_cost:
        lines.append("With an update cost, the budget is only a cap.")
    if fleet.days * SECONDS_PER_DAY < 2 * fleet.budget.period.seconds:
        lines.append("The trace is shorter than two periods of the budget, so these are rough.")
    return lines + [f"{policy} is not judged: {why}." for policy, why in fleet.not_judged.items()]


def _interval(fleet: FleetComparison) -> str:
    seconds = max(fleet.timer_seconds, min(asset.slot_seconds or 0.0 for asset in fleet.assets))
    unit = next((unit for unit in (3600, 60, 1) if seconds >= 20 * unit), 0.001)
    return format_duration(round(seconds / unit) * unit)


def problems(fleet: FleetComparison) -> list[Problem]:
    """One for each code, with the assets that have it."""
    found: dict[str, list[tuple[str, Problem]]] = {}
    for asset in fleet.assets:
        for problem in asset.problems_under(asset.outcomes[fleet.chosen]):
            found.setdefault(problem.code, []).append((asset.name, problem))
    listed = list(fleet.problems)
    for (name, problem), *others in found.values():
        more = f" (and {len(others):,} more)" if others else ""
        listed.append(replace(problem, text=f'"{name}"{more}: {problem.text}'))
    return listed


def policy_table(fleet: FleetComparison) -> Table:
    def cells(row: Outcome) -> list[str]:
        share = fleet.share_of_timer(row)
        return [
            label(row),
            f"{row.updates / fleet.days:,.0f}"
            if row.updates >= 1000 * fleet.days
            else number(row.updates / fleet.days),
            number(fleet.mean_degradation(row)),
            "-" if share is None else f"{share:.3f}",
            *([number(row.total_cost)] if fleet.has_cost else []),
        ]

    header = ["policy", "updates per day", "mean degradation", "share of the timer's"]
    return Table(header + ["total cost"] * fleet.has_cost, list(map(cells, fleet.outcomes)))


def asset_table(fleet: FleetComparison) -> Table:
    """The assets that gain most, and then those that gain least or lose."""
    gains = fleet.gains() if len(fleet.assets) > 1 else []
    if len(gains) > 2 * _ASSETS_SHOWN:
        gains = gains[:_ASSETS_SHOWN] + gains[-_ASSETS_SHOWN:]
    rows = []
    for asset, gain in gains:
        row, timer = asset.outcomes[fleet.chosen], asset.mean_degradation(asset.outcomes[-1])
        change = f"{-gain / timer:+.1%}" if timer else "-"
        rate = row.updates / fleet.days
        rows.append([asset.name, number(rate), number(asset.mean_degradation(row)), change])
    header = ["gains and loses most", "updates per day", "mean degradation", "against the timer"]
    return Table(header, rows)


def facts(fleet: FleetComparison) -> list[tuple[str, str]]:
    """What was read. The JSON has every note of every series."""
    sources = [asset.source for asset in fleet.assets if asset.source]
    used = sum(source.rows_used for source in sources)
    skipped = sum(sum(source.rows_skipped.values()) for source in sources)
    lengths = sorted({asset.slot_seconds or 0.0 for asset in fleet.assets})
    length = " to ".join(dict.fromkeys(map(format_duration, (lengths[0], lengths[-1]))))
    slots = sum(asset.slots for asset in fleet.assets)
    lines = [
        ("rows", f"{used:,} used, {skipped:,} skipped"),
        ("slots", f"{slots:,} of {length} ({span(fleet.days * SECONDS_PER_DAY)})"),
    ]
    if missing := slots - fleet.measured_slots:
        lines.append(("missing", count(missing, "slot")))
    if outages := sum(source.outages for source in sources):
        lines.append(("outages", f"{outages:,} left out"))
    lines.append(("time zone", str(sources[0].file_keys.get("timezone", "this machine's"))))
    notes = Counter(note for asset in fleet.assets for note in asset.notes)
    for note, assets in notes.most_common(_NOTES_SHOWN):
        lines.append(("note", note if assets == len(sources) else f"{note} (in {assets} series)"))
    if len(notes) > _NOTES_SHOWN:
        lines.append(("note", f"{len(notes) - _NOTES_SHOWN:,} more are in the output of --json"))
    return lines
