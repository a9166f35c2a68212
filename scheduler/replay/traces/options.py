"""What a user may say about a trace, where the file itself cannot."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from scheduler.fleet import Signal

DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Whatever is left as None is inferred, and the series' notes say how."""

    columns: tuple[str, ...] = ()
    """Columns or series to read, by name or by a pattern with `*`."""
    slot_seconds: float | None = None
    signal: Signal = Signal(kind="reading")  # noqa: RUF009 (frozen)
    """Decides how several values in a slot make one."""
    max_interval: int = 100
    """The most empty slots that a value is held through."""
    progress: bool = False
    """Show a bar for long reads, if standard error is a terminal."""
    time_column: str | None = None
    series_column: str | None = None
    """The column that says which series a row belongs to, or "none"."""
    quality_column: str | None = None
    """The column that marks bad rows, or "none"."""
    age_column: str | None = None
    """Makes the values recorded degradation, one row per slot, measured at these ages."""
    ignore_time: bool = False
    """Take each row as a slot."""
    row_per_slot: bool = False
    """The same, but the rows keep their times."""
    hold: bool | None = None
    """Whether the source reports only on change."""
    missing: tuple[str, ...] = ()
    """Further values that mean "no measurement", such as -200."""
    date_order: DateOrder | None = None
    timezone: str | None = None
    """The IANA zone of times that name none."""
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    for_series: "Callable[[str], ReadOptions] | None" = None
    """Gives the options by which the series of that name is put in slots, if they can differ."""
