"""The two encodings of an .nl file, behind one interface.

A file is a run of records. A record may open with a one-character key, and then holds fields.
The text form gives each record a line, and the binary form packs them end to end.
"""

import codecs
import math
import struct
from collections.abc import Callable
from typing import Any, Protocol

WRITE_AGAIN = "write the file again from the model"


class FileError(ValueError):
    """A file that cannot be solved as it stands. The message is one line, with the way out."""


class Records(Protocol):
    """A cursor over the records of a file."""

    def key(self) -> str:
        """Open the next record and return its key, or "" at the end of the file."""

    def fields(self, kinds: str) -> list[Any]:
        """The fields of the open record, or else of the next one.

        Each letter of ``kinds`` is a field: i an integer, h a short one, d a double, s a name.
        """

    def damaged(self, cause: str) -> FileError:
        """The error for a fault in the last record read."""


def cut_short(cause: str) -> FileError:
    """The error for a file that lacks a part."""
    return FileError(f"{cause}, so it is cut short or damaged; {WRITE_AGAIN}")


def plain_text(data: bytes) -> bytes:
    """Text without the byte-order mark, or the UTF-16, that Windows tools leave."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _double(word: bytes) -> float:
    number = float(word)
    if math.isnan(number) or b"_" in word:  # Python alone reads 1_5 as 15
        raise ValueError
    return number


_CONVERT: dict[str, Callable[[bytes], Any]] = {
    "i": int,
    "h": int,
    "d": _double,
    "s": lambda word: word.decode(errors="replace"),
}
_WORDS = {"i": "an integer", "h": "an integer", "d": "a number", "s": "a name"}


class TextRecords:
    """The lines of the text form, less comments and blank lines."""

    def __init__(self, data: bytes) -> None:
        self._lines = enumerate(data.splitlines(), 1)
        self._number = 0
        self._line = b""
        self._rest: bytes | None = None

    def line(self) -> bytes:
        """The next line, which is empty at the end of the file."""
        for self._number, line in self._lines:  # noqa: B020
            self._line = line.partition(b"#")[0].strip()
            if self._line:
                return self._line
        return b""

    def key(self) -> str:
        line = self.line()
        self._rest = line[1:] if line else None
        return line[:1].decode("latin-1")

    def fields(self, kinds: str) -> list[Any]:
        rest, self._rest = self._rest, None
        if rest is None and not (rest := self.line()):
            raise cut_short(f"the file ends in the middle of a segment, at line {self._number}")
        try:
            return [_CONVERT[kind](word) for kind, word in zip(kinds, rest.split(), strict=True)]
        except ValueError:
            wanted = " and ".join(_WORDS[kind] for kind in kinds) or "nothing after the key"
            raise self.damaged(f"expected {wanted}") from None

    def damaged(self, cause: str) -> FileError:
        shown = ascii(self._line[:40].decode(errors="replace"))
        return FileError(f"line {self._number} ({shown}) is damaged: {cause}; {WRITE_AGAIN}")


_LAYOUTS = {kind: struct.Struct(f"<{kind}") for kind in "ihd"}


class BinaryRecords:
    """The little-endian binary form, from ``start``, where its text header ends."""

    def __init__(self, data: bytes, start: int) -> None:
        self._data = data
        self._position = start

    def key(self) -> str:
        return self._take(1).decode("latin-1") if self._position < len(self._data) else ""

    def fields(self, kinds: str) -> list[Any]:
        return [self._field(kind) for kind in kinds]

    def damaged(self, cause: str) -> FileError:
        return FileError(
            f"the data before byte {self._position} is damaged: {cause}; {WRITE_AGAIN}"
        )

    def _field(self, kind: str) -> Any:
        if kind == "s":
            return self._take(self._field("i")).decode(errors="replace")
        layout = _LAYOUTS[kind]
        (value,) = layout.unpack(self._take(layout.size))
        if math.isnan(value):
            raise self.damaged("expected a number")
        return value

    def _take(self, size: int) -> bytes:
        if not 0 <= size <= len(self._data) - self._position:
            raise cut_short(f"the file ends in the middle of a segment, at byte {len(self._data)}")
        self._position += size
        return self._data[self._position - size : self._position]
