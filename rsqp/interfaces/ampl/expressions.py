"""The expressions of an .nl file, in which each operator comes before its operands."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from rsqp._validation import require
from rsqp.interfaces.ampl.header import EXTERNAL_FUNCTIONS
from rsqp.interfaces.ampl.operators import BRANCHING, LISTED, OPERATORS, REFUSED, only_if
from rsqp.interfaces.ampl.records import FileError, Records, cut_short, damaged, is_among, runs
from rsqp.kernels.arrays import Indices, Vector

casadi = require("casadi", "ampl")

VARIABLE, CONSTANT = -1, -2

_OPERANDS = np.zeros(max(OPERATORS) + 1, dtype=np.intp)
_OPERANDS[list(OPERATORS)] = [operator.operands for operator in OPERATORS.values()]


@attrs.frozen(eq=False)
class Nodes:
    """The operators, variables and constants of several expressions, end to end.

    Attributes:
        codes: For each node, an operator's code, ``VARIABLE`` or ``CONSTANT``.
        values: An operator's number of operands, a variable's index, or a constant's value.
    """

    codes: Indices
    values: Vector

    def __getitem__(self, chosen: Indices | slice) -> "Nodes":
        return Nodes(self.codes[chosen], self.values[chosen])

    def openings(self) -> Indices:
        """How many more operands are awaited after each node than before it."""
        return np.where(self.codes >= 0, self.values, 0).astype(np.intp) - 1

    def ends(self) -> Indices:
        """For each node, the index that follows the last node of its operands."""
        # The count of awaited operands falls by ones, and a node ends where that count first
        # drops below what it was at the node. Sorting by count and then by place finds it.
        size = len(self.codes) + 1
        ranks = np.append(0, np.cumsum(self.openings())) * size + np.arange(size)
        ordered = np.sort(ranks)
        ends: Indices = ordered[np.searchsorted(ordered, ranks[:-1] - size)] % size
        return ends

    def build(self, variables: Any, constants: Sequence[Any]) -> list[Any]:
        """The expressions as CasADi scalars.

        Args:
            variables: The symbol of each variable, by its index.
            constants: A CasADi scalar for each node that is a constant, in the order of the nodes.
        """
        remaining, built = iter(constants), list[Any]()
        waiting: list[_Open] = []  # a stack, so that nesting needs no recursion
        for code, value in zip(self.codes.tolist(), self.values.tolist(), strict=True):
            if code >= 0:
                waiting.append(
                    _Open(code, int(value), waiting[-1].next_guard() if waiting else None)
                )
                continue
            done = variables[int(value)] if code == VARIABLE else next(remaining)
            while waiting and (done := waiting[-1].take(done)) is not None:
                waiting.pop()
            if not waiting:
                built.append(done)
        return built


class _Open:
    """An operator that awaits operands. Its guard is true where the ifs around it lead to it."""

    def __init__(self, code: int, count: int, guard: Any) -> None:
        self._code, self._count, self._guard = code, count, guard
        self._operands: list[Any] = []

    def next_guard(self) -> Any:
        if self._code not in BRANCHING or not self._operands:
            return self._guard
        return self._leads_to(len(self._operands) == 1)

    def _leads_to(self, first: bool) -> Any:
        own = self._operands[0] if first else casadi.logic_not(self._operands[0])
        return own if self._guard is None else casadi.logic_and(self._guard, own)

    def take(self, operand: Any) -> Any:
        """The operator's value if this operand was its last, and otherwise None."""
        self._operands.append(operand)
        if len(self._operands) < self._count:
            return None
        if self._guard is None or self._code not in BRANCHING:
            return OPERATORS[self._code].build(*self._operands)
        # CasADi copies all the ifs around a term into its derivative, which is quadratic. It does
        # not copy past a value that is used twice, so each branch needs its whole guard here.
        first, second = self._leads_to(True), self._leads_to(False)
        value = only_if(first, self._operands[1]) + only_if(second, self._operands[2])
        return only_if(first, value) + only_if(second, value)


