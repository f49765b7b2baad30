"""From bytes to text, in pieces of whole lines."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from typing import IO, Any

import charset_normalizer

from ._messages import InputError, note

LONGEST_LINE = 1 << 24  # characters
_LONGEST_BYTES = 4 * LONGEST_LINE + 4
_PIECE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class _Rejoined(io.RawIOBase):
    def __init__(self, start: bytes, rest: IO[bytes]) -> None:
        self._start = io.BytesIO(start)
        self._rest: Any = rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._start.readinto(buffer) or self._rest.readinto(buffer)


def peek(stream: IO[bytes], count: int) -> tuple[bytes, IO[bytes]]:
    """The first bytes, and a stream that still begins with them. Pipes cannot seek."""
    start = stream.read(count)
    return start, io.BufferedReader(_Rejoined(start, stream), 1 << 16)


def _find_encoding(label: str, start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        guess = charset_normalizer.from_bytes(start).best()
    else:
        text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
        n_bad = text.count("\ufffd")
        if 2 * n_bad <= sum(not c.isascii() for c in text):
            return "utf-8"
        # Detectors go wrong on a few accents, and lone ones are nearly always Windows' Latin.
        is_latin = not re.search(rb"[\x80-\xff]{3}", start)
        if is_latin and b"\0" not in start:
            note(f"{label}: not UTF-8, so read as cp1252; pass --encoding if names look wrong")
            return "cp1252"
        guess = charset_normalizer.from_bytes(start).best()
    if guess is None:
        raise InputError(f"{label} is not a table in a known format, or needs --encoding.")
    note(f"{label}: not UTF-8, so read as {guess.encoding}; pass --encoding if names look wrong")
    return str(guess.encoding)


class Lines:
    """A text with "\\n" for every kind of line end. `count` is the number of lines given out.

    Bytes that do not decode become U+FFFD, which is an error only in a cell that is used.
    """

    def __init__(self, label: str, stream: IO[bytes], encoding: str | None) -> None:
        start, stream = peek(stream, 1 << 16)
        encoding = encoding or _find_encoding(label, start)
        self._label, self._stream, self._back, self.count = label, stream, io.BytesIO(), 0
        # UTF-8 in lines that end in "\n" need not be decoded to be cut up.
        is_ready = codecs.lookup(encoding).name in ("utf-8", "utf-8-sig") and b"\n" in start
        self._text = None if is_ready else io.TextIOWrapper(stream, encoding, errors="replace")

    def _fresh(self, size: int) -> bytes:
        if self._text is not None:
            text = self._text.read(size) + self._text.readline(LONGEST_LINE + 1)
            return text.encode(errors="replace")
        parts = [self._stream.read(size), self._stream.readline(_LONGEST_BYTES)]
        while b"\r" in parts[-1] and not parts[-1].endswith(b"\n"):
            parts.append(self._stream.readline(_LONGEST_BYTES))
        data = b"".join(parts)
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data

    def take(self, size: int = _PIECE) -> bytes:
        """As `piece`, but in UTF-8 that is not checked. The caller counts it or puts it back."""
        data = self._back.read(size) + self._back.readline() or self._fresh(size)
        return data + b"\n" if data and not data.endswith(b"\n") else data

    def put_back(self, pieces: Iterable[bytes]) -> None:
        self._back = io.BytesIO(b"".join([*pieces, self._back.read()]))

    def piece(self, size: int = _PIECE) -> str:
        """The whole lines that cover `size` more bytes or characters; empty at the end."""
        text = self.take(size).decode(errors="replace")
        text = text if self.count else text.lstrip("\ufeff")
        self.count += text.count("\n")
        if len(text) - text.rfind("\n", 0, -1) - 2 > LONGEST_LINE:
            raise InputError(
                f"{self._label}, row {self.count} is longer than {LONGEST_LINE:,} characters. "
                "Save so wide a table as .npy or Parquet."
            )
        return text

    def __iter__(self) -> Iterator[str]:
        return iter(lambda: self.piece(0), "")
