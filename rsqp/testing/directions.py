"""The audit of steps 1 to 3: the direction, and the penalty that goes with it."""

import numpy as np

from rsqp.hessians.limited import as_array
from rsqp.kernels.arrays import EPSILON, Vector, clip, largest
from rsqp.model import Linearisation
from rsqp.norms import distance
from rsqp.subproblems import Direction, Request
from rsqp.subproblems.first import Relaxation, least_violation
from rsqp.subproblems.quadratic import curvature_along, solve_quadratic
from rsqp.testing.theory import Limits, expect, expect_at_most

_ACCURACY = 1e-6  # of a back end's answer, relative to the terms in an inequality
_BREACH = 1e-9  # of a row, which a back end may accept where limits are degenerate
_ROUNDING = 1e-12  # of a short sum of scaled terms, with ample room for cancellation
_ROW_ROUNDING = 1e3 * EPSILON  # of a row's value, which has been scaled, shifted and clipped
_CURVATURE = 1e-10  # of H's largest entry; a back end may regularise H by this much
_CONFLICT = 1e-3  # of phi; a step that leaves more has plainly missed the linearised rows


def check_direction(request: Request, direction: Direction, limits: Limits) -> None:
    """Steps 1 and 2: Delta and r are true and good enough, and d solves Q."""
    _check_step(request, direction)
    _check_change(request, direction, limits)
    _check_residual(request, direction)
    if not (limits.first_step_alone and _is_first_step_alone(request, direction)):
        _check_optimality(request, direction, limits)


def check_penalty(request: Request, direction: Direction, penalty: float) -> None:
    """Step 3: alpha rises only if (3.2) fails, then at least doubles, and (3.2) then holds."""
    last, d, gradient = request.penalty, direction.step, request.model.gradient
    slope, change = float(gradient @ d), direction.violation_change
    bend, terms = curvature_along(request.hessian, d), largest(gradient) * float(np.abs(d).sum())
    expect(0 < penalty < np.inf, "0 < alpha < inf (step 3)", f"alpha is {penalty:g}")
    if penalty > last:
        detail = f"it went from {last:.6g} to {penalty:.6g}"
        expect(penalty >= 2 * last, "an alpha that at least doubles (step 3)", detail)
        # At Delta = 0 no alpha changes theta, so no rise can be needed.
        needed = change < 0 and slope + last * change + bend > -_ROUNDING * (terms + bend)
        detail += f", though theta = {slope + last * change:.6g} and -d'Hd = {-bend:.6g}"
        expect(needed, "an alpha that does not rise while (3.2) holds (step 3)", detail)
    slack = _ACCURACY * (terms + bend)
    slack += float(np.abs(direction.multipliers.rows).sum()) * _row_error(request, d)
    if change > -_BREACH:  # q is then rounding, and the proofs need only a share of d'Hd
        slack += bend / 2
    expect_at_most(slope + penalty * change, -bend, slack, "theta <= -d'Hd (3.2)")


def _check_step(request: Request, direction: Direction) -> None:
    """d lies in the bounds and the ball, and achieves the Delta that is claimed for it."""
    model, norm, d = request.model, request.violation_norm, direction.step
    outside = float(np.maximum(model.step_lower - d, d - model.step_upper).max())
    expect_at_most(outside, 0.0, _ACCURACY * largest(d) + _ROUNDING, "x + d within the bounds")
    radius = request.radii.second
    expect_at_most(request.step_norm(d), radius, _ACCURACY * radius, "|d| <= beta (step 2)")
    reached = distance(norm, model.values + model.jacobian @ d, model.lower, model.upper)
    promised = request.violation + direction.violation_change
    expect_at_most(reached, promised, _row_error(request, d), "m(d) <= phi + Delta (Lemma 2.1)")


def _check_change(request: Request, direction: Direction, limits: Limits) -> None:
    """Delta is not positive, and is near zero only near a stationary point of phi."""
    violation, change = request.violation, direction.violation_change
    expect_at_most(change, 0.0, 0.0, "Delta <= 0 (Lemma 2.1)")
    if -change < limits.share * violation:
        norms, radius = (request.violation_norm, request.step_norm), min(request.radii.first, 1.0)
        best = -least_violation(request.model, *norms, radius, violation).violation_change
        claim = "Delta = 0 only where phi is stationary (Lemma 2.1)"
        detail = f"Delta is {change:.3g} where {-best:.3g} is possible, at phi = {violation:.3g}"
        needed = limits.share * best**2 / violation
        expect(needed <= -change + _ROUNDING * max(violation, 1.0), claim, detail)


