"""What the demo shows, and its words for it. No I/O."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import log
from textwrap import wrap
from typing import Any, Self

from scheduler.demo.devices import MAX_INTERVAL, Device

_GAUGE = 17
_WIDTH = 79
_HEADS = ("asset", "degradation", "true", "learned", " |=true o=learned", "updates", "saving")


@dataclass(frozen=True)
class Row:
    """One asset at one moment. `optimum` is the device's truth, and the rest is the daemon's."""

    name: str
    habit: str
    optimum: int
    learned: int | None = None
    updates: int = 0
    saving_percent: float | None = None

    @classmethod
    def of(cls, device: Device, asset: Mapping[str, Any] | None) -> Self:
        """`asset` is the daemon's row at /api/assets, if it knows the asset yet."""
        model = device.model
        known = [asset[k] for k in ("best_interval", "updates", "saving_percent")] if asset else []
        return cls(model.name, model.habit, model.optimum, *known)


def _gauge(row: Row) -> str:
    """Both intervals on one scale, a logarithmic one since it is their ratio that costs."""
    cells = ["."] * _GAUGE

    def place(interval: int) -> int:
        return round((_GAUGE - 1) * log(interval) / log(MAX_INTERVAL))

    cells[place(row.optimum)] = "|"
    if row.learned is not None:
        cells[place(row.learned)] = "@" if place(row.learned) == place(row.optimum) else "o"
    return "".join(cells)


def _line(*cells: object) -> str:
    return "{:<15}{:<12}{:>5}{:>8} {:<17}{:>10}{:>8}".format(*cells)


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{round(value)}%"


def table(rows: Sequence[Row]) -> list[str]:
    lines = [_line(*_HEADS)]
    for row in rows:
        figures = row.learned or "-", _gauge(row), f"{row.updates:,}", _percent(row.saving_percent)
        lines.append(_line(row.name, row.habit, row.optimum, *figures))
    return lines


def _against_timer(group: Mapping[str, Any]) -> str:
    """In the words of the status page."""
    avoided, change = group["updates_avoided"], group["degradation_change_percent"]
    if avoided is None or change is None:
        return "not compared with its timer yet"
    parts = [
        f"{abs(round(avoided)):,} {'updates avoided' if avoided > -0.5 else 'more updates'}",
        f"{_percent(abs(change))} {'less' if change < 0 else 'more'} mean degradation",
    ]
    if group["saving_percent"] is not None:
        parts.insert(0, f"saving {_percent(group['saving_percent'])}")
    return ", ".join(parts)


def overview(status: Mapping[str, Any], assets: Sequence[Mapping[str, Any]]) -> list[str]:
    """What the daemon says at /api/status and /api/assets, which the status page shows too."""
    groups = {group["group"]: group for group in status["groups"]}
    [budget] = status["budgets"]
    rooms = sorted((a for a in assets if a["group"] == "rooms"), key=lambda a: -a["updates"])
    shares = ", ".join(f"{room['asset']} {room['updates']:,}" for room in rooms)
    lines = [
        f"Fleet:    {_against_timer(status['saving'])}",
        f"Polled:   {_against_timer(groups['soil'])}",
        f"Budget:   {budget['spent']} of {budget['limit']} per {budget['period']} spent on "
        f"{groups['rooms']['assets']} rooms, at a price of {budget['price']:.2g}",
        f"          updates so far: {shares}",
    ]
    problems = [
        f"{problem.get('names', [name])[0]}: {problem['text']} The status page has the fix."
        for name, group in groups.items()
        for problem in (*group["problems"], *group["asset_problems"])
    ]
    for text in problems or ["none found yet. One device is set up wrongly: wait for it."]:
        lines += wrap(text, _WIDTH, initial_indent="Problem:  ", subsequent_indent=" " * 10)
    return lines


def progress(devices: Sequence[Device], seconds: float) -> str:
    updates, late = sum(d.updates for d in devices), sum(d.late_updates for d in devices)
    return (
        f"{seconds:.0f} s: {devices[0].slots:,} slots for each asset, "
        f"{updates:,} updates ({late:,} late)"
    )


def verdict(rows: Sequence[Row]) -> str:
    near = sum(abs(r.learned - r.optimum) <= max(1, r.optimum / 10) for r in rows if r.learned)
    return (
        f"{near} of {len(rows)} learned intervals are within one slot or 10% of the true optimum."
    )
