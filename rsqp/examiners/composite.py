"""The examination of an objective with declared kinks, whose model is exact but for H.

So H is what has to be doubted: too much curvature makes every step short and every promise small.
"""

import attrs
import numpy as np

from rsqp.evaluation.noise import HIDDEN
from rsqp.evidence import Evidence
from rsqp.examiners.protocol import Inquiry
from rsqp.kernels.arrays import clip, inner
from rsqp.kernels.matrices import diagonal
from rsqp.measures import composite_at, noise_of_lagrangian
from rsqp.model import Radii
from rsqp.norms import LInf
from rsqp.subproblems import Request
from rsqp.subproblems.quadratic import solve_quadratic

_REACHES = (1e-1, 1e-3, 1e-5)  # lengths; a longer step sees further, and a shorter bends less
_FLAT = 1e-9  # in scaled units; it only makes the step unique


def by_the_model(inquiry: Inquiry) -> Evidence:
    """Try the steps that the objective's model takes within some boxes, if the rest of H is 0."""
    state, oracle = inquiry.state, inquiry.functions
    scaling, here = state.frame.scaling, state.point
    composite = composite_at(oracle, state)
    assert composite is not None and state.derivatives.chain is not None
    enough = max(
        inquiry.tolerances.negligible_at_a_kink(state), HIDDEN * noise_of_lagrangian(state)
    )
    hessian = composite.jacobian.T @ (diagonal(composite.bends, True) @ composite.jacobian)
    hessian = hessian + diagonal(np.full(len(here.x), _FLAT), state.model.sparse)
    met = attrs.evolve(
        state.model, values=clip(state.model.values, state.model.lower, state.model.upper)
    )
    fall = 0.0
    for reach in _REACHES:
        parts = Radii(reach, reach), inquiry.violation_norm, LInf(), 0.0
        direction = solve_quadratic(Request(met, hessian, *parts, composite=composite))
        if direction is None or direction.slopes is None:
            return Evidence()
        step, slopes = direction.step, direction.slopes
        gap = state.derivatives.chain.gap * scaling.objective
        gap += inner(composite.slopes - slopes, composite.values)
        promise = gap - inner(slopes, composite.jacobian @ step) - direction.curvature / 2
        if promise <= enough * scaling.objective:
            return Evidence(fall=max(promise / scaling.objective, fall), examined=1.0, kinked=True)
        if there := oracle.point(clip(here.x + step * scaling.variables, *inquiry.bounds)):
            gain = (
                here.objective
                - there.objective
                + inner(inquiry.multipliers, here.rows - there.rows)
            )
            if gain > enough:
                return Evidence(
                    fall=gain, examined=1.0, kinked=True, x=there.x, reason="lower point"
                )
            fall = max(fall, gain)
    return Evidence(fall=fall, examined=1.0, kinked=True)
