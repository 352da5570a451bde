"""The segments that follow the header of an .nl file."""

from typing import Any

import numpy as np
from scipy.sparse import csc_matrix

from rsqp._validation import require
from rsqp.interfaces.ampl.expressions import read_expression
from rsqp.interfaces.ampl.header import COMPLEMENTARITY, EXTERNAL_FUNCTIONS, LOGICAL_ROWS, Header
from rsqp.interfaces.ampl.records import FileError, Records, cut_short
from rsqp.kernels.arrays import Vector

casadi = require("casadi", "ampl")

# Ordered sets travel as suffixes, and to skip them like the others would relax the model.
_ORDERED_SET_SUFFIXES = ("sos", "sosno")
_ORDERED_SETS = (
    "the model has special ordered sets (from SOS constraints or piecewise-linear terms), which "
    "rsqp does not take; restate them with smooth functions, or use a mixed-integer solver"
)


class Segments:
    """All that the segments of one file say, checked against its header.

    Attributes:
        x: The variables, as a CasADi column.
        maximise: For each objective, whether it is to be maximised.
        bounds, row_limits: The lower limits and the upper ones, as two rows.
        start, duals: The initial guesses, by index.
    """

    def __init__(self, header: Header, records: Records) -> None:
        self._header = header
        self._records = records
        self.x = casadi.SX.sym("x", header.variables)
        self.maximise: dict[int, bool] = {}
        self.bounds: Vector = np.zeros((2, 0))
        self.row_limits: Vector = np.zeros((2, 0))
        self.start: dict[int, float] = {}
        self.duals: dict[int, float] = {}
        self._symbols = dict(enumerate(casadi.vertsplit(self.x)))
        self._nonlinear: dict[str, dict[int, Any]] = {"C": {}, "O": {}}
        self._linear: dict[str, dict[int, dict[int, float]]] = {"J": {}, "G": {}}
        self._sizes = dict.fromkeys("CJ", header.rows) | dict.fromkeys("OG", header.objectives)
        seen = set()
        while key := records.key():
            if key.islower() and key in seen:
                raise records.damaged(f"segment {key} comes twice")
            seen.add(key)
            self._read_segment(key)
        self._check_whole()

    def rows(self) -> Any:
        """The bodies of the constraints, as a column."""
        return self._column("C", "J")

    def objectives(self) -> Any:
        """The objectives, as a column."""
        return self._column("O", "G")

    def _read_segment(self, key: str) -> None:
        header, records = self._header, self._records
        match key:
            case "C":
                (index,) = records.fields("i")
                self._check_new(key, index, self._nonlinear[key])
                self._nonlinear[key][index] = read_expression(records, self._symbols)
            case "O":
                index, sense = records.fields("ii")
                self._check_new(key, index, self._nonlinear[key])
                self.maximise[index] = sense != 0
                self._nonlinear[key][index] = read_expression(records, self._symbols)
            case "J" | "G":
                index, count = records.fields("ii")
                self._check_new(key, index, self._linear[key])
                self._linear[key][index] = self._entries(count, header.variables)
            case "V":
                self._read_defined_variable()
            case "b":
                self.bounds = self._limits(header.variables)
            case "r":
                self.row_limits = self._limits(header.rows)
            case "x":
                self.start = self._entries(records.fields("i")[0], header.variables)
            case "d":
                self.duals = self._entries(records.fields("i")[0], header.rows)
            case "k" | "K":  # the lengths of the Jacobian's columns, which the J segments imply
                for _ in range(records.fields("i")[0]):
                    records.fields("i")
            case "S":
                self._skip_suffix()
            case "F":
                raise FileError(EXTERNAL_FUNCTIONS)
            case "L":
                raise FileError(LOGICAL_ROWS)
            case _:
                raise records.damaged("expected the start of a segment")

    def _check_new(self, key: str, index: int, seen: dict[int, Any]) -> None:
        if not 0 <= index < self._sizes[key]:
            raise self._records.damaged(f"the header allows no segment {key}{index}")
        if index in seen:
            raise self._records.damaged(f"segment {key}{index} comes twice")

    def _entries(self, count: int, size: int, kinds: str = "id") -> dict[int, float]:
        if count < 0:
            raise self._records.damaged("the count is negative")
        entries = {}
        for _ in range(count):
            index, value = self._records.fields(kinds)
            if not 0 <= index < size:
                raise self._records.damaged(f"expected an index below {size}")
            if index in entries:
                raise self._records.damaged(f"index {index} comes twice")
            entries[index] = value
        return entries

    def _read_defined_variable(self) -> None:
        index, count, _ = self._records.fields("iii")
        end = self._header.variables + self._header.defined_variables
        if index in self._symbols or not 0 <= index < end:
            raise self._records.damaged(f"variable {index} cannot be defined here")
        terms = self._entries(count, end)
        if unknown := [j for j in terms if j not in self._symbols]:
            raise self._records.damaged(f"variable {unknown[0]} is not defined")
        value = read_expression(self._records, self._symbols)
        if terms:
            symbols = casadi.vcat([self._symbols[j] for j in terms])
            value += casadi.dot(casadi.DM(list(terms.values())), symbols)
        self._symbols[index] = value

    def _limits(self, size: int) -> Vector:
        records = self._records
        records.fields("")
        pairs = []
        for _ in range(size):
            match records.key():
                case "0":
                    pairs.append(records.fields("dd"))
                case "1":
                    pairs.append([-np.inf, *records.fields("d")])
                case "2":
                    pairs.append([*records.fields("d"), np.inf])
                case "3":
                    pairs.append([-np.inf, np.inf, *records.fields("")])
                case "4":
                    pairs.append(records.fields("d") * 2)
                case "5":
                    raise FileError(COMPLEMENTARITY)
                case "":
                    raise cut_short("the file ends in the middle of a list of limits")
                case _:
                    raise records.damaged("expected a kind of limit from 0 to 4")
        return np.array(pairs, dtype=float).reshape(size, 2).T

    def _skip_suffix(self) -> None:
        header = self._header
        kind, count, name = self._records.fields("iis")
        # The two low bits say what the suffix is on, and the next whether it is real.
        size = (header.variables, header.rows, header.objectives, 1)[kind & 3]
        values = self._entries(count, size, "id" if kind & 4 else "ii")
        if name in _ORDERED_SET_SUFFIXES and any(values.values()):
            raise FileError(_ORDERED_SETS)

    def _check_whole(self) -> None:
        """The format has no end mark: only the header's counts show that a part is missing."""
        header = self._header
        entries = {key: sum(map(len, rows.values())) for key, rows in self._linear.items()}
        defined = len(self._symbols) - header.variables
        for what, found, promised in (
            ("rows", len(self._nonlinear["C"]), header.rows),
            ("objectives", len(self._nonlinear["O"]), header.objectives),
            ("defined variables", defined, header.defined_variables),
            ("pairs of row limits", self.row_limits.shape[1], header.rows),
            ("pairs of bounds", self.bounds.shape[1], header.variables),
            ("Jacobian entries", entries["J"], header.jacobian_entries),
            ("gradient entries", entries["G"], header.gradient_entries),
        ):
            if found != promised:
                raise cut_short(f"the file has {found} {what} where its header says {promised}")

    def _column(self, nonlinear_key: str, linear_key: str) -> Any:
        nonlinear, size = self._nonlinear[nonlinear_key], self._sizes[nonlinear_key]
        column = casadi.vcat([casadi.SX(0, 1), *(nonlinear[i] for i in range(size))])
        # A zero coefficient only marks a variable of the nonlinear part.
        terms = [
            (i, j, value)
            for i, row in self._linear[linear_key].items()
            for j, value in row.items()
            if value
        ]
        if not terms:
            return column
        rows, columns, values = zip(*terms, strict=True)
        matrix = csc_matrix((values, (rows, columns)), shape=(size, self._header.variables))
        return column + casadi.mtimes(casadi.DM(matrix), self.x)
