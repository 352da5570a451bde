"""The audit of a run's end: it stops only at the points where the paper's method may stop.

The tests are coarse, and do not use the solver's own multipliers or tolerances. They catch a
stopping test that is wrong, and leave the fine judgement to one that is right.
"""

import attrs
import numpy as np

from rsqp.kernels.arrays import largest
from rsqp.kernels.matrices import diagonal, entries
from rsqp.model import Linearisation, Radii, excess_of
from rsqp.norms import LInf
from rsqp.outcome import Outcome
from rsqp.solver import Solver
from rsqp.state import State
from rsqp.subproblems import Request
from rsqp.subproblems.first import Relaxation, least_violation
from rsqp.subproblems.quadratic import solve_quadratic
from rsqp.testing.theory import Limits, expect


def check_verdict(solver: Solver, first: Linearisation, state: State, limits: Limits) -> None:
    """``state`` bears out its outcome. Slopes are measured against those of the first model."""
    model, violation, outcome = state.model, state.violation, state.outcome
    row_slope = max(largest(entries(m.jacobian)) for m in (first, model))
    if outcome in (Outcome.optimal, Outcome.fritz_john):
        missed = largest(excess_of(model))
        claim = f"a feasible point for the verdict {outcome} (Theorem 6.1)"
        holds = missed <= limits.verdict * max(1.0, row_slope)
        expect(holds, claim, f"a row is missed by {missed:.3g}")
    if outcome is Outcome.optimal:
        share = _free_slope(model, max(1.0, largest(first.gradient), largest(model.gradient)))
        detail = f"the constraints leave {share:.3g} of the objective's slope unbalanced"
        expect(share <= limits.verdict, "a KKT point for the verdict optimal (Theorem 6.1)", detail)
    elif outcome is Outcome.infeasible:
        claim = "a stationary phi > 0 for the verdict infeasible (Theorem 6.1)"
        expect(violation > 0, claim, "phi is 0")
        # Within this radius, a row of the usual slope could change by the whole violation.
        radius = violation / max(row_slope, violation)
        best = least_violation(model, solver.violation_norm, LInf(), radius, violation)
        share = -best.violation_change / violation
        expect(share <= limits.verdict, claim, f"a step of {radius:.3g} removes {share:.3g} of it")


def _free_slope(model: Linearisation, unit: float) -> float:
    """The largest entry of the gradient, over ``unit``, once projected on the linearised rows."""
    size = len(model.gradient)
    scaled = attrs.evolve(model, gradient=model.gradient / unit)
    identity = diagonal(np.ones(size), model.sparse)
    request = Request(scaled, identity, Radii(1.0, 2.0), LInf(), LInf(), violation=0.0)
    projection = solve_quadratic(request, Relaxation(np.zeros(size), excess_of(model), 0.0))
    return 0.0 if projection is None else largest(projection.step)
