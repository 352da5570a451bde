"""CVXPY's smooth problem as an ``rsqp.Problem`` and a start."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solvers.nlp_solvers.nlp_solver import Oracles
from scipy.sparse import csr_array, issparse

from rsqp.interfaces._cvxpy_variables import ImpossibleLimits
from rsqp.kernels.arrays import Mask, Vector
from rsqp.problem import Constraint, Problem

# The limits on a constraint's ``expr``, which for a comparison is its left side less its right.
_LIMITS = {
    Equality: (0.0, 0.0),
    Zero: (0.0, 0.0),
    Inequality: (-np.inf, 0.0),
    NonPos: (-np.inf, 0.0),
    NonNeg: (0.0, np.inf),
}


def check_supported(smooth: Any) -> None:
    """Refuse what CVXPY passes on to a nonlinear solver although no such solver can honour it."""
    if any(leaf.is_complex() for leaf in (*smooth.constants(), *smooth.parameters())):
        raise SolverError(
            "the problem has a complex constant or parameter, and RSQP takes real ones only; "
            "state its real and imaginary parts separately"
        )
    for constraint in smooth.constraints:
        if type(constraint) not in _LIMITS:
            raise SolverError(
                f"RSQP does not take {type(constraint).__name__} constraints; "
                "restate them with ==, <= and >=, or use a conic solver"
            )


def to_problem(smooth: Any, exact_hessian: bool) -> Problem:
    """The problem, with variables and rows in CVXPY's order."""
    variables, constraints = smooth.variables(), smooth.constraints
    sizes = [constraint.size for constraint in constraints]
    shape = sum(sizes), sum(variable.size for variable in variables)
    idle = np.concatenate([np.zeros(0, dtype=bool), *map(_has_no_limit, constraints)])
    functions = _Functions(smooth, shape, exact_hessian, idle)
    blocks = []
    if constraints:
        lower, upper = np.repeat([_LIMITS[type(item)] for item in constraints], sizes, axis=0).T
        lower[idle], upper[idle] = -np.inf, np.inf
        linear = np.repeat([constraint.expr.is_affine() for constraint in constraints], sizes)
        blocks.append(
            Constraint(functions.rows, lower, upper, jacobian=functions.jacobian, linear=linear)
        )
    lower_bounds, upper_bounds = zip(*(item.get_bounds() for item in variables), strict=True)
    return Problem(
        functions.objective,
        functions.gradient,
        constraints=blocks,
        lower=_stacked(lower_bounds, variables),
        upper=_stacked(upper_bounds, variables),
        lagrangian_hessian=functions.hessian if exact_hessian else None,
        variable_names=[name for variable in variables for name in _entry_names(variable)],
    )


def _has_no_limit(constraint: Any) -> Mask:
    """Which rows of a constraint always hold because their limit is infinite, as in ``x <= inf``.

    Raises:
        ImpossibleLimits: If such a row never holds, as in ``x >= inf``.
    """
    leaves = (leaf.value for leaf in (*constraint.constants(), *constraint.parameters()))
    if not any(
        np.isinf(value.tocoo().data if issparse(value) else value).any() for value in leaves
    ):
        return np.zeros(constraint.size, dtype=bool)
    with np.errstate(all="ignore"):
        offset = _constant_part(constraint.expr)
    offset = np.ravel(offset.toarray() if issparse(offset) else offset, order="F")
    lower, upper = _LIMITS[type(constraint)]
    infinite: Mask = np.isinf(offset)
    if (infinite & ((offset < lower) | (offset > upper))).any():
        raise ImpossibleLimits(
            f"No finite value meets the infinite limit of the constraint {constraint!s:.200}."
        )
    return infinite


def _constant_part(expression: Any) -> Any:
    """The value of an expression with 0 put for its variables and its nonlinear functions."""
    if expression.is_constant():
        return expression.value
    if isinstance(expression, AffAtom):
        return expression.numeric([_constant_part(argument) for argument in expression.args])
    return np.zeros(expression.shape)


def start_of(smooth: Any) -> Vector:
    """The variables' values. A variable that CVXPY has added may have none, and starts at 0."""
    variables = smooth.variables()
    return _stacked((0.0 if item.value is None else item.value for item in variables), variables)


def _stacked(values: Iterable[Any], variables: list[Any]) -> Vector:
    columns = [
        np.broadcast_to(value, variable.shape).ravel(order="F")
        for value, variable in zip(values, variables, strict=True)
    ]
    return np.concatenate(columns, dtype=float)


def _entry_names(variable: Any) -> list[str]:
    if not variable.shape:
        return [variable.name()]
    places = np.ndindex(variable.shape[::-1])  # CVXPY stores column by column
    return [f"{variable.name()}{list(place[::-1])}" for place in places]


class _Functions:
    """CVXPY's oracles as functions of x.

    CVXPY's derivatives ignore the x that they are given, and use the values that were computed
    last. So the values are computed again first, whenever they belong to another point.

    An ``idle`` row has an infinite limit, which CVXPY makes part of its value. It is held at 0.
    """

    def __init__(
        self, problem: Any, shape: tuple[int, int], exact_hessian: bool, idle: Mask
    ) -> None:
        self._oracles = Oracles(problem, verbose=False, use_hessian=exact_hessian)
        self._shape, self._idle = shape, idle
        self._point = b""
        self._objective = np.nan
        self._rows: Vector = np.zeros(0)

    def _move_to(self, x: Vector) -> Vector:
        x = np.array(x, dtype=float)
        if (point := x.tobytes()) != self._point:
            self._objective = float(self._oracles.objective(x))
            self._rows = np.array(self._oracles.constraints(x))
            self._rows[self._idle] = 0.0
            self._point = point
        return x

    def objective(self, x: Vector) -> float:
        self._move_to(x)
        return self._objective

    def rows(self, x: Vector) -> Vector:
        self._move_to(x)
        return self._rows.copy()

    def gradient(self, x: Vector) -> Vector:
        return np.array(self._oracles.gradient(self._move_to(x)))

    def jacobian(self, x: Vector) -> Any:
        values = np.array(self._oracles.jacobian(self._move_to(x)))
        rows, columns = self._oracles.jacobianstructure()
        values[self._idle[rows]] = 0.0
        return csr_array((values, (rows, columns)), shape=self._shape)

    def hessian(self, x: Vector, multipliers: Vector) -> Any:
        values = self._oracles.hessian(self._move_to(x), np.array(multipliers), 1.0)
        rows, columns = self._oracles.hessianstructure()
        below = rows != columns  # CVXPY gives the lower triangle
        places = np.append(rows, columns[below]), np.append(columns, rows[below])
        return csr_array((np.append(values, values[below]), places), shape=(len(x), len(x)))
