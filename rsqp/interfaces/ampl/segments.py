"""The segments that follow the header of an .nl file.

A segment opens with a record whose key says what it holds: C and O the nonlinear part of a row
and of an objective, J and G their linear parts, V a defined variable, b and r the limits of the
variables and of the rows, x and d their initial values and duals, k the lengths of the Jacobian's
columns, and S a suffix. All the segments of one kind are read at once.
"""

import string
from typing import Any

import attrs
import numpy as np
from scipy.sparse import csr_array

from rsqp.interfaces.ampl.expressions import VARIABLE, Nodes, check_operators, read_expressions
from rsqp.interfaces.ampl.header import COMPLEMENTARITY, EXTERNAL_FUNCTIONS, LOGICAL_ROWS, Header
from rsqp.interfaces.ampl.records import (
    EXPRESSION_KEYS,
    NO_KEY,
    FileError,
    Records,
    cut_short,
    is_among,
    runs,
)
from rsqp.kernels.arrays import Indices, Mask, Vector

# Ordered sets travel as suffixes, and to skip them like the others would relax the model.
_ORDERED_SET_SUFFIXES = ("sos", "sosno")
_ORDERED_SETS = (
    "the model has special ordered sets (from SOS constraints or piecewise-linear terms), which "
    "rsqp does not take; restate them with smooth functions, or use a mixed-integer solver"
)
# For each kind of limit: which of the record's numbers is the lower limit, and which the upper.
_LIMIT_KINDS = {"0": (0, 1), "1": (None, 0), "2": (0, None), "3": (None, None), "4": (0, 0)}
_NOT_A_HEAD = "expected the start of a segment"


@attrs.frozen(eq=False)
class Functions:
    """A file's defined variables, rows and objectives, which are numbered in that order.

    Each function is the sum of an expression and a linear part. Both refer to the variables and
    then the defined variables by one run of indices, so function ``k`` has the index
    ``variables + k``.

    Attributes:
        variables, defined_variables: How many of each there are.
        nodes: All the expressions, in the order of the file.
        roots: For each function, the first node of its expression.
        linear: The coefficients of the linear parts, with one row for each function.
    """

    variables: int
    defined_variables: int
    nodes: Nodes
    roots: Indices
    linear: Any


@attrs.frozen(eq=False)
class Contents:
    """All that the segments of one file say.

    Attributes:
        functions: The defined variables, the rows and the objectives.
        maximise: For each objective, whether it is to be maximised.
        bounds, row_limits: The lower limits and the upper ones, as two rows.
        start, duals: The initial values and duals, or None if the file gives none.
    """

    functions: Functions
    maximise: Mask
    bounds: Vector
    row_limits: Vector
    start: Vector | None
    duals: Vector | None


def read_segments(header: Header, records: Records) -> Contents:
    """Read the segments, and check them against the header.

    The format has no end mark, so only the header's counts show that a whole segment is missing.
    """
    for key, refusal in (("F", EXTERNAL_FUNCTIONS), ("L", LOGICAL_ROWS), ("5", COMPLEMENTARITY)):
        if (records.keys == ord(key)).any():
            raise FileError(refusal)
    check_operators(records)
    reader = _Reader(header, records)
    reader.skip_suffixes()
    reader.skip_column_lengths()
    functions, maximise = reader.functions()
    return Contents(
        functions,
        maximise,
        reader.limits("b", header.variables, "pairs of bounds"),
        reader.limits("r", header.rows, "pairs of row limits"),
        reader.guesses("x", header.variables),
        reader.guesses("d", header.rows),
    )


