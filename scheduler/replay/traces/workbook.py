"""Excel and OpenDocument workbooks, through python-calamine, which is the optional extra `excel`.

Each sheet becomes text, so that its titles, header and totals are found as they are in a CSV file.
"""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from typing import IO

from scheduler.replay.traces import limits
from scheduler.replay.traces.messages import NotATraceError, printable

_CORNER = re.compile(r'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')


def sheets(file: IO[bytes]) -> Iterator[tuple[str, bytes]]:
    """The name and the text of each visible sheet that has cells."""
    try:
        from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum
    except ImportError:
        raise NotATraceError(
            "is a workbook, which needs python-calamine; "
            "run `pip install 'update-scheduler[excel]'`, or save it as CSV"
        ) from None

    _check_extent(file)
    file.seek(0)
    found = False
    try:
        book = CalamineWorkbook.from_filelike(file)
        for about in book.sheets_metadata:
            if about.visible != SheetVisibleEnum.Visible:
                continue
            sheet = book.get_sheet_by_name(about.name)
            if sheet.height:
                found = True
                # A sheet of one column may be a CSV file that was pasted into it.
                lines = ["sep=\t"] * (sheet.width > 1)
                lines += ("\t".join(map(_text, row)) for row in sheet.iter_rows())
                yield about.name, "\n".join(lines).encode("utf-8-sig")
    except (CalamineError, ValueError, OverflowError) as error:
        raise NotATraceError(
            printable(f"cannot be read as a workbook ({error}); save it as CSV")
        ) from None
    if not found:
        raise NotATraceError("has no visible sheet with cells; export it again")


def _check_extent(file: IO[bytes]) -> None:
    """The library keeps a sheet as one rectangle, so one far cell can use up all memory."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                corner = _CORNER.search(member.read(4096).decode("latin-1"))
            if corner:
                digits = (ord(letter) - ord("A") + 1 for letter in reversed(corner[1]))
                width = sum(digit * 26**place for place, digit in enumerate(digits))
                if width * int(corner[2]) > limits.VALUES:
                    raise NotATraceError(
                        f"has a sheet that reaches {corner[1]}{corner[2]}, past the limit of "
                        f"{limits.VALUES:,} cells; copy the table to a new workbook"
                    )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # As text, 1.002 could also be a thousand and two.
        return text + "0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    if isinstance(cell, datetime):
        # A workbook keeps a time as a fraction of a day, which is seldom exact.
        return (cell + timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(cell).split())
