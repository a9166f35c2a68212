"""A column of names or codes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scheduler.replay.traces import names

Codes = NDArray[np.int64]


class LabelColumn:
    """Keeps a number per row, and each distinct label once."""

    def __init__(self, *, exact: bool) -> None:
        self.labels: list[str] = []
        self._exact = exact
        self._known: dict[str, int] = {}
        self._codes: list[NDArray[np.int32]] = []

    def add(self, cells: Sequence[str]) -> None:
        if cells.count(cells[0]) == len(cells):
            self._codes.append(np.full(len(cells), self._code(cells[0].strip()), np.int32))
            return
        codes = {cell: self._code(cell.strip()) for cell in dict.fromkeys(cells)}
        self._codes.append(np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells)))

    def _code(self, label: str) -> int:
        if label.startswith('="') and label.endswith('"'):
            label = label[2:-1]  # A spreadsheet's way to keep digits as text.
        # In a table that people type, "Pump 1" and "pump 1" are one pump. Topics are exact.
        code = self._known.setdefault(
            label if self._exact else names.folded(label), len(self.labels)
        )
        if code == len(self.labels):
            self.labels.append(label)
        return code

    def codes(self) -> Codes:
        return np.concatenate(self._codes, dtype=np.int64)
