"""From bytes to text, in pieces of whole lines."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO, Any

import charset_normalizer

from ._messages import InputError, note

LONGEST_LINE = 1 << 24  # characters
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
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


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
        self._text = io.TextIOWrapper(stream, encoding, errors="replace")
        self._label, self.count = label, 0

    def piece(self, size: int = _PIECE) -> str:
        """The whole lines that cover `size` more characters; empty at the end."""
        text = self._text.read(size) + self._text.readline(LONGEST_LINE + 1)
        text = text if self.count else text.lstrip("\ufeff")
        text += "\n" if text and not text.endswith("\n") else ""
        self.count += text.count("\n")
        if len(text) - text.rfind("\n", 0, -1) - 2 > LONGEST_LINE:
            raise InputError(
                f"{self._label}, row {self.count} is longer than {LONGEST_LINE:,} characters. "
                "Save so wide a table as .npy or Parquet."
            )
        return text

    def __iter__(self) -> Iterator[str]:
        return iter(lambda: self.piece(0), "")
