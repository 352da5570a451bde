"""The one form in which subproblems reach a back end, and the check of its answers."""

import math
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import attrs
import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Matrix, Vector, clip, largest
from rsqp.kernels.matrices import is_dense, stacked
from rsqp.norms.protocol import Cone

_Arguments = ParamSpec("_Arguments")


@attrs.frozen(eq=False)
class ConeRows:
    """``matrix @ x + offset`` lies in ``cones``."""

    matrix: Matrix
    offset: Vector
    cones: tuple[Cone, ...]


@attrs.frozen(eq=False)
class Program:
    """min ``gradient @ x + x @ hessian @ x / 2`` with ``lower <= [x, matrix @ x] <= upper``.

    Attributes:
        stiffness: Adds ``stiffness @ (matrix @ x) ** 2 / 2`` to a sparse program's objective.
        cones: Further constraints, which only Clarabel takes.
    """

    hessian: Matrix
    gradient: Vector
    matrix: Matrix
    lower: Vector
    upper: Vector
    stiffness: Vector | None = None
    cones: ConeRows | None = None


@attrs.frozen(eq=False)
class Solution:
    """x, and a multiplier for each limit: positive at ``upper``, negative at ``lower``."""

    x: Vector
    multipliers: Vector


def never_raising(
    back_end: Callable[_Arguments, Solution | None],
) -> Callable[_Arguments, Solution | None]:
    """The back end, with None for an answer where it gives up on the data."""

    @wraps(back_end)
    def guarded(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> Solution | None:
        try:
            return back_end(*args, **keywords)
        except (ArithmeticError, RuntimeError, ValueError):
            return None

    return guarded


def error(program: Program, solution: Solution) -> float:
    """The relative error in feasibility and stationarity; NaN if the solution holds one."""
    x, size = solution.x, len(solution.x)
    dense, forces = is_dense(program.matrix), solution.multipliers[size:]
    rows = program.matrix.dot(x)
    if program.stiffness is not None:
        forces = forces + program.stiffness * rows
    breach = rows - clip(rows, program.lower[size:], program.upper[size:])
    if not (primal := math.sqrt(breach.dot(breach))) <= 1e-15:
        primal = largest(breach) / (max(largest(x), largest(rows)) + 1e-6)
    if program.cones is not None:
        return primal
    bend = program.hessian.dot(x)
    pull = forces.dot(program.matrix) if dense else forces @ program.matrix
    left = program.gradient + bend + pull + solution.multipliers[:size]
    if left.dot(left) < 1e-20 * program.gradient.dot(program.gradient) / size:
        return primal  # the usual case, found cheaply
    scale = largest(program.gradient) + largest(bend) + 1e-6 * largest(forces) + 1e-300
    return primal + 1e-2 * largest(left) / scale


def without_stiffness(program: Program) -> Program:
    """The same program with a new variable for each stiff row, and a new row that defines it."""
    if program.stiffness is None:
        return program
    size = len(program.gradient)
    stiff = np.flatnonzero((program.stiffness != 0) & (program.lower < program.upper)[size:])
    if not len(stiff):
        return attrs.evolve(program, stiffness=None)
    zeros, free = np.zeros(len(stiff)), np.full(len(stiff), np.inf)
    rows = stacked([program.matrix, program.matrix[stiff]], size, sparse=True)
    new = -scipy.sparse.eye_array(rows.shape[0], len(stiff), k=-program.matrix.shape[0])
    weights = scipy.sparse.diags_array(program.stiffness[stiff])
    return Program(
        scipy.sparse.block_diag([program.hessian, weights], format="csr"),
        np.concatenate([program.gradient, zeros]),
        scipy.sparse.hstack([rows, new], format="csr"),
        np.concatenate([program.lower[:size], -free, program.lower[size:], zeros]),
        np.concatenate([program.upper[:size], free, program.upper[size:], zeros]),
    )


def restricted(solution: Solution, variables: int, rows: int) -> Solution:
    """The part of a solution that belongs to the first variables and the first rows."""
    start = len(solution.x)
    parts = solution.multipliers[:variables], solution.multipliers[start : start + rows]
    return Solution(solution.x[:variables], np.concatenate(parts))


def from_interior(program: Program, x: Vector, multipliers: Vector) -> Solution:
    """An interior-point answer, with no multiplier left on a limit that does not bind."""
    values = np.concatenate([x, program.matrix @ x])
    gaps = np.where(multipliers > 0, program.upper - values, values - program.lower)
    force = largest(program.gradient) + largest(program.hessian @ x) + 1e-300
    binds = (gaps / (largest(x) + 1e-300) <= np.abs(multipliers) / force) | (
        program.lower == program.upper
    )
    size = len(x)
    return Solution(
        clip(x, program.lower[:size], program.upper[:size]), np.where(binds, multipliers, 0.0)
    )
