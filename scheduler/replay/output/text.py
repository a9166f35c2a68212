"""Comparisons for a terminal: the verdict, the tables, what was read, and the config."""

from collections.abc import Mapping, Sequence

from scheduler.replay.config_text import config_blocks, fleet_config
from scheduler.replay.output import fleet_wording, wording
from scheduler.replay.output.findings import findings, problems
from scheduler.replay.output.wording import Table, printable
from scheduler.replay.results import Comparison, FleetComparison, Problem


def render_text(
    comparisons: Sequence[Comparison],
    skipped: Mapping[str, str] | None = None,
    fleet: FleetComparison | None = None,
) -> str:
    """`skipped` says why each other series has no comparison."""
    if fleet:
        parts, blocks = _fleet_paragraphs(fleet), [fleet_config(fleet.assets, fleet.chosen)]
    else:
        parts = [part for comparison in comparisons for part in _paragraphs(comparison)]
        blocks = config_blocks([comparison for comparison in comparisons if comparison.source])
    paragraphs = [part for part in parts if part]
    paragraphs += [[f'Left out "{name}": {why}.'] for name, why in (skipped or {}).items()]
    if blocks:
        paragraphs.append(["# Recommended config. Set the topics to those that your devices use."])
        paragraphs[-1] += "\n\n".join(blocks).splitlines()
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs) + "\n"


def _paragraphs(comparison: Comparison) -> list[list[str]]:
    tables = [_table(wording.policy_table(comparison)), _table(wording.trade_table(comparison))]
    facts = wording.facts(comparison)
    if comparison.source is None:
        return [_facts(comparison.name, facts), tables[0], findings(comparison), tables[1]]
    return [
        _verdict(f'"{comparison.name}"', findings(comparison)),
        _warnings(problems(comparison)),
        *tables,
        _facts(f'Read "{comparison.name}"', facts),
    ]


def _fleet_paragraphs(fleet: FleetComparison) -> list[list[str]]:
    return [
        _verdict(fleet_wording.title(fleet), fleet_wording.findings(fleet)),
        _warnings(fleet_wording.problems(fleet)),
        _table(fleet_wording.policy_table(fleet)),
        _table(fleet_wording.asset_table(fleet)),
        _facts(f"Read {len(fleet.assets):,} series", fleet_wording.facts(fleet)),
    ]


def _verdict(subject: str, lines: Sequence[str]) -> list[str]:
    return [f"{subject}: {lines[0]}", *lines[1:]]


def _warnings(found: Sequence[Problem]) -> list[str]:
    return [line for problem in found for line in (f"Warning: {problem.text}", f"  {problem.fix}")]


def _facts(title: str, facts: Sequence[tuple[str, str]]) -> list[str]:
    width = max(len(name) for name, _ in facts)
    return [title, *(f"  {name:<{width}}  {fact}" for name, fact in facts)]


def _table(table: Table) -> list[str]:
    if not table.rows:
        return []
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[column]) if column == 0 else cell.rjust(widths[column])
            for column, cell in enumerate(row)
        )
        for row in rows
    ]
