"""Charts as inline SVG. Colours come from the page's classes, so they follow its theme."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal

_WIDTH, _HEIGHT = 480, 260
_LEFT, _RIGHT, _TOP, _BOTTOM = 60, 462, 14, 216
_BAR_LEFT, _BAR_RIGHT, _BAR_PITCH, _LONGEST_NAME = 150, 420, 20, 16


@dataclass(frozen=True)
class Line:
    """Points whose y is NaN leave a gap."""

    name: str
    colour: str
    xs: Sequence[float]
    ys: Sequence[float]
    style: Literal["solid", "dashed", "dots", "joined dots"] = "solid"

    def points(self) -> Iterator[tuple[float, float]]:
        return ((x, y) for x, y in zip(self.xs, self.ys, strict=True) if math.isfinite(y))


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    start: float
    end: float

    def place(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)

    def ticks(self) -> list[tuple[float, str]]:
        """Round values, each with as many digits as tell it from its neighbours."""
        rough = (self.high - self.low) / 6
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        steps = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self.place(n * step), _tick(n * step, step)) for n in steps]


def _tick(value: float, step: float) -> str:
    if value and step < 1e11:
        for suffix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
            if step >= size / 5 and abs(value) >= size:
                return f"{value / size:.10g}{suffix}"
    return f"{value:.10g}"


def _axis(values: Sequence[float], start: float, end: float, margin: float) -> Axis:
    low, high = min(values), max(values)
    if high - low <= max(1e-9 * abs(high), 1e-200):
        half = abs(high) / 10 if abs(high) > 1e-200 else 1.0
        return Axis(low - half, high + half, start, end)
    room = (high - low) * margin
    return Axis(low - room if low else 0.0, high + room, start, end)


def chart(
    title: str,
    lines: Sequence[Line],
    *,
    x_label: str,
    caption: str,
    from_zero: bool = True,
    ceiling: float = math.inf,
) -> str:
    """A figure with its legend, or nothing if there is no point. `ceiling` crops the top."""
    lines = [line for line in lines if any(line.points())]
    if not lines:
        return ""
    points = [point for line in lines for point in line.points()]
    across = _axis([x for x, _ in points], _LEFT, _RIGHT, 0.01)
    heights = [min(y, ceiling) for _, y in points] + ([0.0] if from_zero else [])
    up = _axis(heights, _BOTTOM, _TOP, 0.05)
    parts = [
        f'<path class="grid" d="M{_LEFT} {y:.1f}H{_RIGHT}"/>'
        f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{text}</text>'
        for y, text in up.ticks()
    ]
    parts += [
        f'<path class="axis" d="M{x:.1f} {_BOTTOM}v4"/>'
        f'<text x="{x:.1f}" y="{_BOTTOM + 17}" text-anchor="middle">{text}</text>'
        for x, text in across.ticks()
    ]
    parts.append(
        f'<path class="axis" d="M{_LEFT} {_BOTTOM}H{_RIGHT}"/>'
        f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 6}" text-anchor="middle">'
        f"{escape(x_label)}</text>"
    )
    # An inner <svg> clips what passes the ceiling, and needs no id that other charts might share.
    window = f"0 {_TOP - 4} {_WIDTH} {_HEIGHT}"
    parts.append(f'<svg y="{_TOP - 4}" width="{_WIDTH}" height="{_HEIGHT}" viewBox="{window}">')
    parts += [_draw(line, across, up) for line in lines]
    legend = "".join(
        f'<li><i class="{line.colour} {line.style}"></i>{escape(line.name)}</li>' for line in lines
    )
    return (
        f"<figure><h3>{escape(title)}</h3>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f'{"".join(parts)}</svg></svg><ul class="legend">{legend}</ul>'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _draw(line: Line, across: Axis, up: Axis) -> str:
    def place(x: float, y: float) -> tuple[str, str]:
        return f"{across.place(x):.1f}", f"{max(up.place(y), -10 * _HEIGHT):.1f}"

    shapes = []
    if line.style != "dots":
        path, pen = [], "M"
        for x, y in zip(line.xs, line.ys, strict=True):
            if math.isfinite(y):
                # "h0" keeps a point between two gaps visible.
                path.append(pen + " ".join(place(x, y)) + ("h0" if pen == "M" else ""))
            pen = "L" if math.isfinite(y) else "M"
        shapes.append(f'<path d="{"".join(path)}"/>')
    if "dots" in line.style:
        radius = 4 if len(line.xs) < 10 else 2.5
        centres = (place(x, y) for x, y in line.points())
        shapes += [f'<circle cx="{x}" cy="{y}" r="{radius}"/>' for x, y in centres]
    return (
        f'<g class="line {line.colour} {line.style}"><title>{escape(line.name)}</title>'
        f"{''.join(shapes)}</g>"
    )


def bars(
    title: str, rows: Sequence[tuple[str, float, str]], *, colour: str, mark: float, caption: str
) -> str:
    """A figure with a bar for each name, value and text of that value, and a line at `mark`."""
    across = Axis(0.0, max(mark, *(value for _, value, _ in rows)) or 1.0, _BAR_LEFT, _BAR_RIGHT)
    height, parts = len(rows) * _BAR_PITCH + 4, []
    for index, (name, value, text) in enumerate(rows):
        # The end is what tells one long topic or entity from another.
        short = name if len(name) <= _LONGEST_NAME else "\u2026" + name[1 - _LONGEST_NAME :]
        top = index * _BAR_PITCH + 4
        parts.append(
            f'<g><title>{escape(name)}</title><text x="{_BAR_LEFT - 6}" y="{top + 12}" '
            f'text-anchor="end">{escape(short)}</text><rect class="{colour}" x="{_BAR_LEFT}" '
            f'y="{top}" width="{across.place(value) - _BAR_LEFT:.1f}" height="{_BAR_PITCH - 6}"/>'
            f'<text x="{_WIDTH}" y="{top + 12}" text-anchor="end">{escape(text)}</text></g>'
        )
    parts.append(f'<g class="line ink dashed"><path d="M{across.place(mark):.1f} 0V{height}"/></g>')
    return (
        f"<figure><h3>{escape(title)}</h3>"
        f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{escape(title)}">'
        f"{''.join(parts)}</svg><figcaption>{escape(caption)}</figcaption></figure>"
    )
