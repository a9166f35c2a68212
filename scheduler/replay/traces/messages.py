"""A file's own words, made safe and short enough for an error or a note."""

from collections.abc import Iterable

from scheduler.errors import UsageError


class NotATraceError(UsageError):
    """A file with no series in it. Among several files it is left out, with a note."""


def printable(text: str) -> str:
    """Escape control characters, so that a file cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(text: str) -> str:
    return f"'{printable(text if len(text) <= 120 else text[:117] + '...')}'"


def listed(names: Iterable[str], most: int = 30) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(map(quoted, distinct[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
