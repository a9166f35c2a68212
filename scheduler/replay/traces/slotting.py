"""From a run of rows to a series of slots, with a note of all that was done to it."""

from datetime import UTC, datetime, timedelta

import numpy as np

from scheduler.durations import format_duration
from scheduler.errors import UsageError
from scheduler.replay.series import Rows, Series
from scheduler.replay.traces import grid, limits
from scheduler.replay.traces.messages import counted, listed, printable, quoted
from scheduler.replay.traces.numbers import Floats
from scheduler.replay.traces.options import ReadOptions
from scheduler.replay.traces.samples import Samples
from scheduler.replay.traces.step import slot_for, usual_step
from scheduler.replay.traces.zones import load_zone

_SENTINELS = (-200, -99, -99.9, -127, -999, -999.9, -9999, -99999, -32768, 999.9, 9999, 65535)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Past these bounds a time has no date that could be shown.
_FIRST_DATE, _LAST_DATE = -6e10, 2e11


def to_series(samples: Samples, options: ReadOptions, room: int) -> Series:
    """`room` is how many slots the limit still allows."""
    if options.for_series:
        options = options.for_series(printable(samples.name))
    _settle_ages(samples)
    if samples.unit:
        samples.notes.append(f"values in {samples.unit}")
    _note_sentinel(samples)
    _drop_padding(samples, options)
    step = None if samples.times is None else usual_step(samples.times)
    values, slot = samples.values, options.slot_seconds or step
    timed, rows = False, None
    if samples.ages is not None or samples.traits.slotted:
        samples.notes.append("each row is a slot")
        stated = samples.traits.slot_seconds.get(samples.name)
        if step and samples.times is not None and samples.traits.slotted:
            # The daemon stamps its rows at the commit, so several may share a step.
            stamps = samples.times[~np.isnan(values)]
            step *= len(np.unique(stamps)) / len(stamps) if len(stamps) else 1
        slot, timed = options.slot_seconds or stated or step, stated is not None
    elif step is None:
        why = "no times" if samples.times is None else "all rows have one time"
        samples.notes.append(
            f"{'times ignored' if options.ignore_time else why}: each row is a slot"
        )
    elif options.row_per_slot and samples.times is not None:
        samples.notes.append("each row is a slot, as the group has no `slot`")
        rows = Rows(grid.elapsed_seconds(samples.times), values)
    else:
        values, slot, rows = _on_grid(samples, step, options, room)
        timed = True

    times = samples.times if samples.times is not None and samples.dated else np.zeros(0)
    times = times[:1000][(times[:1000] > _FIRST_DATE) & (times[:1000] < _LAST_DATE)]
    _note_span(samples, options)
    return Series(
        name=printable(samples.name),
        values=values,
        slot_seconds=slot,
        start=float(times[0]) if len(times) else None,
        ages=None if samples.ages is None else samples.ages.astype(np.int64),
        timed=timed,
        held=_on_change(samples, options),
        rows_used=int(np.count_nonzero(~np.isnan(samples.values))),
        rows_skipped=dict(+samples.skipped),
        notes=tuple(map(printable, dict.fromkeys(samples.notes))),
        rows=rows,
    )


def _settle_ages(samples: Samples) -> None:
    ages = samples.ages
    if ages is None:
        return
    if samples.traits.slotted and np.isnan(ages[~np.isnan(samples.values)]).all():
        samples.ages = None  # A recording of readings, which hold for any interval.
        return
    usable = (ages >= 1) & (ages < 2**53) & (ages == np.round(ages))
    samples.drop(~usable, "age is not a whole number from 1")
    samples.notes.append("values are recorded degradation, each at its age")


def _on_change(samples: Samples, options: ReadOptions) -> bool:
    return samples.traits.on_change if options.hold is None else options.hold


def _drop_padding(samples: Samples, options: ReadOptions) -> None:
    """A table that joins series pads each at the others' times, which would hide its own step."""
    missing = np.isnan(samples.values)
    timed = samples.times is not None and samples.ages is None and not samples.traits.slotted
    padded = 20 <= np.count_nonzero(~missing) <= 0.6 * len(missing)
    if timed and padded and not _on_change(samples, options):
        samples.drop(missing, "no value")


def _note_sentinel(samples: Samples) -> None:
    measured = samples.values[~np.isnan(samples.values)]
    for extreme in {measured.min(), measured.max()} & set(_SENTINELS) if len(measured) else ():
        others = measured[measured != extreme]
        if len(others) and np.abs(others - extreme).min() > np.std(others) / 4:
            rows = counted(len(measured) - len(others), "row")
            samples.notes.append(
                f"{extreme:g} in {rows} is taken as a value; if it means none, "
                f"give --missing {extreme:g}"
            )


