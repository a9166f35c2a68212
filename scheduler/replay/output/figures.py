"""The report's figures."""

from scheduler.replay.output import wording
from scheduler.replay.output.charts import Line, bars, chart
from scheduler.replay.output.wording import label, number
from scheduler.replay.results import Comparison, FleetComparison, Outcome, Point

_COLOURS = 6
_MOST_BARS = 16


def series_figures(comparison: Comparison) -> list[str]:
    return [draw(comparison) for draw in (_curve, _regret, _intervals, _stretch, _trade)]


def fleet_figures(fleet: FleetComparison) -> list[str]:
    return [_budgets(fleet), _spending(fleet)]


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


def _budgets(fleet: FleetComparison) -> str:
    def line(name: str, colour: str, points: list[Point]) -> Line:
        across, up = zip(*sorted(points), strict=True)
        return Line(name, colour, across, up, "joined dots" if len(points) > 1 else "dots")

    lines = [line("timer", "soft", list(fleet.timer_curve))]
    for index, row in enumerate(fleet.outcomes[:-1]):
        points = list(fleet.trials.values()) if index == fleet.chosen else []
        own = Point(row.updates / fleet.days, fleet.mean_degradation(row))
        lines.append(line(label(row), f"c{index % _COLOURS}", points or [own]))
    return chart(
        "Mean degradation against updates per day",
        lines,
        x_label="updates per day, for the whole fleet",
        caption="Each point was played. Lower and further left is better.",
    )


def _spending(fleet: FleetComparison) -> str:
    rates = sorted(
        ((a.name, a.outcomes[fleet.chosen].updates / fleet.days) for a in fleet.assets),
        key=lambda pair: -pair[1],
    )
    if len(rates) > _MOST_BARS:
        ends = _MOST_BARS // 2
        middle = [rate for _, rate in rates[ends : 1 - ends]]
        rates[ends : 1 - ends] = [(f"{len(middle):,} others, each", sum(middle) / len(middle))]
    even = fleet.timer.updates / fleet.days / len(fleet.assets)
    return bars(
        "Where the budget went",
        [(wording.printable(name), rate, number(rate)) for name, rate in rates],
        colour=f"c{fleet.chosen % _COLOURS}",
        mark=even,
        caption=f"Updates per day under {fleet.choice.policy}. "
        f"The dashed line is an even share, {number(even)}.",
    )
