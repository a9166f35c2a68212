"""Markdown tables that say where a target is missed."""

from collections.abc import Iterable, Sequence


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def against(value: float, limit: float | None, form: str = ".2%") -> str:
    """`value`, followed by its limit if it has one."""
    if limit is None:
        return format(value, form)
    shown = f"{limit * 100:g}%" if form.endswith("%") else f"{limit:g}"
    return f"{value:{form}} ({shown}{'' if value <= limit else ', MISSED'})"
