"""Each update that a played policy ordered, as CSV. The columns are public."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np

from scheduler.replay.results import Comparison
from scheduler.replay.slots import Floats

DECISION_COLUMNS = ("policy", "asset", "slot", "time", "age", "reason")


def render_decisions(comparisons: Sequence[Comparison]) -> Iterator[str]:
    """The text in parts: the header, and then one series under one policy at a time."""
    yield ",".join(DECISION_COLUMNS) + "\n"
    for comparison in comparisons:
        for outcome in comparison.outcomes:
            if made := outcome.decisions:
                times = _times(comparison, made.seconds)
                rows = zip(
                    made.slots.tolist(), times, made.ages.tolist(), made.reasons, strict=True
                )
                text = io.StringIO()
                writer = csv.writer(text, lineterminator="\n")
                writer.writerows((outcome.policy, comparison.name, *row) for row in rows)
                yield text.getvalue()


def _times(comparison: Comparison, seconds: Floats) -> list[str]:
    """In UTC as a command has it, or in seconds since the first row, or empty with no times."""
    start = comparison.source.start if comparison.source else None
    if start is not None:
        moments = np.round((start + seconds) * 1000).astype("datetime64[ms]")
        return [f"{text}Z" for text in np.datetime_as_string(moments).tolist()]
    return [f"{each:.12g}" if comparison.slot_seconds else "" for each in seconds.tolist()]
