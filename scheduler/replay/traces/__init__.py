"""Recorded traces, read as they were saved and put on a grid of slots."""

import csv
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from scheduler.errors import UsageError
from scheduler.replay.series import Series
from scheduler.replay.traces.options import ReadOptions

__all__ = ["ReadOptions", "read_traces"]


def read_traces(sources: Sequence[str], options: ReadOptions = ReadOptions()) -> list[Series]:  # noqa: B008
    """Read plain CSV files, a row a slot. `-` is standard input."""
    found: dict[str, list[float]] = {}
    for source in sources:
        try:
            text = sys.stdin.read() if source == "-" else Path(source).read_text()
            rows = csv.DictReader(text.splitlines())
            names = options.columns or (rows.fieldnames or [])[-1:]
            for row in rows:
                for name in names:
                    found.setdefault(name, []).append(float(row[name] or "nan"))
        except (OSError, ValueError, KeyError) as error:
            raise UsageError(f"cannot read {source}: {error}") from None
    return [
        Series(name, np.array(values), options.slot_seconds, rows_used=len(values))
        for name, values in found.items()
    ]
