"""Which columns of a table are its time, its values, and the names of its series."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from scheduler.errors import UsageError
from scheduler.replay.traces import names, quality
from scheduler.replay.traces.block import Block, Traits, is_unnamed, unnamed
from scheduler.replay.traces.clock import Clock, find_clock
from scheduler.replay.traces.kinds import Kind, column_kind, kind_of, sample_of
from scheduler.replay.traces.messages import listed, quoted
from scheduler.replay.traces.numbers import parse_number
from scheduler.replay.traces.options import ReadOptions

_SERIAL = re.compile(r"\d{10}|(?<![\d.])0\d\d")
_AGE = re.compile(r"(?<![a-z])age(?![a-z])", re.IGNORECASE)
# Each column that may name series is kept in memory, and a wide table has thousands.
_MOST_NUMBERS = 12
_MOST_LEVELS = 50
_OPTIONAL = ("--series-column", "--quality-column")


@dataclass
class Roles:
    clock: Clock | None = None
    age: int | None = None
    keys: list[int] = field(default_factory=list)
    """Columns that name a row's series."""
    possible_keys: list[int] = field(default_factory=list)
    """Columns that may do so. All the rows decide."""
    numbers: list[int] = field(default_factory=list)
    """Those of the possible keys that could also be measurements."""
    flags: dict[int, int | None] = field(default_factory=dict)
    """Columns of quality, each with the column that it judges, or None for the whole row."""
    labels: list[int] = field(default_factory=list)
    """Other columns in which a word or a code may mark a row as bad."""
    values: dict[int, frozenset[str]] = field(default_factory=dict)
    """The columns to read, each with the user's patterns that ask for it."""
    choices: list[str] = field(default_factory=list)
    """The columns that a user could ask for."""
    notes: list[str] = field(default_factory=list)


def too_many_columns(source: str, choices: Sequence[str], traits: Traits) -> UsageError:
    nameless = traits.commas and is_unnamed(choices[-1])
    return UsageError(
        f"{source} has several columns of numbers; choose with --column from {listed(choices)}, "
        "or take all with --column '*'"
        + ("; if its commas are decimal marks, give `--decimal ,`" if nameless else "")
    )


def _find(
    flag: str, wanted: str | None, known: str | None, block: Block, source: str
) -> int | None:
    """The column that a flag names, or else the one that the format does."""
    if wanted is None:
        return block.names.index(known) if known in block.names else None
    if wanted == "none" and wanted not in block.names and flag in _OPTIONAL:
        return None
    found = names.matches(wanted, [[name] for name in block.names])
    if len(found) != 1:
        raise UsageError(
            f"{source} has no one column {quoted(wanted)}; give {flag} one of {listed(block.names)}"
        )
    return found[0]


def assign_roles(block: Block, source: str, options: ReadOptions) -> Roles:
    """Judge by a table's first block, by what its format knows, and by the user's flags."""
    header, traits = block.names, block.traits
    samples = [sample_of(block.column(at)) for at in range(len(header))]
    kinds = list(map(column_kind, samples))
    roles = Roles(age=_find("--age-column", options.age_column, traits.age, block, source))
    key = _find("--series-column", options.series_column, None, block, source)
    flag = _find("--quality-column", options.quality_column, None, block, source)

    wanted = set(map(names.folded, options.columns))
    asked = [at for at, name in enumerate(header) if names.folded(name) in wanted]
    taken = [at for at in (roles.age, key, flag) if at is not None]
    numbers_asked = [at for at in asked if kinds[at] == "number"]
    taken += _assign_clock(roles, block, samples, kinds, source, options, taken + numbers_asked)

    free = [at for at in range(len(header)) if at not in taken]
    numeric = [at for at in free if kinds[at] == "number"]
    texts = [at for at in free if kinds[at] == "text"]
    whole = [at for at in numeric if _are_whole(samples[at])]
    ids = [at for at in whole if _holds_ids(header[at], samples[at])]
    counters = [
        at for at in numeric if header[at] == "id" or (at in whole and _is_counter(at, header))
    ]
    times = [at for at in numeric if names.is_time(header[at]) and header[at] != "t"]
    if options.quality_column is None and traits.values is None:
        coded = [at for at in free if at not in asked and (at in whole or at not in numeric)]
        roles.flags = quality.flag_columns(header, coded, samples)
    elif flag is not None:
        roles.flags = {flag: None}
    measured = (
        [at for at in numeric if at not in (*ids, *counters, *times, *roles.flags)]
        or [at for at in free if names.is_value(header[at])]
        or [at for at in numeric if at not in times]
        # A log of events has more words than numbers where its values are.
        or [at for at in texts if _has_numbers(block.column(at))]
    )
    if traits.values is not None:
        measured = [at for at in free if header[at] in traits.values]
    roles.flags = {at: owner for at, owner in roles.flags.items() if at not in measured}
    free = [at for at in free if at not in roles.flags]
    # A column that is empty so far may begin further down.
    late = [at for at in free if kinds[at] == "none" and at not in measured and not traits.values]
    roles.choices = [header[at] for at in measured]
    roles.values = _ask(options.columns, header, measured + late, numeric + asked, source)

    if traits.keys is not None:
        roles.keys = [at for name in traits.keys for at in free if header[at] == name]
    else:
        roles.labels = [at for at in free if at in texts and at not in (*measured, *roles.values)]
        roles.labels += [at for at in (*whole, *late) if at in free and names.is_status(header[at])]
    if options.series_column is not None:
        roles.keys = [] if key is None else [key]
    elif traits.keys is None:
        unread = [at for at in free if at not in (*measured, *roles.values)]
        for at in unread:
            name = header[at]
            leads = at == 0 and (
                names.folded(name) == "name" or (is_unnamed(name) and not roles.clock)
            )
            if (names.is_key(name) or leads) if at in texts else (at in ids and _is_id(name)):
                roles.keys.append(at)
            elif at in (*texts, *ids) or (at in whole and name.casefold() == "id"):
                roles.possible_keys.append(at)
        known = {*asked, *(times if roles.clock else ()), *roles.keys, *roles.possible_keys}
        # An address such as 1/2/10 or 1.8.0 looks like a date.
        others = (at for at in free if kinds[at] in ("number", "date") and at not in known)
        repeating = (at for at in others if _may_name_series(block, at, whole=at in whole))
        roles.numbers = list(islice(repeating, _MOST_NUMBERS))
        roles.possible_keys += roles.numbers
        roles.labels += [at for at in roles.numbers if at in whole and at not in roles.labels]

    if (
        not options.columns
        and len(set(measured) - set(roles.numbers)) > 1
        and traits.values is None
    ):
        raise too_many_columns(source, roles.choices, traits)
    if not roles.values and (not options.columns or roles.keys or roles.possible_keys):
        roles.values = dict.fromkeys(measured + late, frozenset())
    return roles


