"""The dense first subproblem in the l2 norm, with damping and with the constraints' curvature.

As the paper states it, the first subproblem is a Gauss-Newton step in a box. That step sends
poorly determined variables to the box's corners, and it crawls near a minimum with a large
residual. This module takes a Levenberg-Marquardt step instead. It adds the secant term of Dennis,
Gay and Welsch whenever that term would have predicted the last step better.
"""

import attrs
import numpy as np
from scipy.linalg.lapack import dgesdd

from rsqp.backends.chain import solve_program
from rsqp.backends.program import Program
from rsqp.kernels.arrays import Matrix, Vector, any_nonzero, inner, largest, read_only
from rsqp.kernels.arrays import excess as beyond
from rsqp.kernels.constructors import evolve
from rsqp.kernels.curvature import quadratic_form
from rsqp.kernels.fits import (
    changes_rows,
    column_weights,
    damped_within,
    in_play,
    part_in_units,
    secant_term,
)
from rsqp.kernels.matrices import product, scaled
from rsqp.kernels.programs import within_box
from rsqp.model import Linearisation, excess_of
from rsqp.subproblems.first import MANY_ROWS, steepest_descent, with_residuals
from rsqp.subproblems.protocol import Request

_LARGEST_TERM = 1e12  # the fixed limit on the secant term, which the theory needs

# The least damping, as a share of the largest eigenvalue, hides the eigenvalues that are rounding.
_EIGENVALUE_NOISE = 1e-15
_SINGULAR_VALUE_NOISE = 1e-26  # an SVD finds the roots of the eigenvalues, to about 1e-13
_PROGRAM_NOISE = 1e-11  # a QP back end needs a better conditioned matrix than either
_TINY = 1e-100  # keeps a divisor from 0; its square does the same for squared quantities

_GRID = 16  # dampings that are tried at once, evenly spaced in the logarithm
_CORRECTION_REACH = 2  # in radii: a corrected step is a step plus a correction no longer than it
_OVERSHOOT = 1.8  # in lengths to the linear model's minimum; at 2 the model no longer falls
_MANY_ROWS = 2  # per variable; with more, a residual for every row would make the QP large

_ROUNDS, _HALVINGS = 100, 20  # of the finite Newton method, which mostly takes about ten rounds
_SETTLED = 1 - 1e-12  # a round that leaves more of the squared violation is the last

_SHORTEST_COLUMN = 1e-6  # of the longest, so that a variable with no effect is damped too
_FADING = 0.9  # of a column's remembered length, at each step
_BETTER = 0.7  # the secant term is trusted if it cuts the prediction's error to this share,
_SLOW = 0.8  # and the last step left more than this share of the squared violation


@attrs.frozen(eq=False)
class Fit:
    """What is carried from one first subproblem to the next.

    Attributes:
        jacobian: The Jacobian at the last point.
        excess: How far each row lay outside its limits there.
        columns: The weight of each variable in the damping. It is the root of the length of the
            variable's column in the Jacobian, or of a longer one that was seen lately.
        term: The estimate of the rows' Hessians, weighted by their excess.
        trusted: Whether the term improved the prediction of the last step.
        damping: What the last step needed to stay in the ball.
    """

    jacobian: Matrix
    excess: Vector
    columns: Vector
    term: Matrix
    trusted: bool
    damping: float = 0.0


def damped_step(
    request: Request, weights: Vector | float, last: Fit | None
) -> tuple[Vector, Fit | None]:
    """A step that lowers the linearised violation, not yet cut to the ball."""
    model = weighted(request.model, weights)
    radius = reach = request.radii.first
    excess = excess_of(model)
    fit = last if last and request.optional else _learn(model, excess, last, request.last_step)
    slope = product(model.jacobian.T, excess)
    room = model.step_lower, model.step_upper
    rows, free = in_play(excess, model.lower, model.upper, slope, *room)
    if not any_nonzero(slope[free]):
        return np.zeros(len(slope)), fit
    units, matrix = fit.columns[free], part_in_units(model.jacobian, rows, free, fit.columns)
    try:
        if fit.trusted:
            term = part_in_units(fit.term, free, free, fit.columns) / units[:, None]
            values, vectors = np.linalg.eigh(matrix.T.dot(matrix) + term)
            values, pull = np.abs(values), (slope[free] / units).dot(vectors)
        else:
            left, values, vectors = _thin_svd(matrix)
            values, pull, vectors = values**2, values * excess[rows].dot(left), vectors.T
    except np.linalg.LinAlgError:
        return steepest_descent(model, request.step_norm, radius), None
    step = np.zeros(len(slope))
    noise = _EIGENVALUE_NOISE if fit.trusted else _SINGULAR_VALUE_NOISE
    least = noise * largest(values) + _TINY**2
    if request.optional:  # a correction keeps the damping, and so the step's progress
        least, reach = max(least, fit.damping), _CORRECTION_REACH * radius
    found, damping = damped_within(reach, values, pull, vectors / units[:, None], least, _GRID)
    step[free] = found
    fit = evolve(fit, damping=damping)

    change = product(model.jacobian, step)
    outside = any_nonzero(beyond(step, *room))
    if outside or changes_rows(change, model.values, model.lower, model.upper):
        hessian = np.diag(max(damping, _PROGRAM_NOISE * largest(values)) * fit.columns**2)
        if fit.trusted:
            values, vectors = np.linalg.eigh(fit.term)
            hessian += (vectors * np.maximum(values, 0)).dot(vectors.T)
        return _by_program(request, model, excess, hessian), fit
    change = change[rows]
    # Negative curvature can carry the step beyond where the linear model falls at all.
    return step * min(1.0, -_OVERSHOOT * inner(slope, step) / (inner(change, change) or 1.0)), fit


