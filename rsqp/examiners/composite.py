"""The examination of an objective with declared kinks, whose model is exact but for H.

So H is what has to be doubted: too much curvature makes every step short and every promise small.
"""

import attrs
import numpy as np

from rsqp.evaluation.noise import HIDDEN
from rsqp.evidence import Evidence
from rsqp.examiners.protocol import Inquiry
from rsqp.kernels.arrays import Matrix, Vector, clip, inner
from rsqp.kernels.matrices import diagonal
from rsqp.measures import composite_at, noise_of_lagrangian
from rsqp.model import Composite, Linearisation, Radii
from rsqp.norms import LInf
from rsqp.subproblems import Request
from rsqp.subproblems.quadratic import solve_quadratic

_REACHES = (1e-1, 1e-3, 1e-5)  # lengths; a longer step sees further, and a shorter bends less
_ALONG_A_VALLEY = (1.0, 1e-2, 1e-4)  # of the inner functions; a straight floor may be followed far
_FLAT = 1e-9  # in scaled units; it only makes the step unique
_NARROW, _NO_EFFECT = 1e-2, 1e-10  # singular values of the inner Jacobian, with unit columns


def by_the_model(inquiry: Inquiry) -> Evidence:
    """Try the steps that the objective's model takes within some boxes, if the rest of H is 0."""
    state, model = inquiry.state, inquiry.state.model
    composite = composite_at(inquiry.functions, state)
    assert composite is not None
    met = attrs.evolve(model, values=clip(model.values, model.lower, model.upper))
    found = _in_boxes(inquiry, met, composite, _REACHES)
    if found.x is None and not model.sparse and (axes := _valley_axes(composite)) is not None:
        turned = attrs.evolve(composite, jacobian=composite.jacobian @ axes)
        far = _in_boxes(inquiry, _in_axes(met, axes), turned, _ALONG_A_VALLEY, axes)
        return found if far.x is None else far
    return found


def _valley_axes(composite: Composite) -> Matrix | None:
    """Steps that each change the inner functions by their own size, if there is a narrow valley."""
    columns = np.linalg.norm(composite.jacobian, axis=0)
    matrix = composite.jacobian / (columns := np.where(columns > 0, columns, 1.0))
    _, sizes, ways = np.linalg.svd(matrix, full_matrices=matrix.shape[0] < matrix.shape[1])
    effects = np.ones(len(ways))
    effects[: len(sizes)] = np.where(sizes > _NO_EFFECT, sizes, 1.0)
    if effects.min() > _NARROW:
        return None
    return ways.T / effects / columns[:, None] * (np.linalg.norm(composite.values) or 1.0)


def _in_axes(model: Linearisation, axes: Matrix) -> Linearisation:
    """The model of a step ``axes @ z``, whose bounds become rows."""
    free, sizes = np.full(len(axes), np.inf), np.abs(axes).max(axis=1)
    return Linearisation(
        model.gradient @ axes,
        np.append(model.values, np.zeros(len(axes))),
        np.vstack([model.jacobian @ axes, axes / sizes[:, None]]),
        np.append(model.lower, model.step_lower / sizes),
        np.append(model.upper, model.step_upper / sizes),
        -free,
        free,
    )


def _in_boxes(
    inquiry: Inquiry,
    model: Linearisation,
    composite: Composite,
    reaches: tuple[float, ...],
    axes: Matrix | None = None,
) -> Evidence:
    state = inquiry.state
    factor, fall = state.frame.scaling.objective, 0.0
    assert state.derivatives.chain is not None
    enough = max(
        inquiry.tolerances.negligible_at_a_kink(state), HIDDEN * noise_of_lagrangian(state)
    )
    hessian = composite.jacobian.T @ (diagonal(composite.bends, True) @ composite.jacobian)
    hessian = hessian + diagonal(np.full(len(state.x), _FLAT), model.sparse)
    for reach in reaches:
        parts = Radii(reach, reach), inquiry.violation_norm if axes is None else LInf(), LInf(), 0.0
        direction = solve_quadratic(Request(model, hessian, *parts, composite=composite))
        if direction is None or direction.slopes is None:
            return Evidence()
        step, slopes = direction.step, direction.slopes
        gap = state.derivatives.chain.gap * factor
        gap += inner(composite.slopes - slopes, composite.values)
        promise = gap - inner(slopes, composite.jacobian @ step) - direction.curvature / 2
        if promise <= enough * factor:
            return Evidence(fall=max(promise / factor, fall), examined=1.0, kinked=True)
        gain, x = _gain(inquiry, step if axes is None else axes @ step, axes is not None)
        if gain > enough:
            return Evidence(fall=gain, examined=1.0, kinked=True, x=x, reason="lower point")
        fall = max(fall, gain)
    return Evidence(fall=fall, examined=1.0, kinked=True)


def _gain(inquiry: Inquiry, step: Vector, far: bool) -> tuple[float, Vector]:
    """The Lagrangian's fall over a scaled step. A far one counts only if it keeps to the rows."""
    state, here = inquiry.state, inquiry.state.point
    x = clip(here.x + step * state.frame.scaling.variables, *inquiry.bounds)
    if (there := inquiry.functions.point(x)) is None:
        return 0.0, x
    allowed = np.abs(here.excess) + inquiry.tolerances.feasibility * state.frame.sizes.rows
    if far and np.any(np.abs(there.excess) > allowed):
        return 0.0, x
    return here.objective - there.objective + inner(inquiry.multipliers, here.rows - there.rows), x
