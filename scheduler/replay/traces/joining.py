"""Makes one run of rows from the parts of a series that several files hold."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scheduler.errors import UsageError
from scheduler.replay.traces.messages import counted
from scheduler.replay.traces.numbers import Floats
from scheduler.replay.traces.options import ReadOptions
from scheduler.replay.traces.ordering import face_forwards, put_in_order
from scheduler.replay.traces.samples import Samples
from scheduler.replay.traces.sources import natural
from scheduler.replay.traces.units import conversion
from scheduler.replay.traces.zones import guess_zone, load_zone, to_utc


def join(parts: Sequence[Samples], options: ReadOptions) -> list[Samples]:
    """Return one run, or one per file where the files prove to be of different things."""
    by_file: dict[str, list[Samples]] = {}
    for part in parts:
        by_file.setdefault(part.source, []).append(part)
    files = [_concatenate(tables) for tables in by_file.values()]
    for file in files:
        file.skipped += file.broken

    if any(file.times is None for file in files):
        return [_concatenate(files, "in the order given")]
    if files[0].traits.slotted:
        return [_concatenate(sorted(files, key=lambda file: natural(file.source)), "by name")]
    for file in files:
        if file.ages is None:
            file.drop(np.isnan(_times(file)), "no readable time")
        face_forwards(file)
    if files[0].ages is None:
        _leave_wall_clock([file for file in files if file.local and len(file.values)], options)
        for file in files:
            put_in_order(file)
    files.sort(key=lambda file: np.fmin.reduce(_times(file), initial=np.inf))
    if len(files) == 1 or files[0].ages is not None:
        return [_concatenate(files, "by their times")]
    return _merge(files)


def _times(samples: Samples) -> Floats:
    assert samples.times is not None
    return samples.times


def _concatenate(parts: Sequence[Samples], order: str = "") -> Samples:
    first = parts[0]
    if len(parts) == 1:
        return first
    for part in parts:
        if (part.times is None) != (first.times is None):
            raise UsageError(
                f"only some rows of {first.source} and {part.source} have times; "
                "replay them apart, or give --ignore-time"
            )
        if (part.ages is None) != (first.ages is None):
            raise UsageError(
                f"only one of {first.source} and {part.source} has ages; replay them apart"
            )
    unit = next((part.unit for part in parts if part.unit), "")
    factors = [conversion(part.unit, unit) for part in parts]
    if None in factors:
        other = parts[factors.index(None)]
        raise UsageError(f"{other.source} is in {other.unit}, not {unit}; replay it apart")
    notes = [note for part in parts for note in part.notes]
    notes += [f"{counted(len(parts), 'file')} joined {order}"] if order else []
    return replace(
        first,
        values=np.concatenate([p.values * (f or 1) for p, f in zip(parts, factors, strict=True)]),
        unit=unit,
        times=None if first.times is None else np.concatenate(list(map(_times, parts))),
        ages=None
        if first.ages is None
        else np.concatenate([p.ages for p in parts if p.ages is not None]),
        skipped=sum((part.skipped for part in parts), Counter()),
        notes=list(dict.fromkeys(notes)),
    )


def _leave_wall_clock(files: Sequence[Samples], options: ReadOptions) -> None:
    if options.timezone:
        for file in files:
            file.times = to_utc(_times(file), load_zone(options.timezone))
    elif guess := guess_zone([_times(file) for file in files]):
        zone, day = guess
        for file in files:
            file.times = to_utc(_times(file), zone)
            file.notes.append(
                f"clock change on {day} undone, as in {zone} (--timezone names another)"
            )
    else:
        for file in files:
            file.notes.append("times name no zone, and are taken as UTC")


def _merge(files: list[Samples]) -> list[Samples]:
    """Join files that are sorted by their first times, and may overlap."""
    overlaps = []
    reaching: list[Samples] = []
    for file in files:
        if len(file.values):
            start = _times(file).min()
            reaching = [earlier for earlier in reaching if _times(earlier).max() >= start]
            if any(_contradicts(earlier, file) for earlier in reaching):
                return _apart(files)
            overlaps += [(earlier, file) for earlier in reaching]
            reaching.append(file)
    for earlier, file in overlaps:
        held = _times(earlier)[~np.isnan(earlier.values)]
        file.drop(np.isin(_times(file), held), "also in another file")
    if overlaps:
        for file in files:
            file.times = np.maximum.accumulate(_times(file))
    joined = _concatenate(files, "by their times")
    if overlaps:
        joined.rearrange(np.argsort(_times(joined), kind="stable"))
    return [joined]


def _contradicts(earlier: Samples, later: Samples) -> bool:
    """Whether two files cover mostly the same time with other values, as two sensors would."""
    ours, theirs = _times(earlier), _times(later)
    within = min(
        np.count_nonzero((ours >= theirs.min()) & (ours <= theirs.max())),
        np.count_nonzero(theirs <= ours.max()),
    )
    if within < 2 or within <= min(len(ours), len(theirs)) / 2:
        return False
    _, here, there = np.intersect1d(ours, theirs, return_indices=True)
    same = np.isclose(earlier.values[here], later.values[there], rtol=1e-6, equal_nan=True)
    return not len(same) or bool(same.mean() < 0.9)


def _apart(files: list[Samples]) -> list[Samples]:
    sources = [file.source for file in files]
    shared = sources[0].rfind("/") + 1
    while not all(source.startswith(sources[0][:shared]) for source in sources):
        shared = sources[0].rfind("/", 0, shared - 1) + 1
    for file in files:
        file.name = f"{file.source[shared:]} {file.name}"
        file.notes.append("files cover the same time with other values, so each is a series")
    return sorted(files, key=lambda file: natural(file.source))
