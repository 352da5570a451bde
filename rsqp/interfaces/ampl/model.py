"""An .nl file as a problem and a start."""

from pathlib import Path

import attrs
import numpy as np

from rsqp.interfaces.ampl.header import Header, open_file
from rsqp.interfaces.ampl.names import beside, read_names
from rsqp.interfaces.ampl.records import FileError
from rsqp.interfaces.ampl.segments import Segments
from rsqp.interfaces.casadi import to_problem
from rsqp.kernels.arrays import Vector
from rsqp.problem import Problem


@attrs.frozen(eq=False)
class Model:
    """What a file asks.

    Attributes:
        problem: It minimises ``sign`` times the file's objective.
        sign: -1 for a maximisation, and otherwise 1.
        objective_number: Which objective is used, counted from 1; 0 for none.
        multipliers: The file's initial duals in rsqp's signs, or None.
    """

    header: Header
    problem: Problem
    sign: float
    objective_number: int
    start: Vector
    multipliers: Vector | None

    def duals(self, multipliers: Vector) -> Vector:
        """AMPL's duals: the rate of change of the file's objective with each row's limit."""
        return -self.sign * multipliers + 0.0  # adding 0 turns -0 into 0


def read_model(
    path: Path, objective_number: int | None = None, exact_hessian: bool | None = None
) -> Model:
    """Read a file, and the names beside it. By default its first objective is used."""
    header, records = open_file(path.read_bytes())
    if objective_number is None:
        objective_number = min(1, header.objectives)
    if objective_number > header.objectives:
        raise FileError(
            f"there is no objective {objective_number}; set objno to at most {header.objectives}"
        )
    segments = Segments(header, records)
    columns = read_names(beside(path, ".col"), header.variables, header.defined_variables)
    rows = read_names(beside(path, ".row"), header.rows, header.objectives)
    # Without names, use the labels that the file itself gives.
    columns = columns or [f"v{j}" for j in range(header.variables)]
    rows = rows or [f"C{i}" for i in range(header.rows)]
    _check_limits(segments.bounds, columns, "variable")
    _check_limits(segments.row_limits, rows, "row")

    sign = -1.0 if segments.maximise.get(objective_number - 1) else 1.0
    objective = sign * segments.objectives()[objective_number - 1] if objective_number else 0.0
    problem = to_problem(
        {"x": segments.x, "f": objective, "g": segments.rows()},
        lbx=segments.bounds[0],
        ubx=segments.bounds[1],
        lbg=segments.row_limits[0],
        ubg=segments.row_limits[1],
        exact_hessian=exact_hessian,
        variable_names=columns,
        row_names=rows,
    )
    start = _filled(segments.start, header.variables).clip(*segments.bounds)
    multipliers = -sign * _filled(segments.duals, header.rows) if segments.duals else None
    return Model(header, problem, sign, objective_number, start, multipliers)


def _filled(entries: dict[int, float], size: int) -> Vector:
    vector = np.zeros(size)
    vector[list(entries)] = list(entries.values())
    return vector


def _check_limits(limits: Vector, names: list[str], kind: str) -> None:
    lower, upper = limits
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        i = int(empty.argmax())
        raise FileError(
            f"no value of the {kind} {names[i]} lies between its lower limit {lower[i]} and "
            f"its upper limit {upper[i]}; correct one of them"
        )
