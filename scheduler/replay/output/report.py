"""Comparisons as one HTML page, which has no script and loads nothing."""

import html
from collections.abc import Mapping, Sequence
from importlib.resources import files

from scheduler.replay.output import wording
from scheduler.replay.output.charts import Line, chart
from scheduler.replay.output.findings import findings
from scheduler.replay.output.wording import Table, label, number
from scheduler.replay.recommendation import config_blocks
from scheduler.replay.results import Comparison, Outcome

_COLOURS = 6


def render_report(
    comparisons: Sequence[Comparison], skipped: Mapping[str, str] | None = None
) -> str:
    """`skipped` says why each other series has no comparison."""
    blocks = iter(config_blocks([comparison for comparison in comparisons if comparison.source]))
    parts = []
    if len(comparisons) > 1:
        links = (f'<a href="#s{n}">{_text(each.name)}</a>' for n, each in enumerate(comparisons))
        parts.append(f"<nav>{''.join(links)}</nav>")
    for index, comparison in enumerate(comparisons):
        config = next(blocks) if comparison.source else None
        parts.append(f'<section id="s{index}">{_section(comparison, config)}</section>')
    for name, why in (skipped or {}).items():
        parts.append(f"<section><h2>{_text(name)}</h2><p>Left out: {_text(why)}.</p></section>")
    title = _text(", ".join(comparison.name for comparison in comparisons[:3]))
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


def _section(comparison: Comparison, config: str | None) -> str:
    facts = (f"<dt>{_text(k)}</dt><dd>{_text(v)}</dd>" for k, v in wording.facts(comparison))
    meaning = (f"<p>{_text(line)}</p>" for line in findings(comparison))
    charts = (draw(comparison) for draw in (_curve, _regret, _intervals, _stretch, _trade))
    trade = _table(wording.trade_table(comparison))
    return "\n".join(
        [
            f"<h2>{_text(comparison.name)}</h2><dl>{''.join(facts)}</dl>",
            _table(wording.policy_table(comparison)),
            f'<div class="findings">{"".join(meaning)}</div>',
            f'<div class="charts">{"".join(charts)}{trade}</div>',
            f"<h3>Recommended config</h3><pre>{html.escape(config)}</pre>" if config else "",
        ]
    )


def _table(table: Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        tagged = (f"<{tag}>{_text(cell)}</{tag}>" for cell in cells)
        return f"<tr>{''.join(tagged)}</tr>"

    if not table.rows:
        return ""
    rows = row("th", table.header) + "".join(row("td", cells) for cells in table.rows)
    return f'<div class="table"><table>{rows}</table></div>'


def _colour(comparison: Comparison, outcome: Outcome) -> str:
    """A row keeps its colour in every chart, and the best timer is grey."""
    if outcome.role == "best_fixed":
        return "soft"
    rows = [row for row in comparison.outcomes if row.role != "best_fixed"]
    return f"c{rows.index(outcome) % _COLOURS}"


def _time(comparison: Comparison, slots: int) -> tuple[float, str]:
    """The length of a slot in the unit that suits a span of `slots`, and that unit."""
    if seconds := comparison.slot_seconds:
        for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1)):
            if slots * seconds >= 3 * length:
                return seconds / length, unit
    return 1.0, "slots"


def _curve(comparison: Comparison) -> str:
    curve, best = comparison.curve, comparison.best_interval
    if best not in curve or best is None:
        return ""
    lines = [Line("fixed interval", "soft", list(curve), list(curve.values()))]
    for outcome in comparison.outcomes:
        if outcome.role != "best_fixed":
            level = [outcome.total_cost / comparison.slots] * 2
            colour = _colour(comparison, outcome)
            lines.append(Line(label(outcome), colour, [min(curve), max(curve)], level, "dashed"))
    optimum = f"optimum: {best}, at {number(curve[best])}"
    lines.append(Line(optimum, "ink", [best], [curve[best]], "dots"))
    return chart(
        "Cost per slot against interval",
        lines,
        x_label="interval, in slots",
        caption="Short intervals pay for updates, and long ones for staleness.",
        # Very short intervals cost so much that they would flatten the part that matters.
        ceiling=max(2.5 * curve[best], *(line.ys[0] for line in lines[1:])),
    )


def _regret(comparison: Comparison) -> str:
    scale, unit = _time(comparison, comparison.slots)
    lines = [
        Line(
            label(outcome),
            _colour(comparison, outcome),
            [0, *(slot * scale for slot in outcome.history.slots)],
            [0, *outcome.history.regret],
            "dashed" if outcome.role == "best_fixed" else "solid",
        )
        for outcome in comparison.outcomes
        if outcome.history.slots
    ]
    caption = "Cost so far, less the best fixed interval's. Below zero beats it."
    return chart("Regret over time", lines, x_label=unit, caption=caption)


def _intervals(comparison: Comparison) -> str:
    scale, unit = _time(comparison, comparison.slots)
    lines = [
        Line(
            label(outcome),
            _colour(comparison, outcome),
            [slot * scale for slot in outcome.history.slots],
            outcome.history.intervals,
            "dashed" if outcome.role in ("best_fixed", "baseline") else "solid",
        )
        for outcome in comparison.outcomes
        if outcome.role != "best_deadband"
    ]
    caption = "The mean number of slots from one update to the next."
    return chart("Interval chosen over time", lines, x_label=unit, caption=caption)


def _stretch(comparison: Comparison) -> str:
    stretch = comparison.stretch
    if stretch is None:
        return ""
    scale, unit = _time(comparison, len(stretch.values))
    times = [slot * scale for slot in range(len(stretch.values))]
    shown = (
        _colour(comparison, row) for row in comparison.outcomes if row.policy == stretch.policy
    )
    colour = next(shown, "c0").replace("soft", "c0")
    lines = [Line("signal" if stretch.references else "degradation", "soft", times, stretch.values)]
    if stretch.references:
        # Two points per slot, so that the line steps at an update instead of sloping.
        steps = [max(time - back, 0) for time in times for back in (scale, 0)]
        held = [reference for reference in stretch.references for _ in range(2)]
        lines.append(Line("reading at the last update", colour, steps, held))
    places = [slot - stretch.first_slot for slot in stretch.updates]
    marks = [stretch.values[place] for place in places]
    lines.append(Line("update", colour, [times[place] for place in places], marks, "dots"))
    return chart(
        f"A stretch of the signal under {stretch.policy}",
        lines,
        x_label=f"{unit} from slot {stretch.first_slot:,}",
        caption=f"{wording.count(len(places), 'update')} in {len(times):,} slots.",
        from_zero=not stretch.references,
    )


def _trade(comparison: Comparison) -> str:
    lines = [
        Line(
            name,
            _colour(*points[0]),
            [wording.update_rate(priced, outcome) for priced, outcome in points],
            [priced.mean_degradation(outcome) for priced, outcome in points],
            "joined dots",
        )
        for name, points in wording.trade_points(comparison).items()
    ]
    return chart(
        "Mean degradation against updates",
        lines,
        x_label=wording.trade_table(comparison).header[2],
        caption="One point for each update cost. A higher cost moves a policy to the left.",
    )