class _Reader:
    """Reads segments by their kind. A head is the index of the record that opens a segment."""

    def __init__(self, header: Header, records: Records) -> None:
        self._header, self._records = header, records
        is_head = ~is_among(records.keys, NO_KEY + EXPRESSION_KEYS + string.digits)
        records.refuse(np.zeros(1, np.intp), ~is_head[:1], _NOT_A_HEAD)
        self._heads = np.flatnonzero(is_head)
        self._keys = records.keys[self._heads]
        self._lengths = np.diff(self._heads, append=len(is_head)) - 1
        records.refuse(self._heads, ~is_among(self._keys, "COVJGbrxdkKS"), _NOT_A_HEAD)

    def functions(self) -> tuple[Functions, Mask]:
        """The functions, and for each objective whether it is to be maximised."""
        header, records = self._header, self._records
        n, defined = header.variables, header.defined_variables
        first_objective = defined + header.rows
        count = first_objective + header.objectives
        heads, skipped = np.zeros(count, np.intp), np.zeros(count, np.intp)

        chosen, indices = self._numbered("C", "i", 0, header.rows)
        _check_count(len(chosen), header.rows, "rows")
        heads[defined + indices] = chosen
        chosen, indices, senses = self._numbered("O", "ii", 0, header.objectives)
        _check_count(len(chosen), header.objectives, "objectives")
        heads[first_objective + indices] = chosen
        maximise = senses[np.argsort(indices)] != 0
        chosen, indices, counts, _ = self._numbered("V", "iii", n, n + defined)
        _check_count(len(chosen), defined, "defined variables")
        heads[indices - n], skipped[indices - n] = chosen, counts

        # A variable may be used only in the segments that follow its definition.
        defined_at = np.append(np.full(n, -1), heads[:defined])
        places, columns, values = self._entries(chosen, counts, n + defined, more=True)
        self._check_defined(places, columns, defined_at)
        parts = [(np.repeat(indices - n, counts), columns, values)]
        for key, first, size, promised, what in (
            ("J", defined, header.rows, header.jacobian_entries, "Jacobian entries"),
            ("G", first_objective, header.objectives, header.gradient_entries, "gradient entries"),
        ):
            chosen, indices, counts = self._numbered(key, "ii", 0, size)
            _, columns, values = self._entries(chosen, counts, n)
            _check_count(len(values), promised, what)
            parts.append((np.repeat(first + indices, counts), columns, values))
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        linear = csr_array((values, (rows, columns)), shape=(count, n + defined))
        linear.eliminate_zeros()  # a zero only marks a variable of the nonlinear part

        order = np.argsort(heads)
        heads, skipped = heads[order], skipped[order]
        nodes, roots, places = read_expressions(
            records, heads + 1 + skipped, self._length(heads) - skipped
        )
        used = nodes.codes == VARIABLE
        self._check_defined(places[used], nodes.values[used].astype(np.intp), defined_at)
        return Functions(n, defined, nodes, roots[np.argsort(order)], linear), maximise

    def limits(self, key: str, size: int, what: str) -> Vector:
        """The lower limits and the upper ones, as two rows."""
        records, heads = self._records, self._single(key)
        records.fields(heads, "")
        chosen = self._body(heads, np.full(len(heads), size))
        _check_count(len(chosen), size, what)
        kinds = records.keys[chosen]
        unknown = ~is_among(kinds, "".join(_LIMIT_KINDS))
        records.refuse(chosen, unknown, "expected a kind of limit from 0 to 4")
        limits = np.repeat([[-np.inf], [np.inf]], size, axis=1)
        for kind, sources in _LIMIT_KINDS.items():
            among = kinds == ord(kind)
            numbers = records.fields(chosen[among], "d" * len(set(sources) - {None}))
            for side, source in zip(limits, sources, strict=True):
                if source is not None:
                    side[among] = numbers[source]
        return limits

    def guesses(self, key: str, size: int) -> Vector | None:
        """The initial values or duals, with 0 for those left out. None if the file has none."""
        heads = self._single(key)
        _, indices, values = self._entries(heads, self._records.fields(heads, "i")[0], size)
        vector = np.zeros(size)
        vector[indices] = values
        return vector if len(values) else None

    def skip_column_lengths(self) -> None:
        """Check the form of the k segment. The J segments imply all that it says."""
        heads = np.append(self._single("k"), self._heads[self._keys == ord("K")])
        counts = np.maximum(self._records.fields(heads, "i")[0], 0)
        self._fields(self._body(heads, counts), "i")

    def skip_suffixes(self) -> None:
        """Check the form of the suffixes, and refuse those that state ordered sets."""
        header, records = self._header, self._records
        heads = self._heads[self._keys == ord("S")]
        kinds, counts = records.fields(heads, "ii")
        named = np.isin(heads, list(records.suffix_names))
        records.refuse(heads, ~named, "expected two integers and a name")
        for k, head in enumerate(heads.tolist()):
            # The two low bits of the kind say what the suffix is on.
            size = (header.variables, header.rows, header.objectives, 1)[kinds[k] & 3]
            _, _, values = self._entries(heads[k : k + 1], counts[k : k + 1], size)
            if records.suffix_names[head] in _ORDERED_SET_SUFFIXES and values.any():
                raise FileError(_ORDERED_SETS)

    def _single(self, key: str) -> Indices:
        """The head of a segment that comes once at most, as an array that may be empty."""
        heads: Indices = self._heads[self._keys == ord(key)]
        self._records.refuse(heads, np.arange(len(heads)) > 0, f"segment {key} comes twice")
        return heads

    def _numbered(self, key: str, kinds: str, low: int, high: int) -> list[Any]:
        """The heads of one kind and their fields. The first field is from low to high - 1."""
        records, heads = self._records, self._heads[self._keys == ord(key)]
        indices, *others = records.fields(heads, kinds)
        outside = (indices < low) | (indices >= high)
        records.refuse(heads, outside, f"the header allows no segment {key}{{}}", indices)
        records.refuse(heads, _repeats(indices), f"segment {key}{{}} comes twice", indices)
        return [heads, indices, *others]

    def _length(self, heads: Indices) -> Indices:
        """How many records follow each head in its segment."""
        lengths: Indices = self._lengths[np.searchsorted(self._heads, heads)]
        return lengths

    def _body(self, heads: Indices, counts: Indices, more: bool = False) -> Indices:
        """The given number of records after each head. Only with ``more`` may others follow."""
        records, lengths = self._records, self._length(heads)
        records.refuse(heads, counts < 0, "the count is negative")
        short = lengths < counts
        if (heads + lengths + 1 == len(records.keys))[short].any():
            raise cut_short("the file ends in the middle of a segment")
        records.refuse(heads, short, "expected {} entries after it, not {}", counts, lengths)
        if not more:
            records.refuse(heads + counts + 1, lengths > counts, _NOT_A_HEAD)
        return runs(heads + 1, counts)

    def _fields(self, chosen: Indices, kinds: str) -> list[Any]:
        """The fields of records that must have no key."""
        self._records.refuse(chosen, self._records.keys[chosen] != 0, "expected only numbers")
        return self._records.fields(chosen, kinds)

    def _entries(
        self, heads: Indices, counts: Indices, size: int, more: bool = False
    ) -> tuple[Indices, Indices, Vector]:
        """The records after the heads, and the index and the value that each of them holds."""
        records, chosen = self._records, self._body(heads, counts, more)
        indices, values = self._fields(chosen, "id")
        records.refuse(chosen, (indices < 0) | (indices >= size), f"expected an index below {size}")
        repeated = _repeats(np.repeat(heads, counts) * size + indices)
        records.refuse(chosen, repeated, "index {} comes twice", indices)
        return chosen, indices, values

    def _check_defined(self, places: Indices, indices: Indices, defined_at: Indices) -> None:
        """Refuse a record that uses a variable which no earlier segment has defined."""
        known = (indices >= 0) & (indices < len(defined_at))
        heads = self._heads[np.searchsorted(self._heads, places) - 1]
        known[known] = defined_at[indices[known]] < heads[known]
        self._records.refuse(places, ~known, "variable {} is not defined", indices)


def _repeats(values: Indices) -> Mask:
    """Which values have come before."""
    order = np.argsort(values, kind="stable")
    repeats = np.zeros(len(values), dtype=bool)
    repeats[order[1:]] = np.diff(values[order]) == 0
    return repeats


def _check_count(found: int, promised: int, what: str) -> None:
    if found != promised:
        raise cut_short(f"the file has {found} {what} where its header says {promised}")
