"""Home Assistant's history: the download of its History panel, or the answer of /api/history."""

from dataclasses import replace

from scheduler.replay.traces.block import Block, Traits
from scheduler.replay.traces.names import folded

_TIMES = ("last changed", "last updated", "last changed ts", "last updated ts")


def layout(block: Block) -> Traits | None:
    names = {folded(name): name for name in block.names}
    times = [names[time] for time in _TIMES if time in names]
    if not times or not {"entity id", "state"} <= names.keys():
        return None
    return replace(
        block.traits,
        source="a Home Assistant export",
        # The database leaves last_changed empty where it equals last_updated.
        time=max(times, key=lambda name: sum(map(bool, block.column(block.names.index(name))))),
        keys=(names["entity id"],),
        values=(names["state"],),
        on_change=True,
        # Where the states have been purged, the download has hourly statistics instead.
        summary_seconds=3600.0,
    )
