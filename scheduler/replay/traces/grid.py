"""Rows onto slots, by the rules in scheduler.fleet.signal, a whole series at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.fleet import Signal, holds
from scheduler.replay.traces.numbers import Floats

Slots = NDArray[np.int64]

# Epoch seconds in a float are good to a quarter of this.
_RESOLUTION = 1e-6


def elapsed_seconds(times: Floats) -> Floats:
    """The time since the first row, on a clock that never runs backwards."""
    return np.asarray(np.maximum.accumulate(times) - times[0])


def slots_by_clock(elapsed: Floats, slot: float) -> Slots:
    """The daemon's slots: the first row is in the middle of the first one."""
    return np.asarray((elapsed + min(_RESOLUTION, slot / 4)) / slot + 0.5, np.int64)


def slots_by_beat(elapsed: Floats, slot: float) -> Slots:
    """Slots for rows that come about once per slot, placed so that jitter keeps one row in each.

    A timer either keeps its phase, and then the slots are centred on its rows, or it drifts, and
    then each step that is near a whole number of slots counts as that many.
    """
    position = elapsed / slot
    angles = 2 * np.pi * position[:: len(position) // 10_000 + 1]
    phase = np.arctan2(np.sin(angles).sum(), np.cos(angles).sum()) / (2 * np.pi)
    centred = np.floor(position - phase + 0.5).astype(np.int64)
    centred -= centred[0]

    steps = np.diff(position, prepend=0.0)
    whole = np.round(steps)
    np.copyto(steps, whole, where=(whole >= 1) & (np.abs(steps - whole) <= 0.3))
    drifting = np.floor(np.cumsum(steps) + 0.5 + _RESOLUTION).astype(np.int64)
    misses = [np.count_nonzero(np.diff(slots) != 1) for slots in (centred, drifting)]
    return np.asarray(centred if misses[0] <= misses[1] else drifting)


def place(times: Floats, slot: float, *, by_beat: bool) -> tuple[Slots, Floats]:
    """Each row's slot, and a time since the first row at which the daemon would put it there."""
    elapsed = elapsed_seconds(times)
    slots = slots_by_clock(elapsed, slot)
    if by_beat and not (np.diff(slots) == 1).all():
        on_beat = slots_by_beat(elapsed, slot)
        if not np.array_equal(on_beat, slots):
            return on_beat, np.asarray(on_beat * slot)
    # Rounding must not move a row that lies on the edge of a slot into the slot before.
    # Whole seconds add up with no rounding.
    margin = min(_RESOLUTION, slot / 4) if slot % 1 else 0.0
    return slots, np.maximum(elapsed, (slots - 0.5) * slot + margin)


def fill(slots: Slots, values: Floats, signal: Signal) -> Floats:
    """One value per slot, and NaN where there is none. `slots` never falls."""
    grid = np.full(int(slots[-1]) + 1, np.nan)
    measured = ~np.isnan(values)
    slots, values = slots[measured], values[measured]
    if len(slots):
        starts = np.flatnonzero(np.diff(slots, prepend=-1))
        counts: Any = np.diff(starts, append=len(slots))
        totals: Any = np.add.reduceat(values, starts)
        grid[slots[starts]] = signal.merge(totals, counts, values[starts + counts - 1])
    return grid


def hold(grid: Floats, slots: Slots, values: Floats, max_interval: int) -> int:
    """Carry each last value through the empty slots after it. Return how many that filled.

    A row that is marked as missing is carried too, so `unavailable` ends a held value.
    """
    is_empty = np.ones(len(grid), np.bool_)
    is_empty[slots] = False
    empty = np.flatnonzero(is_empty)
    last_row = np.searchsorted(slots, empty) - 1
    silence: Any = empty - slots[last_row]
    grid[empty] = np.where(holds(silence, max_interval), values[last_row], np.nan)
    return int(np.count_nonzero(~np.isnan(grid[empty])))
