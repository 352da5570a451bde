"""The first subproblem in the l2 norm on the sparse path: a Levenberg-Marquardt step.

The step minimises the squared violation of the linearised rows plus a damping term, which keeps
it inside the ball. A ball that binds would instead make a bound of almost every variable. A
diagonal estimate of the rows' curvature holds back only the variables in which the rows bend, so
that the ball can stay large for the others.
"""

import math

import attrs
import numpy as np

from rsqp.backends.chain import solve_roughly
from rsqp.backends.kkt import System
from rsqp.kernels.arrays import Mask, Matrix, Vector, clip, largest, read_only
from rsqp.kernels.matrices import diagonal
from rsqp.model import Linearisation, excess_of
from rsqp.subproblems.first import Relaxation, into_ball, relax, steepest_descent, with_residuals
from rsqp.subproblems.least_squares import weighted
from rsqp.subproblems.protocol import Request

# The least damping keeps the system regular. It fades with the excess, to keep Newton's rate.
_LEAST_SHARE = 1e-8  # of the largest excess, or of 1 if that is smaller
_FLOOR = 1e-14  # just above the rounding of the system's entries, which are about 1
_SHORTEST_COLUMN = 1e-6  # of the longest, so that a variable with no effect is damped too

_LEAST_MOVED = 0.1  # of the longest move; a variable that moved less would seem to bend too much
_FADING = 0.5  # of the last estimate of a curvature, below which the next one does not fall
# Shares of its predicted gain that the last step achieved.
_POOR = 0.25  # below this the rows' curvature matters, and its estimate counts in full
_GOOD = 0.75  # above this it hardly does, and a mesh's long steps must not be held back by it
_DISTRUST = 0.1  # the factor on the estimate's weight after such a step

_TRIES = 6  # dampings, each of which costs a factorisation
_LONG_ENOUGH = 0.5  # of the radius; a step between this and the radius ends the search
_AIM = 0.75  # of the radius: the middle of those lengths
_LEAST_MOVE = 4.0  # the least factor from one damping to the next, until both ends are known


@attrs.frozen(eq=False)
class Damped:
    """What one first subproblem leaves for the next to start from.

    Attributes:
        damping: The damping that kept the step inside the ball.
        bounds: The multipliers of the bounds, which predict those that bind next.
        jacobian: The Jacobian at that point.
        bend: For each variable, the estimate of the rows' curvature, weighted by their excess.
        trust: The weight that this estimate had, between 0 and 1.
        violation: phi at that point.
        change: The change of phi that the step promised, Delta.
    """

    damping: float
    bounds: Vector
    jacobian: Matrix
    bend: Vector
    trust: float
    violation: float
    change: float


def damped_relaxation(
    request: Request, weights: Vector | float, last: Damped | None
) -> tuple[Relaxation, Damped]:
    """What a damped step achieves, and the memory for the next one.

    Args:
        request: The model and the radii.
        weights: The rows' weights in the l2 norm.
        last: The memory of the last first subproblem, if the rows conflicted there too.
    """
    model, radius = weighted(request.model, weights), request.radii.first
    bend, trust = _bend(request, model, last), _trust(request, last)
    fit = _Fit(model, trust * bend)
    if last is not None and request.optional:  # a correction keeps the step's damping
        damping, step = last.damping, fit.step(last.damping)
    else:
        damping, step = _least_damping(fit, radius, last.damping if last else 0.0)
    bounds = np.zeros(len(model.gradient))
    if step is None or not fit.is_exact(step):
        step, bounds = _by_program(fit, damping, radius, last.bounds if last else bounds)

    def achieved(step: Vector) -> Relaxation:
        reach = request.radii.second if request.optional else radius
        inside = into_ball(model, step, request.step_norm, reach)
        return relax(request.model, request.violation_norm, request.violation, inside)

    if step is None or not (best := achieved(step)).violation_change:  # the back ends failed
        best = achieved(steepest_descent(model, request.step_norm, radius))
    curvature = model.jacobian, read_only(bend), trust
    promise = request.violation, best.violation_change
    return best, Damped(damping, read_only(bounds), *curvature, *promise)


def _trust(request: Request, last: Damped | None) -> float:
    """How much the curvature counts: not at all for as long as the linear model predicts well."""
    if last is None or request.optional:
        return last.trust if last else 0.0
    change = request.violation - last.violation
    if change > _POOR * last.change:
        return 1.0
    return last.trust * (_DISTRUST if change < _GOOD * last.change else 1.0)


