"""Small tables for the tests of the trace readers."""

import math
from datetime import UTC, datetime, timedelta

START = datetime(2024, 1, 31, 23, 58)
EPOCH = START.replace(tzinfo=UTC).timestamp()
VALUES = [20.5, -3.25, 1021.75, 0.5, 19.0]
MOMENTS = [START + timedelta(minutes=minute) for minute in range(len(VALUES))]


def table(header="time,value", row="{t},{v}"):
    """VALUES, a minute apart, across the end of a month. `e` is the time in epoch seconds."""
    rows = [
        row.format(t=moment, v=value, e=int(EPOCH) + 60 * count, n=count + 1)
        for count, (moment, value) in enumerate(zip(MOMENTS, VALUES, strict=True))
    ]
    return rows if header is None else [header, *rows]


def timed(seconds, values=None):
    """A table with rows at these seconds from START. The values count from 0 unless given."""
    values = range(len(seconds)) if values is None else values
    rows = (f"{START + timedelta(seconds=s)},{v}" for s, v in zip(seconds, values, strict=True))
    return ["time,value", *rows]


def slots(series):
    """The values as a list, with None for a missing slot."""
    return [None if math.isnan(value) else value for value in series.values.tolist()]


def noted(series, phrase):
    return any(phrase in note for note in series.notes)
