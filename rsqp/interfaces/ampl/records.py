"""The body of an .nl file as one table, whether the file is text or binary.

The body is a run of records. A record may open with a one-character key, and then holds numbers.
The table keeps them in arrays, so that a million records can be checked at once.
"""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from rsqp.kernels.arrays import Indices, Mask, Vector

WRITE_AGAIN = "write the file again from the model"
NO_KEY = "\0"
EXPRESSION_KEYS = "ovnlsfh"

_WANTED = {"i": "an integer", "d": "a number"}
_LARGEST_INTEGER = 2.0**53  # above it, a double cannot tell neighbouring integers apart


class FileError(ValueError):
    """A file that cannot be solved as it stands. The message is one line, with the way out."""


def cut_short(cause: str) -> FileError:
    """The error for a file that lacks a part."""
    return FileError(f"{cause}, so it is cut short or damaged; {WRITE_AGAIN}")


def damaged(place: str, cause: str) -> FileError:
    """The error for a fault at a known place in a file."""
    return FileError(f"{place} is damaged: {cause}; {WRITE_AGAIN}")


def is_among(characters: NDArray[np.uint8], choices: str) -> Mask:
    """Which of the characters are among the choices."""
    table = np.zeros(256, dtype=bool)
    table[list(choices.encode())] = True
    return table[characters]


def runs(starts: Indices, lengths: Indices) -> Indices:
    """The ranges that begin at ``starts`` and have the given lengths, joined end to end."""
    ends = np.cumsum(lengths)
    joined: Indices = np.repeat(starts - (ends - lengths), lengths) + np.arange(lengths.sum())
    return joined


@attrs.frozen(eq=False)
class Records:
    """The records of a file, in order.

    Attributes:
        keys: Each record's key as a character code, which is 0 if the record has no key.
        numbers: The numbers of all the records, end to end. A word that is no number is NaN.
        starts: Record ``k`` holds ``numbers[starts[k] : starts[k + 1]]``.
        suffix_names: The name in each record that opens a suffix, by the record's index.
        place: Says where in the file a record is, for a message.
    """

    keys: NDArray[np.uint8]
    numbers: Vector
    starts: Indices
    suffix_names: dict[int, str]
    place: Callable[[int], str]

    def fields(self, chosen: Indices, kinds: str) -> list[Any]:
        """The numbers of the chosen records, as one array for each letter of ``kinds``.

        The letter i asks for an integer and d for any number. A record that holds anything
        else, or another count of numbers, is refused.
        """
        wanted = " and ".join(_WANTED[kind] for kind in kinds) or "nothing after the key"
        first = self.starts[chosen]
        self.refuse(chosen, self.starts[chosen + 1] - first != len(kinds), f"expected {wanted}")
        columns = []
        for offset, kind in enumerate(kinds):
            column = self.numbers[first + offset]
            bad = np.isnan(column)
            if kind == "i":
                bad |= (column != np.rint(column)) | (np.abs(column) > _LARGEST_INTEGER)
            self.refuse(chosen, bad, f"expected {wanted}")
            columns.append(column.astype(np.intp) if kind == "i" else column)
        return columns

    def refuse(self, chosen: Indices, bad: Mask, cause: str, *details: NDArray[Any]) -> None:
        """Raise an error for the first of the chosen records that is ``bad``, if there is one.

        That record's entries in ``details`` fill the braces in ``cause``.
        """
        if bad.any():
            k = int(bad.argmax())
            raise damaged(self.place(int(chosen[k])), cause.format(*(d[k] for d in details)))
