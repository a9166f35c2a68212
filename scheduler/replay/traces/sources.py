"""From what the user named to streams of bytes: folders, standard input and archives."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from tqdm import tqdm

from scheduler.errors import UsageError
from scheduler.replay.traces import limits, workbook
from scheduler.replay.traces.messages import NotATraceError, printable

_HEAD_BYTES = 2**17
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
# zipfile raises RuntimeError for a password or an unknown method, and ValueError for bad offsets.
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


@dataclass
class _Budget:
    """The bytes that came from one named file, and the bytes that they have unpacked to."""

    advance: Callable[[int], object]
    packed: int = 0
    unpacked: int = 0

    def spend(self, name: str, size: int, *, packed: bool) -> None:
        if packed:
            self.packed += size
            self.advance(size)
        else:
            self.unpacked += size
        self.check(name, self.unpacked)

    def check(self, name: str, unpacked: int) -> None:
        if max(self.packed, unpacked) > limits.FILE_BYTES:
            raise UsageError(
                f"{name} is past the limit of {limits.FILE_BYTES // limits.MIB:,} MiB per file; "
                "export a shorter stretch"
            )
        if unpacked > max(limits.PACKING_GRACE, limits.PACKING_RATIO * self.packed):
            raise UsageError(
                f"{name} unpacks to more than the limit of {limits.PACKING_RATIO} times its size; "
                "if it is a real trace, unpack it first"
            )


class Stream(io.RawIOBase):
    """One file's bytes. `head` shows how they begin, without using them up."""

    def __init__(self, name: str, file: IO[bytes], budget: _Budget, depth: int = 0) -> None:
        self.name = printable(name)
        self.depth = depth
        self.budget = budget
        self.refusal = ""
        """Why the file cannot be read, if that is known already."""
        self._file = file
        self.head = self._unread = self._take(_HEAD_BYTES)

    def read(self, size: int = -1, /) -> bytes:
        if size < 0:
            return b"".join(iter(lambda: self.read(limits.MIB), b""))
        data, self._unread = self._unread[:size], self._unread[size:]
        return data + self._take(size - len(data))

    def _take(self, size: int) -> bytes:
        with _reading(self.name):
            data = self._file.read(size)
        self.budget.spend(self.name, len(data), packed=self.depth == 0)
        return data

    @contextmanager
    def copied(self) -> Iterator[IO[bytes]]:
        """The bytes in a file that can seek, which a pipe or a packed file cannot."""
        with tempfile.SpooledTemporaryFile(32 * limits.MIB) as copy:
            with _reading(self.name):
                shutil.copyfileobj(self, copy, limits.MIB)
            copy.seek(0)
            yield copy

    def member(self, name: str, file: IO[bytes]) -> "Stream":
        if self.depth >= limits.NESTING:
            raise UsageError(
                f"{self.name} is packed deeper than the limit of {limits.NESTING} archives; "
                "unpack it first"
            )
        return Stream(name, file, self.budget, self.depth + 1)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            cause, fix = error.strerror.lower(), "check the path and its permissions"
        else:
            cause, fix = (
                str(error) or "it is cut short",
                "unpack what is left of it, and give that",
            )
        raise UsageError(printable(f"cannot read {name}: {cause}; {fix}")) from None


def natural(name: str) -> list[str]:
    """A sort key that puts 2.csv before 10.csv."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _is_ignored(name: str) -> bool:
    """What folders and archives hold beside their data."""
    if re.search(r"(?i)(^|[/.])(readme|licen[cs]e)(\.(txt|md|rst))?$", name):
        return True
    return any(part.startswith((".", "__MACOSX")) for part in Path(name).parts if part != "..")


def _check_count(count: int) -> None:
    if count > limits.FILES:
        raise UsageError(f"there are more than the limit of {limits.FILES:,} files; name fewer")


def _paths(sources: Sequence[str]) -> list[str]:
    """Each file once, with folders opened."""
    paths: dict[str, str] = {}
    for source in sources:
        found = [source]
        with _reading(source):
            if source != "-" and Path(source).is_dir():
                found = []
                for path in Path(source).rglob("*"):
                    if path.is_file() and not _is_ignored(str(path.relative_to(source))):
                        found.append(str(path))
                        _check_count(len(found))
                if not found:
                    raise UsageError(f"{printable(source)} holds no files; name a trace")
            for name in sorted(found, key=natural):
                paths.setdefault(name if name == "-" else os.path.realpath(name), name)
    return list(paths.values())


def _sheets(stream: Stream, file: IO[bytes]) -> Iterator[Stream]:
    """Each sheet of a workbook is read as a file of its own."""
    try:
        for name, text in workbook.sheets(file):
            yield stream.member(f"{stream.name}/{name}", io.BytesIO(text))
    except NotATraceError as refusal:
        stream.refusal = str(refusal)
        yield stream


def _unzip(stream: Stream) -> Iterator[Stream]:
    with stream.copied() as copy, _reading(stream.name), zipfile.ZipFile(copy) as archive:
        members = [m for m in archive.infolist() if m.file_size and not _is_ignored(m.filename)]
        stream.budget.check(stream.name, sum(member.file_size for member in members))
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            yield from _sheets(stream, copy)
            return
        for member in sorted(members, key=lambda member: natural(member.filename)):
            with archive.open(member) as file:
                yield from _unpack(stream.member(f"{stream.name}/{member.filename}", file))


def _untar(stream: Stream) -> Iterator[Stream]:
    with _reading(stream.name), tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            file = archive.extractfile(member) if member.isfile() else None
            if file and not _is_ignored(member.name):
                yield from _unpack(stream.member(f"{stream.name}/{member.name}", file))


def _unpack(stream: Stream) -> Iterator[Stream]:
    """Tell archives by their first bytes, as standard input has no name to go by."""
    opener = next((o for magic, o in _COMPRESSIONS.items() if stream.head.startswith(magic)), None)
    if opener:
        with opener(stream) as file:
            yield from _unpack(stream.member(stream.name, file))
    elif stream.head.startswith(b"PK\x03\x04"):
        yield from _unzip(stream)
    elif stream.head.startswith(b"\xd0\xcf\x11\xe0"):
        with stream.copied() as copy:
            yield from _sheets(stream, copy)
    elif stream.head[257:263] in (b"ustar\0", b"ustar "):
        yield from _untar(stream)
    else:
        yield stream


def _size(path: str) -> int:
    with _reading(path):
        return 0 if path == "-" else Path(path).stat().st_size


def open_streams(sources: Sequence[str], *, progress: bool) -> Generator[Stream, None, None]:
    """Yield each file in turn, unpacked. A stream is good until the next is asked for."""
    paths = _paths(sources)
    count = 0
    with tqdm(
        desc="reading",
        total=sum(map(_size, paths)) or None,
        unit="B",
        unit_scale=True,
        delay=1,
        leave=False,
        disable=None if progress else True,
    ) as bar:
        for path in paths:
            name = "standard input" if path == "-" else path
            with (
                _reading(name),
                nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file,
            ):
                for stream in _unpack(Stream(name, file, _Budget(bar.update))):
                    count += 1
                    _check_count(count)
                    yield stream
