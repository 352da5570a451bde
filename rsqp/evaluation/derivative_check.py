"""Compares the derivatives that a problem gives with finite differences."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from rsqp._validation import check_count
from rsqp.evaluation.caller import quietly, user_call
from rsqp.evaluation.comparison import Comparison
from rsqp.evaluation.differences import Differences
from rsqp.evaluation.first import evaluate_start
from rsqp.evaluation.names import row_names, titled, variable_name
from rsqp.evaluation.oracle import Derivatives, Oracle, Point
from rsqp.evaluation.probes import given_gradients
from rsqp.evaluation.returned import as_hessian
from rsqp.kernels.arrays import Vector, generic_vector
from rsqp.kernels.matrices import stacked, to_path
from rsqp.problem import Problem, blocks_of


@attrs.frozen
class WrongDerivative:
    """An entry of a derivative that finite differences contradict.

    Attributes:
        function: Which derivative, as in "the gradient (jac)".
        entry: ``(variable,)`` in the gradient, and ``(row, variable)`` in the matrix returned.
        given, estimated: The problem's value, and that of the differences.
        place: The entry in words, with the user's names.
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


@quietly
def check_derivatives(problem: Problem, x: Any, *, most: int = 10) -> tuple[WrongDerivative, ...]:
    """Up to ``most`` entries that are wrong at ``x``; none if all is well.

    Hessians are checked once the first derivatives are right. No function is called outside the
    bounds, and the number of calls grows only with the logarithm of the size.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an rsqp.Problem, not {problem!r:.80}")
    check_count(most, "most", least=1)
    oracle, point, derivatives = evaluate_start(problem, x, Differences(), None)
    if wrong := wrong_first_derivatives(oracle, point, derivatives, most):
        return wrong
    for name, weights, matrix in _hessians(oracle, point.x):
        wrong += _wrong_hessian(oracle, point, derivatives, name, weights, matrix, most)
    return wrong[:most]


def wrong_first_derivatives(
    oracle: Oracle, point: Point, derivatives: Derivatives, most: int
) -> tuple[WrongDerivative, ...]:
    """The wrong entries of the gradient and the Jacobians. Estimated ones are passed over."""
    problem, layout = oracle.problem, oracle.layout
    if not (given := given_gradients(oracle)).any():
        return ()

    def values(x: Vector) -> Vector | None:
        there = oracle.point(x)
        return None if there is None else np.append(there.objective, there.rows)

    gradient = to_path(derivatives.gradient[None], layout.sparse)
    matrix = stacked([gradient, derivatives.jacobian], len(point.x), layout.sparse)
    base, precision = np.append(point.objective, point.rows), oracle.differences.precision
    comparison = Comparison(values, point.x, base, matrix, layout, precision)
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

    exact = given_gradients(oracle)[weights != 0].all()
    precision = oracle.differences.precision ** (1 if exact else 0.5)
    size, problem = len(point.x), oracle.problem
    matrix = as_hessian(matrix, name, size)
    comparison = Comparison(slope_at, point.x, slope(derivatives), matrix, oracle.layout, precision)
    return tuple(
        WrongDerivative(name, (i, j), a, b, f"{_variable(problem, i)} and {_variable(problem, j)}")
        for i, j, a, b in comparison.wrong_entries(np.ones(size, dtype=bool), most)
    )


def _variable(problem: Problem, index: int) -> str:
    return titled(f"x[{index}]", variable_name(problem, index))
