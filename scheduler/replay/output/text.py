"""Comparisons for a terminal: what was read, the table, what it means, and the config."""

from collections.abc import Mapping, Sequence

from scheduler.replay.output import wording
from scheduler.replay.output.findings import findings
from scheduler.replay.output.wording import Table, printable
from scheduler.replay.recommendation import config_blocks
from scheduler.replay.results import Comparison


def render_text(comparisons: Sequence[Comparison], skipped: Mapping[str, str] | None = None) -> str:
    """`skipped` says why each other series has no comparison."""
    paragraphs = [part for comparison in comparisons for part in _paragraphs(comparison) if part]
    paragraphs += [[f'Left out "{name}": {why}.'] for name, why in (skipped or {}).items()]
    if blocks := config_blocks([comparison for comparison in comparisons if comparison.source]):
        paragraphs.append(["# Recommended config. Set the topics to those that your devices use."])
        paragraphs[-1] += "\n\n".join(blocks).splitlines()
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs) + "\n"


def _paragraphs(comparison: Comparison) -> list[list[str]]:
    facts = wording.facts(comparison)
    width = max(len(name) for name, _ in facts)
    title = f'Read "{comparison.name}"' if comparison.source else comparison.name
    return [
        [title, *(f"  {name:<{width}}  {fact}" for name, fact in facts)],
        _lines(wording.policy_table(comparison)),
        findings(comparison),
        _lines(wording.trade_table(comparison)),
    ]


def _lines(table: Table) -> list[str]:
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
