"""The text form of an .nl file, which gives each record a line."""

import codecs
import math
import re
import string
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rsqp.interfaces.ampl.records import EXPRESSION_KEYS, Records, is_among
from rsqp.kernels.arrays import Indices, Vector

_BLANK = ord(" ")
# So many bytes are split into words at a time, because a word takes 40 bytes as a Python object.
_PIECE = re.compile(rb".{1,262144}\S*", re.DOTALL)
_SUFFIX_NAME = re.compile(rb"S[^\S\n]*\S+[^\S\n]+\S+[^\S\n]+(\S+)")


def plain_text(data: bytes) -> bytes:
    """Text without the byte-order mark, or the UTF-16, that Windows tools leave."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


class Text:
    """Text without its comments, which is read line by line at first and then all at once."""

    def __init__(self, data: bytes) -> None:
        self._data = re.sub(rb"#.*", b"", data.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
        self._lines: Iterator[re.Match[bytes]] = re.finditer(rb"\S.*", self._data)
        self._start = self._end = 0

    def line(self) -> bytes:
        """The next line that is not blank. At the end of the text it is empty."""
        found = next(self._lines, None)
        if found is None:
            return b""
        self._start, self._end = found.span()
        return found[0]

    def place(self, position: int | None = None) -> str:
        """The number and the text of the line that starts at a position, or of the last read."""
        start = self._start if position is None else position
        number = self._data.count(b"\n", 0, start) + 1
        shown = self._data[start : start + 40].partition(b"\n")[0].strip()
        return f"line {number} ({shown.decode(errors='replace')!a})"

    def records(self) -> Records:
        """The lines that have not been read, as a table."""
        offset = self._end
        text = np.frombuffer(self._data, np.uint8)[offset:].copy()
        firsts = _line_starts(text)
        keys = _keys(text[firsts])
        text[firsts[keys != 0]] = _BLANK
        names = {}
        for record in np.flatnonzero(keys == ord("S")).tolist():
            if found := _SUFFIX_NAME.match(self._data, offset + firsts[record]):
                names[record] = found[1].decode(errors="replace")
                text[found.start(1) - offset : found.end(1) - offset] = _BLANK
        starts = np.searchsorted(_word_starts(text), np.append(firsts, len(text)))
        numbers = _numbers(text.tobytes())
        return Records(keys, numbers, starts, names, lambda k: self.place(offset + firsts[k]))


def _word_starts(text: NDArray[np.uint8]) -> Indices:
    """Where each word begins, in a text that begins with a line end."""
    blank = is_among(text, string.whitespace)
    return np.flatnonzero(blank[:-1] & ~blank[1:]) + 1


def _line_starts(text: NDArray[np.uint8]) -> Indices:
    """Where the first word of each line begins, for the lines that have one."""
    words = _word_starts(text)
    is_first = np.zeros(len(words) + 1, dtype=bool)
    is_first[np.searchsorted(words, np.flatnonzero(text == ord("\n")))] = True
    return words[is_first[:-1]]


def _keys(initials: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The lines' keys, from their first characters. A digit is a key only in a list of limits."""
    is_letter = is_among(initials, string.ascii_letters)
    heads = np.flatnonzero(is_letter & ~is_among(initials, EXPRESSION_KEYS))
    lists_limits = np.append(False, is_among(initials[heads], "br"))
    in_limits = np.repeat(lists_limits, np.diff(heads, prepend=0, append=len(initials)))
    return np.where(is_letter | in_limits, initials, np.uint8(0))


def _numbers(text: bytes) -> Vector:
    """The value of each word, or NaN for a word that is no number."""
    parts = [np.zeros(0)]
    for piece in _PIECE.finditer(text.replace(b"_", b"?")):  # Python alone reads 1_5 as 15
        words = piece[0].split()
        try:
            parts.append(np.fromiter(map(float, words), float, len(words)))
        except ValueError:
            parts.append(np.fromiter(map(_number_or_nan, words), float, len(words)))
    return np.concatenate(parts)


def _number_or_nan(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
