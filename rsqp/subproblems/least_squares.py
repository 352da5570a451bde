"""The dense first subproblem in the l2 norm, with damping and with the constraints' curvature.

As the paper states it, the first subproblem is a Gauss-Newton step in a box. That step sends
poorly determined variables to the box's corners, and it crawls near a minimum with a large
residual. This module takes a Levenberg-Marquardt step instead. It adds the secant term of Dennis,
Gay and Welsch whenever that term would have predicted the last step better.
"""

import attrs
import numpy as np

from rsqp.backends.chain import solve_program
from rsqp.kernels.arrays import Matrix, Vector, largest, read_only
from rsqp.kernels.matrices import scaled
from rsqp.model import Linearisation, excess_of
from rsqp.subproblems.first import steepest_descent, with_residuals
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
    rows, slope = (excess != 0) | (model.lower == model.upper), excess.dot(model.jacobian)
    free = np.where(slope < 0, model.step_upper > 0, model.step_lower < 0)
    if not np.count_nonzero(slope * free):
        return np.zeros(len(slope)), fit
    units = fit.columns[free]
    matrix = model.jacobian[rows][:, free] / units
    try:
        if fit.trusted:
            term = fit.term[free][:, free] / units / units[:, None]
            values, vectors = np.linalg.eigh(matrix.T.dot(matrix) + term)
            values, pull = np.abs(values), (slope[free] / units).dot(vectors)
        else:
            left, values, vectors = np.linalg.svd(matrix, full_matrices=False)
            values, pull, vectors = values**2, values * excess[rows].dot(left), vectors.T
    except np.linalg.LinAlgError:
        return steepest_descent(model, request.step_norm, radius), None
    step = np.zeros(len(slope))
    noise = _EIGENVALUE_NOISE if fit.trusted else _SINGULAR_VALUE_NOISE
    least = noise * largest(values) + _TINY**2
    if request.optional:  # a correction keeps the damping, and so the step's progress
        least, reach = max(least, fit.damping), _CORRECTION_REACH * radius
    found, damping = _within(reach, values, pull, vectors / units[:, None], least)
    step[free] = found
    fit = attrs.evolve(fit, damping=damping)

    reached = model.values + model.jacobian.dot(step)
    crossed = ((reached < model.lower) | (reached > model.upper)) & ~rows
    overdone = (model.lower < model.upper) & ((reached - model.values + excess) * excess < 0)
    outside = (step < model.step_lower) | (step > model.step_upper)
    if crossed.any() or overdone.any() or outside.any():
        hessian = np.diag(max(damping, _PROGRAM_NOISE * largest(values)) * fit.columns**2)
        if fit.trusted:
            values, vectors = np.linalg.eigh(fit.term)
            hessian += (vectors * np.maximum(values, 0)).dot(vectors.T)
        return _by_program(request, model, excess, hessian), fit
    change = (reached - model.values)[rows]
    # Negative curvature can carry the step beyond where the linear model falls at all.
    return step * min(1.0, -_OVERSHOOT * slope.dot(step) / (change.dot(change) or 1.0)), fit


def _within(
    radius: float, values: Vector, pull: Vector, vectors: Matrix, damping: float
) -> tuple[Vector, float]:
    """The step of least damping whose largest entry is about ``radius`` or less."""
    step = -vectors.dot(pull / (values + damping))
    if largest(step) <= radius:
        return step, damping
    enough = largest(np.abs(vectors).dot(np.abs(pull))) / radius
    for _ in range(2):  # a coarse grid, then a fine one
        grid = damping * (enough / damping) ** (np.arange(1, _GRID + 1) / _GRID)
        steps = -vectors.dot(pull[:, None] / (values[:, None] + grid))
        fits = np.abs(steps).max(axis=0) <= radius
        first = int(fits.argmax()) if fits.any() else _GRID - 1
        damping, enough = grid[first - 1] if first else damping, grid[first]
    return steps[:, first], enough


def _by_program(request: Request, model: Linearisation, excess: Vector, hessian: Matrix) -> Vector:
    """The same minimisation as a QP, which finds out which limits bind."""
    size, unit, radius = len(model.gradient), largest(excess), request.radii.first
    if np.count_nonzero(model.lower == model.upper) > size:
        model = _fewer_equalities(model)
        excess = excess_of(model)
    rows = np.arange(len(excess))
    if len(rows) > _MANY_ROWS * size:
        rows = _likely_rows(model)
    whole = np.eye(size + len(rows))
    whole[:size, :size] = hessian
    guess = np.append(np.zeros(size + len(rows)), excess / unit)
    solution = solve_program(with_residuals(model, whole, rows, radius, unit), guess)
    if solution is None:
        return steepest_descent(model, request.step_norm, radius)
    return unit * solution.x[:size]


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
    jacobian = model.jacobian
    columns = np.add.reduce(jacobian * jacobian) ** 0.25
    columns = np.maximum(columns, _SHORTEST_COLUMN * largest(columns) + _TINY)
    if last is None or step is None:
        term, trusted = np.zeros((len(columns),) * 2), False
    else:
        columns = np.maximum(columns, _FADING * last.columns)
        term, now, before = last.term, excess.dot(excess), last.excess.dot(last.excess)
        predicted = (last.excess + last.jacobian.dot(step)) * ((excess != 0) | (last.excess != 0))
        miss, bend = now - predicted.dot(predicted), step.dot(term).dot(step)
        trusted = bool(abs(miss - bend) < _BETTER * abs(miss) and now > _SLOW * before)
        wanted = excess.dot(jacobian - last.jacobian)
        change = excess.dot(jacobian) - last.excess.dot(last.jacobian)
        if abs(bend) > abs(seen := step.dot(wanted)):
            term = term * abs(seen / bend)
        if (rise := change.dot(step)) > _TINY:
            error, along = wanted - term.dot(step), change / rise
            half = np.outer(error - error.dot(step) / 2 * along, along)
            if largest(half.ravel()) + largest(term.ravel()) < _LARGEST_TERM:
                term = term + half + half.T
    return Fit(jacobian, read_only(excess), read_only(columns), read_only(term), trusted)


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