def _bend(request: Request, model: Linearisation, last: Damped | None) -> Vector:
    """Estimate the curvature from how each column of the Jacobian changed over the last step."""
    if last is None:
        return np.zeros(len(model.gradient))
    if request.optional or request.last_step is None:
        return last.bend
    change: Vector = np.abs(excess_of(model) @ (model.jacobian - last.jacobian))
    moves = np.abs(request.last_step)
    if not (longest := largest(moves * (change != 0))):
        return _FADING * last.bend
    return np.maximum(change / np.maximum(moves, _LEAST_MOVED * longest), _FADING * last.bend)


class _Fit:
    """Damped least squares over the equalities and the violated rows, blind to other limits."""

    def __init__(self, model: Linearisation, bend: Vector) -> None:
        self.model, self.excess, jacobian = model, excess_of(model), model.jacobian
        self.bend, self.slope = bend, self.excess @ jacobian
        self.free: Mask = np.where(self.slope < 0, model.step_upper > 0, model.step_lower < 0)
        self.rows: Mask = (self.excess != 0) | (model.lower == model.upper)
        # A variable with a short column has to move far to have an effect, so it is damped less.
        squares = np.bincount(jacobian.indices, jacobian.data**2, len(self.slope))
        columns = np.sqrt(squares, dtype=np.float64)
        self.shares = np.maximum(columns / (largest(columns) or 1.0), _SHORTEST_COLUMN)

    def step(self, damping: float) -> Vector | None:
        """The step for this damping, or None if its system cannot be factorised."""
        system = System(diagonal(damping * self.shares + self.bend, True), self.model.jacobian)
        if not system.factorise(np.append(self.free, self.rows), softness=1.0):
            return None
        right = np.append(np.zeros(len(self.slope)), -self.excess)
        return system.refine(right, system.solve(right), thorough=True)[: len(self.slope)]

    def is_exact(self, step: Vector) -> bool:
        """Whether the step also solves the problem that has every row and every bound."""
        model = self.model
        if np.any((step < model.step_lower) | (step > model.step_upper)):
            return False
        excess = excess_of(attrs.evolve(model, values=model.values + model.jacobian @ step))
        if np.any((np.sign(excess) != np.sign(self.excess)) & (model.lower < model.upper)):
            return False
        held = ~self.free & (model.step_lower < model.step_upper)
        return not (held.any() and np.any((excess @ model.jacobian) * self.slope * held < 0))


def _least_damping(fit: _Fit, radius: float, guess: float) -> tuple[float, Vector | None]:
    """About the least damping whose step stays within ``radius``, and that step if it is known."""
    model = fit.model
    least = _LEAST_SHARE * min(1.0, largest(fit.excess)) + _FLOOR
    enough = max(float(np.linalg.norm(fit.slope * fit.free / fit.shares)) / radius, least)
    damping, too_little, found = min(max(guess, least), enough), 0.0, None
    for _ in range(_TRIES):
        step = fit.step(damping)
        length = (
            math.inf if step is None else largest(clip(step, model.step_lower, model.step_upper))
        )
        if length <= radius:
            enough, found = damping, step
            if length >= _LONG_ENOUGH * radius or damping == least:
                break
        else:
            too_little = damping
        # Where the singular values are spread widely, the length falls as the damping's root.
        factor = (length / (_AIM * radius)) ** 2
        damping *= max(factor, _LEAST_MOVE) if length > radius else min(factor, 1 / _LEAST_MOVE)
        if too_little and (found is not None or not guess or not damping < enough):
            damping = math.sqrt(too_little * enough)
        damping = max(damping, least)
    return enough, found


def _by_program(
    fit: _Fit, damping: float, radius: float, bounds: Vector
) -> tuple[Vector | None, Vector]:
    """The step from a QP, which finds out which limits bind, and the bounds' multipliers."""
    size, count, unit = len(fit.slope), len(fit.excess), largest(fit.excess)
    hessian = diagonal(np.append(damping * fit.shares + fit.bend, np.ones(count)), True)
    program = with_residuals(fit.model, hessian, np.arange(count), radius, unit)
    solution = solve_roughly(program, np.concatenate([bounds, np.zeros(count), fit.excess / unit]))
    if solution is None:
        return None, bounds
    return unit * solution.x[:size], solution.multipliers[:size]
