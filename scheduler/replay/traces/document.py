"""One file as text: its encoding, its line ends, and what was noticed while reading it."""

import codecs
import re
import shlex
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import chain

from scheduler.errors import UsageError
from scheduler.replay.traces import limits
from scheduler.replay.traces.messages import NotATraceError, quoted
from scheduler.replay.traces.options import ReadOptions
from scheduler.replay.traces.sources import Stream

_BATCH_BYTES = 2**18
# UTF-32's mark begins with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FILES = {
    b"SQLite format 3": "is a SQLite database; export the rows with `sqlite3 -csv -header`",
    b"\x28\xb5\x2f\xfd": "is packed with Zstandard; unpack it with `zstd -d`",
}
_HOME_ASSISTANT_QUERY = (
    "SELECT m.entity_id, s.state, s.last_updated_ts FROM states s "
    "JOIN states_meta m USING (metadata_id) ORDER BY s.last_updated_ts"
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "big5", "mac_roman")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_REMARKS = ("```", "~~~", "// ")
_STRAY_BYTES = "update-scheduler-stray-bytes"


def _stray_bytes(error: UnicodeError) -> tuple[str, int]:
    """Bytes that the encoding cannot read are mostly Western letters, and must stay distinct."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _stray_bytes)


class Document:
    """A file, to be looked at by each format and then read once by one of them."""

    def __init__(self, stream: Stream, options: ReadOptions) -> None:
        self.name = stream.name
        self.stream = stream
        self.options = options
        self.notes: list[str] = []
        self.skipped: Counter[str] = Counter()

    @cached_property
    def head(self) -> str:
        """The text of the first bytes."""
        raw = self.stream.head
        if self.stream.refusal:
            raise NotATraceError(f"{self.name} {self.stream.refusal}")
        if raw.startswith(b"SQLite") and (b"states_meta" in raw or "home-assistant" in self.name):
            raise NotATraceError(
                f"{self.name} is Home Assistant's database; export it with `sqlite3 -readonly -csv "
                f'-header {shlex.quote(self.name)} "{_HOME_ASSISTANT_QUERY}" > history.csv`'
            )
        for magic, complaint in _OTHER_FILES.items():
            if raw.startswith(magic):
                raise NotATraceError(f"{self.name} {complaint}")
        text = _tidy(self._decode(self._decoder(), raw, final=False))
        if len(_CONTROL.findall(text)) > 2 + len(text) // 50 or (raw and not raw.strip(b"\0")):
            raise NotATraceError(
                f"{self.name} is not text; give CSV, JSON, Excel or Parquet, or name its --encoding"
            )
        return text

    @cached_property
    def first_lines(self) -> list[str]:
        """Up to 50 lines that hold something. The last may be cut short."""
        lines = (line.strip() for line in self.head.split("\n"))
        return [line for line in lines if line and not line.startswith(_REMARKS)][:50]

    def batches(self) -> Iterator[list[str]]:
        """All the lines, some thousands at a time, without their ends."""
        rest = ""
        for piece in self._pieces():
            text = rest + piece
            lines = text.split("\n")
            if len(lines[0]) > limits.LINE_CHARACTERS:
                raise UsageError(
                    f"{self.name} has a line past the limit of {limits.LINE_CHARACTERS:,} "
                    "characters; give a file with one row per line"
                )
            rest = lines.pop()
            if any(remark[0] in text for remark in _REMARKS):
                lines = [line for line in lines if not line.startswith(_REMARKS)]
            if lines:
                yield lines
        if rest and not rest.startswith(_REMARKS):
            yield [rest]

    def lines(self) -> Iterator[str]:
        """The lines that hold something, trimmed."""
        return filter(None, map(str.strip, chain.from_iterable(self.batches())))

    def text(self) -> str:
        pieces, size = [], 0
        for piece in self._pieces():
            pieces.append(piece)
            size += len(piece)
            if size > limits.DOCUMENT_CHARACTERS:
                raise UsageError(
                    f"{self.name} is past the limit of {limits.DOCUMENT_CHARACTERS:,} characters "
                    "for one JSON document; write it as JSON Lines or CSV"
                )
        return re.sub(r"(?m)^(```|~~~|[ \t]*//).*", "", "".join(pieces))

    def _pieces(self) -> Iterator[str]:
        decoder = self._decoder()
        held = ""
        while data := self.stream.read(_BATCH_BYTES):
            text = held + self._decode(decoder, data, final=False)
            # A CR at the end may be half of a CR LF.
            held = "\r" if text.endswith("\r") else ""
            yield _tidy(text.removesuffix("\r"))
        yield _tidy(held + self._decode(decoder, b"", final=True))

    def _decoder(self) -> codecs.IncrementalDecoder:
        return codecs.getincrementaldecoder(self._encoding)(_STRAY_BYTES)

    def _decode(self, decoder: codecs.IncrementalDecoder, data: bytes, *, final: bool) -> str:
        try:
            return decoder.decode(data, final)
        except UnicodeError as error:
            raise UsageError(
                f"{self.name} is not in {self._encoding} ({error}); name another --encoding"
            ) from None

    @cached_property
    def _encoding(self) -> str:
        raw = self.stream.head
        if marked := next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None):
            return marked
        if named := self.options.encoding:
            try:
                # Python also has codecs for escapes and for host names, which no file is saved in.
                if not "0".encode(named) or re.search("escape|idna|puny", named.lower()):
                    raise LookupError(named)
            except (LookupError, ValueError):
                raise UsageError(
                    f"{quoted(named)} is not an encoding; give --encoding one like cp1252"
                ) from None
            return named
        encoding = _guess_encoding(raw, self.options.columns)
        if encoding != "utf-8":
            self.notes.append(f"text taken as {encoding} (--encoding names another)")
        return encoding


def _guess_encoding(raw: bytes, wanted: tuple[str, ...]) -> str:
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(raw)
    damaged = text.count("\ufffd")
    if 4 * damaged <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"

    # Digits say nothing of a code page, and would drown the few words that do.
    words = b"\n".join([line for line in raw.splitlines() if not line.isascii()][:200])
    for page in _CODE_PAGES:
        decoded = words.decode(page, "replace").casefold()
        if any(not name.isascii() and name.casefold() in decoded for name in wanted):
            return page
    # A lone accent or degree sign is too little for statistics, and is nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252"
    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    best = from_bytes(words, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def _tidy(text: str) -> str:
    if "\r" in text:
        text = re.sub(r"\r\r?\n?", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if "\0" in text:
        # A power cut leaves zeros where rows were. The rows on either side must not join.
        text = re.sub("\0\0+", "\n", text).replace("\0", "")
    return text.replace("\ufeff", "").replace("\x1a", "")
