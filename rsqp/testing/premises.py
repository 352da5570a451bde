"""The audit of what the theorem takes as given: the norms, the units and the derivatives."""

import numpy as np

from rsqp.kernels.arrays import largest
from rsqp.kernels.matrices import entries
from rsqp.model import Linearisation
from rsqp.norms import L1, L2, LInf
from rsqp.scaling import Scaling
from rsqp.solver import Solver
from rsqp.testing.norms import check_norm
from rsqp.testing.theory import Limits, TheoryError, expect, expect_at_most, placed


def check_norms(solver: Solver, model: Linearisation) -> None:
    """Both norms are norms, at the sizes of this problem."""
    for name, size in (("violation_norm", len(model.values)), ("step_norm", len(model.gradient))):
        norm = getattr(solver, name)
        if size and type(norm) not in (L1, L2, LInf):  # these have no setting to get wrong
            try:
                check_norm(norm, size)
            except TheoryError as error:
                raise placed(error, f"in {name}") from None


def check_scaling(scaling: Scaling) -> None:
    """The scaled problem has the same solutions as the user's."""
    for name in ("variables", "objective", "rows"):
        factors = np.atleast_1d(getattr(scaling, name))
        wrong = factors[~((factors > 0) & (factors < np.inf))]
        expect(not len(wrong), "positive, finite scaling factors", f"{name} has {wrong[:3]}")


def check_slopes(model: Linearisation, limits: Limits) -> None:
    """The derivatives are bounded."""
    claim = "derivatives <= steepest (Theorem 6.1)"
    expect_at_most(steepest(model), limits.steepest, 0.0, claim)


def check_continuity(old: Linearisation, new: Linearisation, moved: float, limits: Limits) -> None:
    """The derivatives change no faster than a fixed rate, over a step of this largest entry."""
    jump = max(largest(new.gradient - old.gradient), largest(entries(new.jacobian - old.jacobian)))
    claim = "derivatives that change by at most sharpest times the step (Theorem 6.1)"
    detail = f"they changed by {jump:.3g} over a step of {moved:.3g}"
    expect(jump <= limits.sharpest * moved, claim, detail)


def steepest(model: Linearisation) -> float:
    """The largest entry of the gradient and the Jacobian."""
    return max(largest(model.gradient), largest(entries(model.jacobian)))
