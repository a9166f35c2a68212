"""Which of the series that were found the user asked for."""

from collections.abc import Sequence

import numpy as np

from scheduler.errors import UsageError
from scheduler.replay.traces import names
from scheduler.replay.traces.messages import listed, quoted
from scheduler.replay.traces.samples import Samples

Parts = list[Samples]


def _measured(parts: Parts) -> int:
    return sum(int(np.count_nonzero(~np.isnan(part.values))) for part in parts)


def select(
    found: Sequence[Samples], patterns: Sequence[str], columns: Sequence[str]
) -> tuple[list[Parts], list[str]]:
    """Return the parts of each series to replay, and notes on the series left out.

    A pattern names a column or a series. Given both kinds, a series must fit one of each.
    """
    by_identity: dict[tuple[str, ...], Parts] = {}
    for samples in found:
        by_identity.setdefault(samples.identity, []).append(samples)
    series = list(by_identity.values())
    if patterns:
        series = _asked_for(series, patterns, columns)

    usable = [parts for parts in series if _measured(parts) >= 2]
    short = [parts[0].name for parts in series if _measured(parts) < 2]
    if not usable:
        where = listed((part.source for parts in series for part in parts), 3)
        raise UsageError(
            f"{where}: fewer than two numbers in {listed(short)}; "
            "choose another --column, or export a longer stretch"
        )
    return usable, [f"left out, with fewer than two numbers: {listed(short, 5)}"] if short else []


def _asked_for(series: list[Parts], patterns: Sequence[str], columns: Sequence[str]) -> list[Parts]:
    labels = {label for parts in series for label in parts[0].labels}
    asked = [frozenset().union(*(part.asked for part in parts)) for parts in series]
    for_columns = frozenset().union(*asked) - labels
    aliases = [
        (parts[0].name, *parts[0].labels, *(label.rpartition("/")[2] for label in parts[0].labels))
        for parts in series
    ]
    named: set[int] = set()
    for pattern in patterns:
        if pattern not in for_columns:
            found = names.matches(pattern, aliases)
            if not found:
                choices = [
                    parts[0].name for parts in series if parts[0].labels and _measured(parts)
                ]
                raise UsageError(
                    f"there is no column or series {quoted(pattern)}; "
                    f"give --column one of {listed(choices or columns)}"
                )
            named.update(found)
    return [
        parts
        for at, parts in enumerate(series)
        if at in named or (asked[at] and not (named and parts[0].labels))
    ]