def _drop_summaries(samples: Samples, slot: float) -> None:
    """Held through shorter slots, a mean of each hour would pass for a very quiet signal."""
    every = samples.traits.summary_seconds
    assert samples.times is not None
    if every and slot < every * 0.9:
        summaries = np.cumprod(samples.times % every == 0).astype(np.bool_)
        if summaries.sum() >= 3 and np.count_nonzero(~np.isnan(samples.values[~summaries])) >= 2:
            samples.drop(summaries, f"statistics for each {format_duration(every)}, not states")


def _on_grid(
    samples: Samples, step: float, options: ReadOptions, room: int
) -> tuple[Floats, float, Rows | None]:
    on_change = _on_change(samples, options)
    notes = samples.notes
    assert samples.times is not None
    slot = options.slot_seconds
    if slot is None:
        slot, change = (step, "") if on_change else slot_for(samples.times, step)
        notes += filter(None, [f"slot of {format_duration(slot)} inferred from the times", change])
    _drop_summaries(samples, slot)
    times, values = samples.times, samples.values
    _check_size(samples.name, float(times.max() - times[0]) / slot, len(times), slot, room)

    by_beat = options.slot_seconds is None and abs(slot - step) <= 0.03 * slot
    slots, seconds = grid.place(times, slot, by_beat=by_beat)
    filled = grid.fill(slots, values, options.signal)
    if options.slot_seconds is None and not on_change:
        _check_sharing(samples, slots, slot)
    if late := int(np.count_nonzero(times < np.maximum.accumulate(times))):
        hint = " (--ignore-time keeps them apart)" if late > len(times) / 20 else ""
        notes.append(f"{counted(late, 'row')} stepped back in time and joined the open slot{hint}")
    if merged := int(np.count_nonzero(~np.isnan(values)) - np.count_nonzero(~np.isnan(filled))):
        rule = "last" if options.signal.kind == "reading" else "mean"
        notes.append(f"{counted(merged, 'row')} shared a slot, which takes the {rule}")
    if on_change and (held := grid.hold(filled, slots, values, options.max_interval)):
        notes.append(
            f"{counted(held, 'empty slot')} held the last value, for at most "
            f"{options.max_interval} in a row (--no-hold leaves them missing)"
        )
    if missing := int(np.count_nonzero(np.isnan(filled))):
        sparse = missing > len(filled) / 3 and not on_change
        hint = " (see --slot, and --hold for a source that reports on change)" if sparse else ""
        notes.append(f"{counted(missing, 'slot')} without a value, taken as missing{hint}")
    return filled, slot, None if (np.diff(slots) == 1).all() else Rows(seconds, values)


def _check_sharing(samples: Samples, slots: grid.Slots, slot: float) -> None:
    """Refuse where most rows share an inferred slot, unless they are one signal sampled faster."""
    assert samples.times is not None
    measured = ~np.isnan(samples.values)
    shared = np.diff(slots[measured]) == 0
    if len(shared) < 5 or not 0.4 * len(shared) < shared.sum() < len(shared):
        return
    values = samples.values[measured]
    within = np.abs(np.diff(values))[shared]
    between = np.abs(np.diff(values[np.append(~shared, True)]))
    # Whole seconds are the finest that many exports can write.
    coarse = slot > 1 and np.mean(np.diff(samples.times[measured])[shared] == 0) > 0.5
    if (coarse and np.mean(within > 0) > 0.1) or within.mean() > 2 * between.mean():
        raise UsageError(
            f"most rows of {quoted(samples.name)} in {samples.source} would share a slot of "
            f"{format_duration(slot)}; name the right --time-column or --series-column among "
            f"{listed(samples.header, 10)}, give "
            f"--ignore-time for one slot per row, or merge them with --slot {format_duration(slot)}"
        )


def _note_span(samples: Samples, options: ReadOptions) -> None:
    """Say the first and last time, by which a user can check how the times were read."""
    times = () if samples.times is None else samples.times[~np.isnan(samples.values)]
    ends = [float(end(times)) for end in (np.fmin.reduce, np.fmax.reduce) if len(times)]
    if ends and samples.dated and all(_FIRST_DATE < end < _LAST_DATE for end in ends):
        zone = load_zone(options.timezone or "UTC")
        moments = (_EPOCH + timedelta(seconds=end) for end in ends)
        first, last = (f"{moment.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}" for moment in moments)
    elif ends and all(0 <= end < 1e8 for end in ends):
        first, last = (str(timedelta(seconds=round(end))) for end in ends)
    else:
        return
    samples.notes.append(f"rows from {first} to {last}")


def _check_size(name: str, slots: float, rows: int, slot: float, room: int) -> None:
    if slots > room:
        limit = f"{limits.SLOTS:,} slots in all"
    elif slots > max(limits.SLOTS_GRACE, limits.SLOTS_PER_ROW * rows):
        limit = f"{limits.SLOTS_PER_ROW:,} slots per row"
    else:
        return
    raise UsageError(
        f"the {rows:,} rows of {quoted(name)} span {slots:,.0f} slots of {format_duration(slot)}, "
        f"past the limit of {limit}; give a longer --slot, or --ignore-time"
    )
