"""Multipliers which show that no step lowers the violation.

They are a subgradient y of the violation with respect to the rows, for which ``y @ J`` is
balanced by the bounds. The multipliers of Q are no such thing: they balance the objective.
"""

import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Matrix, Vector, largest
from rsqp.kernels.clarabel import solve_cones
from rsqp.kernels.matrices import row_sizes, scaled
from rsqp.measures import reach_at
from rsqp.model import Multipliers
from rsqp.norms import Cone, Norm
from rsqp.norms._balance import balance
from rsqp.norms.projection import residual
from rsqp.state import State
from rsqp.subproblems.balls import lp_weights

_NEGLIGIBLE = 1e-6  # of the largest force; a row or bound with less takes no part
_BALANCED = 1e-5  # of the violation, for a step of each variable's size
_CANCELLED = 1e-3  # of the largest term
_NEARBY = 1e-2  # of each variable's size
_FAR = 1e3  # in violations; a limit further away cannot bind, and costs Clarabel its accuracy


def certify(norm: Norm, state: State) -> Multipliers:
    """y, of dual norm 1, and z with ``y @ J + z`` as near to zero as can be; in user's units."""
    layout = state.frame.layout
    sizes = reach_at(state)
    jacobian = scaled(state.derivatives.jacobian, np.ones(len(layout.linear)), sizes)
    missed = residual(norm, state.point.rows, layout.row_lower, layout.row_upper)
    violation, reach = norm(missed), np.maximum(row_sizes(jacobian), np.abs(missed))
    at_lower = state.x - layout.lower <= _NEGLIGIBLE * sizes
    at_upper = layout.upper - state.x <= _NEGLIGIBLE * sizes

    def completed(rows: Vector) -> tuple[float, Multipliers]:
        forces = np.abs(rows) * reach
        matters = (forces > _NEGLIGIBLE * largest(forces)) | (
            rows * missed > _NEGLIGIBLE * violation
        )
        rows = np.where(matters, rows, 0.0)
        slope = rows @ jacobian
        least = _NEGLIGIBLE * np.maximum(np.abs(rows) @ abs(jacobian), largest(slope))
        blocked = np.where(slope > 0, at_lower, at_upper) & (np.abs(slope) > least)
        bounds = np.where(blocked, -slope, 0.0)
        return largest(slope + bounds), Multipliers(rows, bounds / sizes)

    # A weighted l2 norm has one gradient. For any other this is only the last resort.
    weights = lp_weights(norm, 2)
    gradient = missed / largest(missed) * (1.0 if weights is None else weights**2)
    left, found = completed(gradient * (violation / gradient.dot(missed)))
    if weights is not None and left <= _BALANCED * violation:
        return found
    if (rows := _dual(norm, state, jacobian, sizes, violation)) is None:
        return found
    dual_left, dual = completed(rows)
    return dual if weights is None or dual_left < left else found


def cancels(certificate: Multipliers, state: State) -> bool:
    """Whether the terms of ``y @ J + z`` cancel. If they are only small, a far point may do."""
    jacobian, sizes = state.derivatives.jacobian, reach_at(state)
    left = (certificate.rows @ jacobian + certificate.bounds) * sizes
    return largest(left) <= _CANCELLED * largest(np.abs(certificate.rows) @ abs(jacobian) * sizes)


def _dual(
    norm: Norm, state: State, jacobian: Matrix, sizes: Vector, violation: float
) -> Vector | None:
    """The rows' multipliers in: min ``norm(v)`` with ``c + J d - v`` within limits, d nearby."""
    layout, values, (count, size) = state.frame.layout, state.point.rows, jacobian.shape
    epigraph = balance(norm.epigraph(count), count)
    units, extra = epigraph.units * violation, epigraph.matrix.shape[1]
    change = scipy.sparse.csr_array(scaled(jacobian, 1 / units, np.full(size, _NEARBY)))
    heights = np.maximum(row_sizes(change), 1.0)
    # The variables are d in units of _NEARBY, then the epigraph's v, t and w.
    rows = scipy.sparse.hstack([change, -scipy.sparse.eye_array(count, extra)], format="csr")
    rows = scaled(rows, 1 / heights, np.ones(size + extra))
    box = scipy.sparse.eye_array(size, size + extra)
    cone_rows = epigraph.matrix @ scipy.sparse.eye_array(extra, size + extra, k=size)
    gaps = np.array([layout.row_upper - values, values - layout.row_lower]) / (units * heights)
    gaps[gaps > _FAR + abs(change) @ np.ones(size) / heights] = np.inf
    room = np.array([layout.upper - state.x, state.x - layout.lower]) / (_NEARBY * sizes)
    limits = np.concatenate([gaps.ravel(), np.minimum(room, 1.0).ravel()])
    cost = np.zeros(size + extra)
    cost[size + count] = 1.0
    answer = solve_cones(
        None,
        cost,
        scipy.sparse.vstack([rows, -rows, box, -box, -cone_rows], format="csc"),
        np.concatenate([limits, np.zeros(cone_rows.shape[0])]),
        (Cone("nonnegative", len(limits)), *epigraph.cones),
        1e-11,
    )
    if answer is None:
        return None
    dual = answer[1][:count] - answer[1][count : 2 * count]
    return np.asarray(dual / (heights * epigraph.units)) if dual.any() else None
