"""The curvature of the objective along the active limits, which says how well x is determined."""

import math

import attrs
import numpy as np

from rsqp.evaluation.composite import Chain
from rsqp.evaluation.oracle import Oracle
from rsqp.examiners import Inquiry, minimum
from rsqp.examiners.confirm import unit_axes
from rsqp.examiners.noise import noise_here
from rsqp.examiners.tangent import Lagrangian
from rsqp.kernels.arrays import EPSILON, Matrix
from rsqp.kernels.matrices import to_path
from rsqp.measures import hessian_at
from rsqp.probes.curvature import by_values, conjugated
from rsqp.probes.line import CLEAR
from rsqp.state import State

_WELL = 1e5  # times the error of a forward difference; a larger singular value has its digits
_BEND = 1e-6  # of a probe of a log-likelihood, which is then 1e-3 standard errors long
_QUADRATIC = 0.25  # of a bend; half a step shows no more of a difference if it is quadratic
_ABOVE_NOISE = 1e5  # the least such bend, so that the curvature has a few digits


@attrs.frozen(eq=False)
class Information:
    """Steps that keep the active limits, one a row.

    Attributes:
        axes: Conjugate steps along each of which the objective's second derivative is 1.
        flat: Steps that have no effect on it.
    """

    axes: Matrix
    flat: Matrix


def of_a_fit(inquiry: Inquiry, surface: Lagrangian) -> Information:
    """Gauss-Newton's curvature, from the singular values of the residuals' Jacobian.

    Differences leave a small singular value in doubt. They are then taken again, centrally and with
    two steps, and a value counts only if it stands clear of how those two differ.
    """
    state, oracle, basis = inquiry.state, inquiry.functions, surface.basis
    root = _root(state.derivatives.chain) @ basis.T
    sizes = np.linalg.norm(root, axis=0)
    sizes = sizes + (sizes == 0)
    values, turn = _singular(root / sizes)
    errors = np.full(len(values), EPSILON * max(root.shape))
    differenced = state.frame.estimated is not None and state.frame.estimated[0]
    if differenced and values.min(initial=math.inf) < _WELL * math.sqrt(oracle.gauge.blur):
        fine, rough = (_central(oracle, state, share) @ basis.T / sizes for share in (0.5, 1.0))
        if np.isfinite(fine - rough).all():
            values, turn = _singular(fine)
            errors += CLEAR * np.linalg.norm((fine - rough) @ turn.T, axis=0)
            errors += CLEAR * oracle.gauge.blur ** (2 / 3)
    steps, seen = turn / sizes @ basis, values > errors
    return Information(steps[seen] / values[seen, None], steps[~seen])


def _root(chain: Chain | None) -> Matrix:
    assert chain is not None
    return np.sqrt(chain.bends)[:, None] * to_path(chain.jacobian, False)


def _central(oracle: Oracle, state: State, share: float) -> Matrix:
    gauge = attrs.evolve(oracle.gauge, lengths=share * oracle.gauge.lengths, axes=None)
    own = attrs.evolve(oracle.differences, scheme="central", absolute_step=None, relative_step=None)
    return _root(oracle.using(oracle.layout, own, gauge).derivatives(state.point).chain)


def _singular(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """A singular value for each column, and the right singular vectors as rows."""
    if not (size := matrix.shape[1]):
        return np.zeros(0), np.zeros((0, 0))
    _, values, turn = np.linalg.svd(np.linalg.qr(matrix, mode="r"))
    return np.append(values, np.zeros(size - len(values))), turn


def of_a_likelihood(inquiry: Inquiry, surface: Lagrangian) -> Information:
    """The Lagrangian's own curvature, as the examination measures it but with longer probes."""
    state, lengths, basis = inquiry.state, surface.lengths, surface.basis
    noise, differenced = noise_here(inquiry), state.frame.estimated is not None
    flat = np.array(minimum.measure(inquiry, noise, differenced).undetermined).reshape(
        -1, len(lengths)
    )
    if len(flat):
        along = np.linalg.qr((flat / lengths).T)[0]
        rest = basis / lengths - basis / lengths @ along @ along.T
        basis = np.linalg.svd(rest)[2][: len(basis) - len(flat)] * lengths
    if not len(basis):
        return Information(basis, flat)
    target = max(_BEND, _ABOVE_NOISE * noise.objective)
    axes = math.sqrt(target) * unit_axes(basis, hessian_at(state))
    model = conjugated(surface, axes, target, noise.objective, differenced)[0]
    floor, bends = max(CLEAR * noise.objective, EPSILON * target), model.matrix.diagonal()
    # A straight probe leaves a curved floor, and so meets a rise that is not quadratic.
    half = by_values(surface, model.axes / 2, 0).matrix.diagonal()
    seen = (np.abs(bends) > floor) & (np.abs(4 * half - bends) < _QUADRATIC * np.abs(bends))
    values, vectors = np.linalg.eigh(model.matrix[np.ix_(seen, seen)])
    if np.any(values <= 0):
        raise ValueError("result is not at a minimum: the objective bends downwards there")
    axes = (vectors / np.sqrt(values)).T @ model.axes[seen]
    return Information(axes, np.vstack([flat, model.axes[~seen]]))
