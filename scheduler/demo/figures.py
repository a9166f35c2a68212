"""What the demo shows, and its words for it. No I/O."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import log
from statistics import fmean
from typing import Any, Self

from scheduler.demo.devices import BASELINE_INTERVAL, MAX_INTERVAL, Device

_GAUGE = 17
_HEADS = (
    "asset",
    "degradation",
    "true",
    "learned",
    " |=true o=learned",
    "timer",
    "learned",
    "saves",
)


@dataclass(frozen=True)
class Row:
    """One asset at one moment. `learned` and its cost are the daemon's, the rest the device's."""

    name: str
    habit: str
    optimum: int
    learned: int | None
    learned_cost: float | None
    """For one slot, as the daemon estimates it."""
    timer_cost: float | None
    """For one slot, as the device's copy on the timer has paid it."""

    @classmethod
    def of(cls, device: Device, detail: Mapping[str, Any] | None) -> Self:
        """`detail` is the daemon's answer at /api/asset, if it knows the asset yet."""
        learned = detail["best_interval"] if detail else None
        costs = {e["interval"]: e["cost"] for e in detail["estimates"]} if detail else {}
        model = device.model
        timer = device.timer_cost_per_slot
        return cls(model.name, model.habit, model.optimum, learned, costs.get(learned), timer)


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
    return "{:<15}{:<12}{:>5}{:>8} {:<17}{:>7}{:>8}{:>6}".format(*cells)


def _cost(cost: float | None) -> str:
    return "-" if cost is None else f"{cost:.2f}"


def _against(cost: float, timer: float) -> str:
    percent = round(100 * (1 - cost / timer))
    return f"{cost:.2f} a slot, {abs(percent)}% {'less' if percent >= 0 else 'more'} than the timer"


def table(rows: Sequence[Row]) -> list[str]:
    lines = [
        f"{'':28}{' interval ':-^30}  {' cost a slot ':-^19}",
        _line(*_HEADS),
    ]
    for row in rows:
        saved = "-"
        if row.learned_cost is not None and row.timer_cost:
            saved = f"{round(100 * (1 - row.learned_cost / row.timer_cost))}%"
        costs = (_cost(row.timer_cost), _cost(row.learned_cost), saved)
        lines.append(
            _line(row.name, row.habit, row.optimum, row.learned or "-", _gauge(row), *costs)
        )
    return lines


def totals(rows: Sequence[Row], devices: Sequence[Device]) -> list[str]:
    """The average asset on the timer, at the learned intervals, and as it really went."""
    timer = fmean(row.timer_cost or 0.0 for row in rows)
    learned = [row.learned_cost for row in rows if row.learned_cost is not None]
    if not timer or len(learned) < len(rows):
        return ["Too few slots yet to compare with the timer."]
    paid = fmean(device.cost / device.slots for device in devices)
    return [
        f"{f'On a timer of {BASELINE_INTERVAL} slots:':<32}{timer:.2f} a slot",
        f"{'At the learned intervals:':<32}{_against(fmean(learned), timer)}",
        f"{'Paid so far, learning included:':<32}{_against(paid, timer)}",
    ]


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
