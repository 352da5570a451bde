"""DAQP: a dense dual active-set method."""

import daqp
import numpy as np

from rsqp.backends.program import Program, Solution, error, never_raising
from rsqp.kernels.arrays import Matrix, Vector, largest
from rsqp.kernels.curvature import shifted
from rsqp.kernels.matrices import diagonal_range
from rsqp.kernels.programs import daqp_answer, daqp_form

_EQUALITY = 5  # DAQP's code for a limit that is an equality

# DAQP's tolerances are absolute, so it gets a Hessian whose largest entry is 1. Its defaults would
# take a short step for zero, and an ill-conditioned Hessian for a singular one.
_BREACH = 1e-12  # by how much its answer may breach a limit
_LENIENT_BREACH = 1e-9
_LENIENT_SHIFT = 1e-10  # added to the diagonal of a Hessian that may be nearly singular
_WRONG_SIGN = 1e-15  # the largest multiplier of the wrong sign that counts as zero
_ZERO = 1e-20
_SINGULAR = 1e-16  # a smaller pivot means that the active limits depend on each other

# An iteration adds or drops one limit, so far more iterations than limits mean that it cycles.
_ITERATIONS, _ITERATIONS_A_LIMIT = 50, 4

_PROXIMAL_WEIGHTS = (1e-3, 1e-6, 1e-8, 1e-10)  # each changes the program less than the last
_EXACT = 1e-11  # an answer with a smaller error is as good as any other
_SETTLED = 1e-12  # of x; after a smaller change, no further weight is tried


@never_raising
def solve_daqp(program: Program, guess: Vector | None, lenient: bool = False) -> Solution | None:
    """DAQP's answer, or None if it reports a failure.

    Args:
        program: A dense program without cones.
        guess: Multipliers whose signs predict the active set.
        lenient: Whether to allow for degenerate limits and a nearly singular Hessian, at a cost in
            accuracy.
    """
    breach = _LENIENT_BREACH if lenient else _BREACH
    flattest, scale = diagonal_range(program.hessian)
    if not flattest > 0:
        return _solve_proximally(program, scale or 1.0, guess, breach)
    hessian = shifted(program.hessian, _LENIENT_SHIFT * scale) if lenient else program.hessian
    return _solve(program, hessian, program.gradient, scale, guess, breach)


def _solve_proximally(
    program: Program, scale: float, guess: Vector | None, breach: float
) -> Solution | None:
    """Solve a program in which some variables have no curvature.

    DAQP's own proximal loop can run for minutes on such a program. Here those variables are drawn
    towards the last answer by ever smaller weights, for as long as the answers get no worse.
    """
    flat = program.hessian.diagonal() <= 0
    centre, answer = np.zeros(len(flat)), None
    for weight in _PROXIMAL_WEIGHTS:
        added = scale * weight * flat
        hessian, gradient = program.hessian + np.diag(added), program.gradient - added * centre
        if (new := _solve(program, hessian, gradient, scale, guess, breach)) is None:
            break
        if answer is not None and not error(program, new) <= max(error(program, answer), _EXACT):
            break
        if largest(new.x - centre) <= _SETTLED * largest(centre):
            return new
        answer, centre, guess = new, new.x, new.multipliers
    return answer


def _solve(
    program: Program,
    hessian: Matrix,
    gradient: Vector,
    scale: float,
    guess: Vector | None,
    breach: float,
) -> Solution | None:
    """One call to DAQP, on the program's limits with this objective divided by ``scale``."""
    lower, upper = program.lower, program.upper
    hessian, gradient, matrix, senses = daqp_form(
        hessian, gradient, program.matrix, lower, upper, scale, _EQUALITY
    )
    x, _, flag, info = daqp.solve(
        hessian,
        gradient,
        matrix,
        upper,
        lower,
        senses,
        dual_start=guess,  # only its signs matter
        primal_tol=breach,
        dual_tol=_WRONG_SIGN,
        zero_tol=_ZERO,
        sing_tol=_SINGULAR,
        eps_prox=0.0,
        iter_limit=_ITERATIONS + _ITERATIONS_A_LIMIT * len(lower),
    )
    return Solution(*daqp_answer(x, info["lam"], lower, upper, scale)) if flag >= 1 else None