def _thin_svd(matrix: Matrix) -> tuple[Matrix, Vector, Matrix]:
    """NumPy's ``svd``, whose checks would take longer than a small decomposition."""
    left, values, right, failed = dgesdd(matrix, full_matrices=False)
    if failed:
        raise np.linalg.LinAlgError
    return left, values, right


def _by_program(request: Request, model: Linearisation, excess: Vector, hessian: Matrix) -> Vector:
    """The same minimisation as a QP, which finds out which limits bind."""
    size, unit, radius = len(model.gradient), largest(excess), request.radii.first
    if np.count_nonzero(model.lower == model.upper) > size:
        model = _fewer_equalities(model)
        excess = excess_of(model)
    if len(rows := np.arange(len(excess))) > MANY_ROWS:
        return _by_newton(model, hessian, radius)
    if len(rows) > _MANY_ROWS * size:
        rows = _likely_rows(model)
    whole = np.eye(size + len(rows))
    whole[:size, :size] = hessian
    guess = np.append(np.zeros(size + len(rows)), excess / unit)
    solution = solve_program(with_residuals(model, whole, rows, radius, unit), guess)
    if solution is None:
        return steepest_descent(model, request.step_norm, radius)
    return unit * solution.x[:size]


def _by_newton(model: Linearisation, hessian: Matrix, radius: float) -> Vector:
    """The same in time that is linear in the rows, by Mangasarian's finite Newton method.

    The squared violation is quadratic for as long as the same rows are missed. Each round
    minimises that piece within the bounds, and goes towards its minimum while the whole falls.
    """
    low, high = within_box(model.step_lower, model.step_upper, radius)
    step, none = np.zeros(len(low)), np.zeros((0, len(low)))

    def missed(step: Vector) -> Vector:
        return beyond(model.values + model.jacobian @ step, model.lower, model.upper)

    def value(step: Vector) -> float:
        return inner(excess := missed(step), excess) + quadratic_form(hessian, step)

    for _ in range(_ROUNDS):
        excess, before = missed(step), value(step)
        rows = model.jacobian[(excess != 0) | (model.lower == model.upper)]
        slope = excess @ model.jacobian + hessian @ step
        piece = Program(rows.T @ rows + hessian, slope, none, low - step, high - step)
        if (found := solve_program(piece)) is None:
            break
        trials = (step + found.x / 2**k for k in range(_HALVINGS))
        if (better := next((d for d in trials if value(d) < _SETTLED * before), None)) is None:
            return step + found.x if value(step + found.x) < before else step
        step = better
    return step


def _fewer_equalities(model: Linearisation) -> Linearisation:
    """One equality a variable, with the same sum of squares but for a constant."""
    equal = model.lower == model.upper
    basis, triangle = np.linalg.qr(model.jacobian[equal])
    zeros = np.zeros(len(triangle))
    return attrs.evolve(
        model,
        values=np.append((model.values - model.lower)[equal] @ basis, model.values[~equal]),
        jacobian=np.vstack([triangle, model.jacobian[~equal]]),
        lower=np.append(zeros, model.lower[~equal]),
        upper=np.append(zeros, model.upper[~equal]),
    )


def _likely_rows(model: Linearisation) -> Matrix:
    """The rows that may end up violated: those that are, and those nearest to it."""
    room = np.minimum(model.upper - model.values, model.values - model.lower)
    count = np.count_nonzero(room <= 0) + len(model.gradient)
    return np.sort(np.argsort(room, kind="stable")[:count])


def _learn(model: Linearisation, excess: Vector, last: Fit | None, step: Vector | None) -> Fit:
    jacobian, size = model.jacobian, len(model.gradient)
    if last is None or step is None:
        columns = column_weights(jacobian, np.zeros(size), _SHORTEST_COLUMN, _TINY)
        return Fit(jacobian, read_only(excess), columns, read_only(np.zeros((size, size))), False)
    columns = column_weights(jacobian, _FADING * last.columns, _SHORTEST_COLUMN, _TINY)
    now, before = inner(excess, excess), inner(last.excess, last.excess)
    predicted = (last.excess + product(last.jacobian, step)) * np.logical_or(excess, last.excess)
    miss, bend = now - inner(predicted, predicted), quadratic_form(last.term, step)
    trusted = abs(miss - bend) < _BETTER * abs(miss) and now > _SLOW * before
    wanted = product((jacobian - last.jacobian).T, excess)
    change = product(jacobian.T, excess) - product(last.jacobian.T, last.excess)
    term = secant_term(last.term, step, wanted, change, _TINY, _LARGEST_TERM)
    return Fit(jacobian, read_only(excess), columns, term, trusted)


def weighted(model: Linearisation, weights: Vector | float) -> Linearisation:
    """The model with its rows scaled, so that a weighted l2 violation becomes a plain one."""
    if isinstance(weights, float):
        return model
    weights = weights / largest(weights)
    return attrs.evolve(
        model,
        values=model.values * weights,
        jacobian=scaled(model.jacobian, weights, np.ones(len(model.gradient))),
        lower=model.lower * weights,
        upper=model.upper * weights,
    )