def scalars(column: Any) -> list[Any]:
    """The entries of a CasADi column. To make them one by one would take many times as long."""
    return list(casadi.vertsplit(column)) if column.numel() else []


def check_operators(records: Records) -> None:
    """Refuse a file that calls an external function, or has an operator that rsqp does not take."""
    if (records.keys == ord("f")).any():
        raise FileError(EXTERNAL_FUNCTIONS)
    chosen = np.flatnonzero(records.keys == ord("o"))
    (codes,) = records.fields(chosen, "i")
    unknown = ~np.isin(codes, list(OPERATORS))
    if unknown.any() and (code := int(codes[unknown.argmax()])) in REFUSED:
        raise FileError(
            f"the model uses {REFUSED[code]} (operator {code}), which rsqp does not take; "
            "restate it with elementary functions"
        )
    records.refuse(chosen, unknown, "there is no operator {}", codes)


def read_expressions(
    records: Records, starts: Indices, lengths: Indices
) -> tuple[Nodes, Indices, Indices]:
    """Read one whole expression from each run of records. The operators must have been checked.

    Returns:
        The nodes, the index of each expression's first node, and the record of each node.
    """
    if (lengths == 0).any():
        raise _unfinished(records, int(starts[lengths.argmin()]))
    chosen = runs(starts, lengths)
    keys = records.keys[chosen]
    codes, values = np.full(len(chosen), CONSTANT), np.zeros(len(chosen))
    for letters, kind in (("ov", "i"), ("nls", "d")):
        among = is_among(keys, letters)
        (values[among],) = records.fields(chosen[among], kind)
    codes[keys == ord("v")] = VARIABLE
    operators = np.flatnonzero(keys == ord("o"))
    codes[operators] = values[operators]
    values[operators] = _OPERANDS[codes[operators]]

    # An operator with a list of operands is followed by a record that holds only their number.
    listed = operators[values[operators] == LISTED]
    counters = chosen[listed] + 1
    if (counters == len(records.keys)).any():
        raise _unfinished(records, len(records.keys))
    records.refuse(counters, records.keys[counters] != 0, "expected a number of operands")
    (counts,) = records.fields(counters, "i")
    records.refuse(counters, counts < 1, "expected a positive number of operands")
    values[listed] = np.minimum(counts, len(chosen))  # a damaged count must not overflow a sum
    is_node = np.ones(len(chosen), dtype=bool)
    is_node[listed + 1] = False
    strays = is_node & ~is_among(keys, "ovnls")
    records.refuse(chosen, strays, "expected an operator, a variable or a number")

    nodes, places = Nodes(codes[is_node], values[is_node]), chosen[is_node]
    roots = (np.cumsum(is_node) - 1)[np.cumsum(lengths) - lengths]
    _check_whole(records, nodes, roots, places)
    return nodes, roots, places


def _check_whole(records: Records, nodes: Nodes, roots: Indices, places: Indices) -> None:
    """Each expression must receive its last operand at its last node, and no sooner."""
    lengths = np.diff(roots, append=len(places))
    awaited = np.cumsum(nodes.openings()) + np.repeat(np.arange(len(roots)) + 1, lengths)
    is_last = np.zeros(len(places), dtype=bool)
    is_last[roots + lengths - 1] = True
    wrong = (awaited == 0) != is_last
    if wrong.any():
        node = int(wrong.argmax())
        if is_last[node]:
            raise _unfinished(records, int(places[node]) + 1)
        records.refuse(places[node + 1 :], wrong[node:], "expected the start of a segment")


def _unfinished(records: Records, record: int) -> FileError:
    """The error for an expression that should go on with the given record."""
    if record == len(records.keys):
        return cut_short("the file ends in the middle of an expression")
    return damaged(records.place(record), "expected an operator, a variable or a number")
