"""Compares the derivatives that a problem gives with finite differences."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator

from rsqp.evaluation.caller import user_call
from rsqp.evaluation.names import row_names, titled, variable_names
from rsqp.evaluation.noise import Noise
from rsqp.evaluation.oracle import Derivatives, Oracle, Point, slopes_of, values_of
from rsqp.evaluation.returned import as_hessian
from rsqp.kernels.arrays import EPSILON, Mask, Vector, generic_vector
from rsqp.probes.comparison import Comparison
from rsqp.problem import Problem, blocks_of

NOTABLE = 1e-5
"""A smaller relative error in a derivative is not worth a report."""

_SPACINGS = 100  # between neighbouring doubles, so that a share of a step is still a step


@attrs.frozen
class WrongDerivative:
    """An entry of a derivative that finite differences contradict.

    Attributes:
        function: Which derivative holds the entry, as in "the gradient (jac)".
        entry: The entry's index in what that function returns: ``(variable,)`` in a gradient, and
            ``(row, variable)`` in a matrix.
        given: The value that your function returned.
        estimated: The value that finite differences give.
        place: The entry in words, with your names for the row and the variable.
    """

    function: str
    entry: tuple[int, ...]
    given: float
    estimated: float
    place: str

    def __str__(self) -> str:
        return (
            f"{self.function} has {self.given:.6g} in entry {list(self.entry)}, for {self.place}, "
            f"but finite differences give {self.estimated:.6g}"
        )


def wrong_derivatives(
    oracle: Oracle, point: Point, derivatives: Derivatives, noise: Noise, most: int
) -> tuple[WrongDerivative, ...]:
    """The wrong entries of the first derivatives, or if there are none, those of the Hessians."""
    if wrong := wrong_first_derivatives(oracle, point, derivatives, noise, most):
        return wrong
    for name, weights, matrix in _hessians(oracle, point.x):
        wrong += _wrong_hessian(oracle, point, derivatives, name, weights, matrix, most)
    return wrong[:most]


def wrong_first_derivatives(
    oracle: Oracle,
    point: Point,
    derivatives: Derivatives,
    noise: Noise,
    most: int,
    least: float = NOTABLE,
    floors: Vector | float = 0.0,
    among: Mask | bool = True,
) -> tuple[WrongDerivative, ...]:
    """The wrong entries of the gradient and the Jacobians. Estimated ones are passed over.

    Args:
        least: A smaller relative error is passed over.
        floors: For the objective and each row, an entry's error is relative to at least this much
            change over a length.
        among: Which of those functions to check.
    """
    problem, layout = oracle.problem, oracle.layout
    if not (given := oracle.given & among).any():
        return ()

    def values(x: Vector) -> Vector | None:
        there = oracle.point(x)
        return None if there is None else values_of(there)

    share = oracle.gauge.blur ** (1 / 3)
    steps = _steps(oracle, point.x, share)
    at = values, point.x, values_of(point), slopes_of(derivatives), layout
    comparison = Comparison(*at, steps, noise.together, least, share * floors)
    found = []
    for i, j, claimed, estimated in comparison.wrong_entries(given, most):
        name, entry, place = "the gradient (jac)", list[int](), _variable(problem, j)
        if i:
            block = next(block for block in layout.blocks if i <= block.rows.stop)
            name, entry = f"the jacobian (jac) of {block.label}", [i - 1 - block.rows.start]
            place = f"{titled(*row_names(problem, layout, i - 1))} and {place}"
        found.append(WrongDerivative(name, (*entry, j), claimed, estimated, place))
    return tuple(found)


def _hessians(oracle: Oracle, x: Vector) -> Iterator[tuple[str, Vector, Any]]:
    """Each Hessian's name, the weights of the objective and the rows in it, and its value."""
    problem, call = oracle.problem, user_call()
    generic = np.append(1.0, generic_vector(len(oracle.layout.linear)))

    def only(rows: slice) -> Vector:
        weights = np.zeros(len(generic))
        weights[rows] = generic[rows]
        return weights

    if problem.lagrangian_hessian is not None:
        matrix = call(problem.lagrangian_hessian, x.copy(), generic[1:].copy())
        yield "lagrangian_hessian", generic, matrix
        return
    if problem.hessian is not None:
        yield "the hessian (hess)", only(slice(1)), call(problem.hessian, x.copy())
    for block, constraint in zip(oracle.layout.blocks, blocks_of(problem).values(), strict=True):
        if constraint.hessian is not None:
            rows = slice(block.rows.start + 1, block.rows.stop + 1)
            matrix = call(constraint.hessian, x.copy(), generic[rows].copy())
            yield f"the hessian (hess) of {block.label}", only(rows), matrix


def _wrong_hessian(
    oracle: Oracle,
    point: Point,
    derivatives: Derivatives,
    name: str,
    weights: Vector,
    matrix: Any,
    most: int,
) -> tuple[WrongDerivative, ...]:
    def slope(at: Derivatives) -> Vector:
        return np.asarray(weights[0] * at.gradient + weights[1:] @ at.jacobian)

    def slope_at(x: Vector) -> Vector | None:
        there = oracle.derivatives_near(x)
        return None if there is None else slope(there)

    error = oracle.gauge.blur ** (1 if oracle.given[weights != 0].all() else 0.5)
    size, problem, base = len(point.x), oracle.problem, slope(derivatives)
    matrix, terms = as_hessian(matrix, name, size), np.abs(base)
    if not isinstance(matrix, LinearOperator):
        terms = terms + np.nan_to_num(abs(matrix) @ np.abs(point.x), posinf=0.0)
    steps = _steps(oracle, point.x, error ** (1 / 3))
    at = slope_at, point.x, base, matrix, oracle.layout
    comparison = Comparison(*at, steps, error * terms, NOTABLE)
    return tuple(
        WrongDerivative(name, (i, j), a, b, f"{_variable(problem, i)} and {_variable(problem, j)}")
        for i, j, a, b in comparison.wrong_entries(np.ones(size, dtype=bool), most)
    )


def _steps(oracle: Oracle, x: Vector, share: float) -> Vector:
    return np.maximum(share * oracle.gauge.lengths, _SPACINGS * EPSILON * np.abs(x))


def _variable(problem: Problem, index: int) -> str:
    return titled(*variable_names(problem, index))
