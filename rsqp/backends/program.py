"""The one form in which subproblems reach a back end, and the check of its answers."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import attrs
import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Matrix, Vector, clip, largest
from rsqp.kernels.matrices import product, stacked
from rsqp.kernels.programs import imbalance, row_breach
from rsqp.norms.protocol import Cone

_Arguments = ParamSpec("_Arguments")

_ROUNDING = 1e-15  # in scaled units; a smaller breach is harmless, however short the step is
_SHORT_STEP = 1e-6  # a breach is measured against the step, or against this if it is shorter
_FORCE_SHARE = 1e-6  # large multipliers cancel each other, and leave an error that grows with them
_STATIONARITY_WEIGHT = 1e-2  # a step that is not quite the best does less harm than a breach
_TINY = 1e-300  # keeps a divisor above zero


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
        hessian, gradient: The objective. The Hessian is positive semidefinite.
        matrix: The rows. The program is dense or sparse as this matrix is.
        lower, upper: A limit for each variable, followed by a limit for each row.
        stiffness: Adds ``stiffness @ (matrix @ x) ** 2 / 2`` to a sparse program's objective.
        cones: Further constraints, which only Clarabel takes.
        axes: Columns along which a dense Hessian is the identity, if they are known.
    """

    hessian: Matrix
    gradient: Vector
    matrix: Matrix
    lower: Vector
    upper: Vector
    stiffness: Vector | None = None
    cones: ConeRows | None = None
    axes: Matrix | None = None


@attrs.frozen(eq=False)
class Solution:
    """x, and a multiplier for each limit: positive at ``upper``, negative at ``lower``."""

    x: Vector
    multipliers: Vector


def never_raising(
    back_end: Callable[_Arguments, Solution | None],
) -> Callable[_Arguments, Solution | None]:
    """Wrap a back end so that it returns None where it would raise an error about its data."""

    @wraps(back_end)
    def guarded(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> Solution | None:
        try:
            return back_end(*args, **keywords)
        except (ArithmeticError, RuntimeError, ValueError):
            return None

    return guarded


def error(program: Program, solution: Solution) -> float:
    """The relative error in feasibility plus that in stationarity; NaN if the solution holds one.

    A solution has no multipliers for cones, so only the rows of a program with cones are checked.
    """
    x, rows = solution.x, product(program.matrix, solution.x)
    breach, length = row_breach(x, rows, program.lower, program.upper)
    if not breach <= _ROUNDING:
        breach /= length + _SHORT_STEP
    if program.cones is not None:
        return breach
    bounds, forces = solution.multipliers[: len(x)], solution.multipliers[len(x) :]
    if program.stiffness is not None:
        forces = forces + program.stiffness * rows
    left, terms = imbalance(program.hessian, program.gradient, program.matrix, x, bounds, forces)
    return breach + _STATIONARITY_WEIGHT * left / (terms + _FORCE_SHARE * largest(forces) + _TINY)


def slackness(program: Program, solution: Solution) -> float:
    """How far the limits that have multipliers are from being reached, as a share of the step.

    An interior-point method stops short of them, and with large multipliers that costs much.
    """
    x, forces = solution.x, solution.multipliers
    values, held = np.append(x, product(program.matrix, x)), np.flatnonzero(forces)
    gaps = np.abs(np.where(forces > 0, program.upper, program.lower) - values)[held]
    sizes = np.abs(forces[held]) * np.isfinite(gaps)
    terms = (sizes.sum() + largest(program.gradient)) * (largest(x) + _SHORT_STEP)
    return float(sizes @ np.where(sizes > 0, gaps, 0.0) / (terms + _TINY))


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
    """An interior-point answer, with no multiplier left on a limit that does not bind.

    Such a method leaves both the gap to a limit and its multiplier above zero. The limit binds if
    the gap, as a share of x, is smaller than the multiplier, as a share of the objective's slope.
    """
    values = np.concatenate([x, program.matrix @ x])
    gaps = np.where(multipliers > 0, program.upper - values, values - program.lower)
    force = largest(program.gradient) + largest(program.hessian @ x) + _TINY
    binds = (gaps / (largest(x) + _TINY) <= np.abs(multipliers) / force) | (
        program.lower == program.upper
    )
    size = len(x)
    return Solution(
        clip(x, program.lower[:size], program.upper[:size]), np.where(binds, multipliers, 0.0)
    )