def _check_residual(request: Request, direction: Direction) -> None:
    """r is as long as Delta says, and admits d. At Delta = 0 it admits the zero step too."""
    model, norm, d = request.model, request.violation_norm, direction.step
    left, slack = _residual(direction, model), _row_error(request, d)
    promised = request.violation + direction.violation_change
    expect_at_most(norm(left), promised, slack, "|r| <= phi + Delta (step 1)")
    expect_at_most(norm(_breach(model, d, left)), 0.0, slack, "c + Jd - r in K (step 2)")
    if direction.violation_change == 0:
        at_zero = norm(_breach(model, np.zeros(len(d)), left))
        detail = f"the zero step misses Q's constraints by {at_zero:.3g}"
        expect(at_zero <= slack, "r = r0 where Delta = 0 (step 1)", detail)


def _is_first_step_alone(request: Request, direction: Direction) -> bool:
    """Whether this is step 1's own step, taken where the objective can wait.

    It can wait where it is flat, and while the linearised constraints conflict. Such a step has
    no multipliers, lowers the violation, and stays within sigma.
    """
    change, violation = direction.violation_change, request.violation
    if direction.residual is None or direction.multipliers.rows.any() or change == 0:
        return False
    if request.step_norm(direction.step) > (1 + _ACCURACY) * request.radii.first:
        return False
    if not request.model.gradient.any() or violation + change > _CONFLICT * violation:
        return True
    return solve_quadratic(request) is None


def _check_optimality(request: Request, direction: Direction, limits: Limits) -> None:
    """Solve Q again, starting from d, and see that no better step is found."""
    model, d, left = request.model, direction.step, _residual(direction, request.model)
    best = solve_quadratic(request, Relaxation(d, left, direction.violation_change))
    if best is None:
        return  # no back end can solve this Q, so there is nothing to hold against d
    forces = np.maximum(np.abs(direction.multipliers.rows), np.abs(best.multipliers.rows))
    pull, slope = largest(forces @ abs(model.jacobian)), largest(model.gradient)
    if _ACCURACY * pull > slope and (slope or direction.residual is not None):
        return  # the rows are so nearly dependent that their error hides the objective
    move, hessian = best.step - d, as_array(request.hessian, model)
    gain = -float((model.gradient + hessian @ (d + move / 2)) @ move)
    bend = curvature_along(request.hessian, d) + best.curvature
    lengths = np.abs(d) + np.abs(best.step)
    slack = limits.gap * bend + _ACCURACY * slope * float(lengths.sum()) + _ROUNDING * slope
    # A back end resolves neither a far smaller curvature, nor a move below its own tolerance.
    unresolved = _CURVATURE * float(lengths @ lengths) + len(d) * _BREACH**2
    slack += largest(hessian.ravel()) * unresolved
    # An error in a row moves Q's least value, at the rate of that row's multiplier.
    errors = np.abs(_breach(model, best.step, left)) + _row_errors(model, lengths)
    slack += float(forces @ errors)
    detail = f"a step {request.step_norm(move):.3g} away from d lowers Q's objective by {gain:.3g}"
    expect(gain <= slack, "a d that solves Q (step 2)", detail)


def _residual(direction: Direction, model: Linearisation) -> Vector:
    return np.zeros(len(model.values)) if direction.residual is None else direction.residual


def _breach(model: Linearisation, step: Vector, left: Vector) -> Vector:
    """How far a step misses each of Q's rows, for the residual ``left``."""
    rows: Vector = model.values + model.jacobian @ step - left
    return rows - clip(rows, model.lower, model.upper)


def _row_errors(model: Linearisation, step: Vector) -> Vector:
    """How far a back end's tolerance and rounding can move each linearised row."""
    terms = abs(model.jacobian) @ np.full(len(step), largest(step))
    return np.asarray(_ACCURACY * terms + _ROW_ROUNDING * np.abs(model.values) + _BREACH)


def _row_error(request: Request, step: Vector) -> float:
    """The same for the linearised violation as a whole."""
    return request.violation_norm(_row_errors(request.model, step)) + _BREACH * request.violation
