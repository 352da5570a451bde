"""An .nl file as a problem and a start."""

from pathlib import Path

import attrs
import numpy as np

from rsqp.interfaces.ampl.header import Header, open_file
from rsqp.interfaces.ampl.names import beside, read_names
from rsqp.interfaces.ampl.problems import Request, problem_of
from rsqp.interfaces.ampl.records import FileError
from rsqp.interfaces.ampl.segments import read_segments
from rsqp.kernels.arrays import Vector
from rsqp.problem import Problem

_NAMED = 5  # how many variables with crossed limits a message names, and how many rows


@attrs.frozen(eq=False)
class Model:
    """What a file asks the solver to do.

    Attributes:
        header: The file's header.
        problem: The problem, which minimises ``sign`` times the file's objective.
        sign: -1 for a maximisation, and otherwise 1.
        objective_number: Which objective is used, counted from 1, or 0 if none is.
        start: The file's initial values, moved inside the bounds.
        multipliers: The file's initial duals in rsqp's signs, or None if it gives none.
    """

    header: Header
    problem: Problem
    sign: float
    objective_number: int
    start: Vector
    multipliers: Vector | None

    def duals(self, multipliers: Vector) -> Vector:
        """Turn multipliers into AMPL's duals: the objective's rate of change with each limit."""
        return -self.sign * multipliers + 0.0  # adding 0 turns -0 into 0


class CrossedLimits(Exception):
    """A sound file whose model is infeasible, since no value meets the limits of one item.

    Attributes:
        header, objective_number: As in `Model`. The .sol file needs them.
    """

    def __init__(self, message: str, header: Header, objective_number: int) -> None:
        super().__init__(message)
        self.header, self.objective_number = header, objective_number


def read_model(
    path: Path, objective_number: int | None = None, exact_hessian: bool | None = None
) -> Model:
    """Read a file, and the names beside it. By default its first objective is used.

    Raises:
        FileError: If the file is damaged, or states a model that rsqp does not take.
        CrossedLimits: If the lower limit of a variable or a row is above its upper limit.
    """
    header, records = open_file(path.read_bytes())
    if objective_number is None:
        objective_number = min(1, header.objectives)
    if objective_number > header.objectives:
        raise FileError(
            f"there is no objective {objective_number}; set objno to at most {header.objectives}"
        )
    contents = read_segments(header, records)
    del records  # a large file's table should not outlive its use
    columns = read_names(beside(path, ".col"), header.variables, header.defined_variables)
    rows = read_names(beside(path, ".row"), header.rows, header.objectives)
    # Without names, use the labels that the file itself gives.
    columns = columns or [f"v{j}" for j in range(header.variables)]
    rows = rows or [f"C{i}" for i in range(header.rows)]
    crossed = _crossed(contents.bounds, columns, "variable")
    crossed += _crossed(contents.row_limits, rows, "row")
    if crossed:
        raise CrossedLimits("\n".join(crossed), header, objective_number)

    objective = objective_number - 1 if objective_number else None
    sign = -1.0 if objective is not None and contents.maximise[objective] else 1.0
    problem = problem_of(contents, Request(objective, sign, exact_hessian, columns, rows))
    start = np.zeros(header.variables) if contents.start is None else contents.start
    multipliers = None if contents.duals is None else -sign * contents.duals
    return Model(header, problem, sign, objective_number, start.clip(*contents.bounds), multipliers)


def _crossed(limits: Vector, names: list[str], kind: str) -> list[str]:
    """A sentence for each of the first few variables or rows whose limits leave no value."""
    lower, upper = limits
    empty = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    sentences = [
        f"No value of the {kind} {names[i]} lies between its lower limit {lower[i]} and its "
        f"upper limit {upper[i]}."
        for i in empty[:_NAMED]
    ]
    if rest := len(empty) - len(sentences):
        sentences.append(f"The same holds for {rest} more {kind}{'s' * (rest > 1)}.")
    return sentences
