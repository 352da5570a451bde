"""Better finite differences."""

import attrs
import numpy as np
from scipy.linalg.lapack import dposv

from rsqp.evaluation.differences import step_sizes
from rsqp.kernels.arrays import largest
from rsqp.kernels.matrices import row_sizes
from rsqp.measures import gauge_at
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review
from rsqp.state import State
from rsqp.stopping.findings import is_limited_by_kinks

_BIAS = 1e-5  # of a variable's size


@attrs.frozen
class CentralDifferences:
    """Moves to central differences when the error of forward ones may be what holds a run up."""

    def __call__(self, review: Review, /) -> Restart | None:
        differences, steps = review.state.frame.differences, review.state.trail.steps
        if not review.estimated or differences.scheme != "forward":
            return None
        if review.outcome is None:
            held_up = all(
                largest(step) < 1e3 * gauge_at(review.state).blur ** 0.5 for step in steps[-5:]
            )
        elif review.outcome is Outcome.optimal:
            if is_limited_by_kinks(review.state):
                return None  # the kinks limit the accuracy, whatever the scheme
            held_up = _is_short(review) or _leans_on_error(review.state)
            held_up = held_up or _bias(review.state) > _BIAS
        else:
            held_up = review.outcome is Outcome.stalled
        if not held_up:
            return None
        return Restart("central differences", None, attrs.evolve(differences, scheme="central"))


def _is_short(review: Review) -> bool:
    """Whether the verdict is short of the tolerance, by more than rounding explains."""
    residuals, wanted = review.state.residuals, review.tolerances
    if residuals is None or wanted.is_not_worth_more(residuals):
        return False
    rough = review.state.frame.findings.roughness is not None
    left = residuals.optimality if rough else residuals.clear_optimality
    return bool(left > wanted.optimality)


def _leans_on_error(state: State) -> bool:
    """Whether an active row is so flat that its gradient may be nothing but truncation error."""
    gauge = gauge_at(state)
    slopes = row_sizes(state.derivatives.jacobian, gauge.lengths)
    error = 100 * gauge.blur**0.5 * state.frame.sizes.rows
    return bool(np.count_nonzero(state.multipliers.rows[slopes < error]))


def _bias(state: State) -> float:
    """How far the truncation error of forward differences moves the point where they vanish."""
    hessian, frame = state.hessian.matrix, state.frame
    if not isinstance(hessian, np.ndarray):
        return 0.0
    gauge = gauge_at(state)
    sizes = gauge.lengths / frame.scaling.variables
    steps = step_sizes(frame.differences, gauge, state.x) / frame.scaling.variables
    error = steps * hessian.diagonal() / 2 + state.noise.objective * frame.scaling.objective / steps
    held = state.model.jacobian[state.multipliers.rows != 0]
    across = held.T.dot(held) + np.diag(state.multipliers.bounds != 0)
    _, move, failed = dposv(hessian + 1e4 * largest(hessian.diagonal()) * across, error)
    return np.inf if failed else largest(move / sizes)