def _assign_clock(
    roles: Roles,
    block: Block,
    samples: Sequence[Sequence[str]],
    kinds: Sequence[Kind],
    source: str,
    options: ReadOptions,
    taken: Sequence[int],
) -> list[int]:
    """Set the clock and its notes, and return the columns that hold the time."""
    header, traits = block.names, block.traits
    time = _find("--time-column", options.time_column, traits.time, block, source)
    if not (options.ignore_time and time is not None):
        roles.clock = find_clock(block, samples, kinds, named=time, taken=taken)
    used = list(roles.clock.columns) if roles.clock else [] if time is None else [time]
    if options.ignore_time:
        roles.clock = None
    elif roles.clock:
        roles.notes += [] if traits.time else [roles.clock.note(header)]
    elif time is not None and options.time_column and samples[time]:
        raise UsageError(
            f"cannot read {quoted(samples[time][0])} in {quoted(header[time])} as a time; "
            "name another --time-column, or give --ignore-time"
        )
    else:
        roles.notes += [
            f"cannot read {quoted(samples[at][0])} in {quoted(name)} as a time"
            for at, name in enumerate(header)
            if names.is_time(name) and kinds[at] == "text"
        ]
    return used


def _are_whole(sample: Sequence[str]) -> bool:
    numbers = filter(None, map(parse_number, sample))
    return all(number.is_integer() and not unit for number, unit in numbers)


def _holds_ids(name: str, sample: Sequence[str]) -> bool:
    """By the name, or by numbers that repeat though no measurement is written like them."""
    serial = all(map(_SERIAL.search, sample)) and len(set(sample)) <= len(sample) / 2
    return serial or names.is_key(name) or names.is_identifier(name)


def _may_name_series(block: Block, at: int, *, whole: bool) -> bool:
    """Whole numbers may be many ids. Other numbers may be a few depths or frequencies."""
    most = block.size / 2 if whole else min(block.size / 2, _MOST_LEVELS)
    cycles = names.calendar_part(block.names[at]) or _AGE.search(block.names[at])
    return not cycles and len(set(block.column(at))) <= most


def _has_numbers(cells: Sequence[str]) -> bool:
    return sum(kind_of(cell) == "number" for cell in set(cells)) >= 2


def _is_id(name: str) -> bool:
    """`sensor_id` does. Whole numbers under `sensor` may be its readings."""
    return names.is_key(name) and name.casefold().endswith("id")


def _is_counter(at: int, header: Sequence[str]) -> bool:
    # pandas and R write their row numbers first, under no name.
    row_numbers = at == 0 and header[0] == unnamed(0) and not all(map(is_unnamed, header))
    return row_numbers or names.is_counter(header[at])


def _ask(
    patterns: Sequence[str],
    header: Sequence[str],
    likely: Sequence[int],
    others: Sequence[int],
    source: str,
) -> dict[int, frozenset[str]]:
    """The columns that the patterns mean. One that is not `likely` must be named in full."""
    chosen: dict[int, frozenset[str]] = {}
    for pattern in patterns:
        plain = names.folded(pattern)
        in_full = [at for at in others if names.folded(header[at]) == plain]
        pool = list(dict.fromkeys([*likely, *in_full]))
        found = [pool[at] for at in names.matches(pattern, [[header[at]] for at in pool])]
        if len(found) > 1 and "*" not in pattern:
            raise UsageError(
                f"{quoted(pattern)} fits several columns of {source}; "
                f"give --column one of {listed(header[at] for at in found)}"
            )
        for at in found:
            chosen[at] = chosen.get(at, frozenset()) | {pattern}
    return chosen
