"""Comparisons as one HTML page, which has no script and loads nothing."""

import html
from collections.abc import Mapping, Sequence
from importlib.resources import files

from scheduler.replay.config_text import config_blocks, fleet_config
from scheduler.replay.output import fleet_wording, wording
from scheduler.replay.output.figures import fleet_figures, series_figures
from scheduler.replay.output.findings import findings, problems
from scheduler.replay.output.wording import Table
from scheduler.replay.results import Comparison, FleetComparison, Problem


def render_report(
    comparisons: Sequence[Comparison],
    skipped: Mapping[str, str] | None = None,
    fleet: FleetComparison | None = None,
) -> str:
    """`skipped` says why each other series has no comparison."""
    parts = [f"<section>{_fleet_section(fleet)}</section>"] if fleet else _sections(comparisons)
    for name, why in (skipped or {}).items():
        parts.append(f"<section><h2>{_text(name)}</h2><p>Left out: {_text(why)}.</p></section>")
    names = ", ".join(comparison.name for comparison in comparisons[:3])
    title = _text(fleet_wording.title(fleet) if fleet else names)
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    body = "\n".join(parts)
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title} - update-scheduler</title>
<style>{style}</style>
<h1>update-scheduler: what each policy would have cost</h1>
{body}
</html>
"""


def _text(text: str) -> str:
    return html.escape(wording.printable(text))


def _sections(comparisons: Sequence[Comparison]) -> list[str]:
    blocks = iter(config_blocks([comparison for comparison in comparisons if comparison.source]))
    parts = []
    if len(comparisons) > 1:
        links = (f'<a href="#s{n}">{_text(each.name)}</a>' for n, each in enumerate(comparisons))
        parts.append(f"<nav>{''.join(links)}</nav>")
    for index, comparison in enumerate(comparisons):
        trade = _table(wording.trade_table(comparison))
        section = [
            _verdict(comparison.name, findings(comparison), problems(comparison)),
            _table(wording.policy_table(comparison)),
            f'<div class="charts">{"".join(series_figures(comparison))}{trade}</div>',
            _config(next(blocks)) if comparison.source else "",
            _facts("What was read" if comparison.source else "Settings", wording.facts(comparison)),
        ]
        parts.append(f'<section id="s{index}">{"".join(section)}</section>')
    return parts


def _fleet_section(fleet: FleetComparison) -> str:
    title, lines = fleet_wording.title(fleet), fleet_wording.findings(fleet)
    return "\n".join(
        [
            _verdict(title, lines, fleet_wording.problems(fleet)),
            _table(fleet_wording.policy_table(fleet)),
            f'<div class="charts">{"".join(fleet_figures(fleet))}</div>',
            _table(fleet_wording.asset_table(fleet)),
            _config(fleet_config(fleet.assets, fleet.chosen)),
            _facts("What was read", fleet_wording.facts(fleet)),
        ]
    )


def _verdict(title: str, lines: Sequence[str], found: Sequence[Problem]) -> str:
    sentences = "".join(f"<p>{_text(line)}</p>" for line in lines)
    warnings = (
        f'<div class="warning"><p>Warning: {_text(p.text)}</p><p>{_text(p.fix)}</p></div>'
        for p in found
    )
    return f'<h2>{_text(title)}</h2><div class="findings">{sentences}</div>{"".join(warnings)}'


def _config(text: str) -> str:
    return f"<h3>Recommended config</h3><pre>{html.escape(text)}</pre>"


def _facts(title: str, facts: Sequence[tuple[str, str]]) -> str:
    items = "".join(f"<dt>{_text(name)}</dt><dd>{_text(fact)}</dd>" for name, fact in facts)
    return f"<h3>{title}</h3><dl>{items}</dl>"


def _table(table: Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        # On a narrow screen each row is a block, and each cell shows its own heading.
        pairs = zip(table.header, cells, strict=True)
        tagged = (f'<{tag} data-name="{_text(name)}">{_text(cell)}</{tag}>' for name, cell in pairs)
        return f"<tr>{''.join(tagged)}</tr>"

    if not table.rows:
        return ""
    rows = row("th", table.header) + "".join(row("td", cells) for cells in table.rows)
    return f'<div class="table"><table>{rows}</table></div>'
