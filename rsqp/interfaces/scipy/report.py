"""A result in SLSQP's form."""

from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from rsqp.evaluation.layout import Layout
from rsqp.evaluation.oracle import joined
from rsqp.evaluation.returned import as_number
from rsqp.interfaces.scipy.options import own_copy
from rsqp.kernels.arrays import Vector
from rsqp.kernels.residuals import one_sided
from rsqp.outcome import Outcome
from rsqp.report.page import Report
from rsqp.report.result import Result, shaped

_STATUS = {
    Outcome.optimal: 0,
    Outcome.infeasible: 4,
    Outcome.stalled: 8,
    Outcome.iteration_limit: 9,
    Outcome.fritz_john: 10,
    Outcome.unbounded: 11,
    Outcome.time_limit: 12,
    Outcome.evaluation_limit: 13,
    Outcome.stopped: 99,
}


class Minimum(OptimizeResult):  # type: ignore[misc]
    """The result of `minimize`."""

    def report(self) -> Report:
        """A page with the verdict, each variable and each row, as `rsqp.Result.report` gives it."""
        page: Report = self.result.report()
        return page


class Reported(Minimum):
    """A result whose keys hold plain data. Richer fields stand beside them, and are not copied."""

    def __missing__(self, name: str) -> Any:
        return self.__dict__[name]

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name, self.__dict__.get(name, default))

    def beside(self, **fields: Any) -> Self:
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return OptimizeResult, (dict(self),)


def to_scipy(result: Result) -> OptimizeResult:
    """Return SLSQP's fields, followed by rsqp's own. The caller may change the arrays."""
    layout = result.state.frame.layout
    return Minimum(
        x=own_copy(layout.form, result.x),
        fun=np.float64(result.objective),
        jac=own_copy(layout.form, result.gradient),
        nit=result.iterations,
        nfev=result.counts.values,
        njev=result.counts.gradients,
        nhev=result.counts.hessians,
        status=_STATUS[result.outcome],
        message=result.message,
        success=result.success,
        multipliers=_slsqp_multipliers(result.multipliers, layout.stated or layout),
        bound_multipliers=own_copy(layout.form, 0.0 - result.bound_multipliers),
        outcome=result.outcome,
        feasible=result.feasible,
        violation=result.violation,
        kkt_residual=result.kkt_residual,
        conflict=result.conflict,
        result=shaped(result),
    )


def failed_start(x: Vector, objective: Any, evaluations: int, message: str) -> OptimizeResult:
    """Return SLSQP's fields for a run that could not begin, as a function is not finite at x."""
    return OptimizeResult(
        x=x,
        fun=as_number(objective, "the objective"),
        jac=np.full(len(x), np.nan),
        nit=0,
        nfev=evaluations,
        njev=0,
        nhev=0,
        status=_STATUS[Outcome.stalled],
        message=message,
        success=False,
        multipliers=np.zeros(0),
        outcome=Outcome.stalled,
        feasible=False,
    )


def _slsqp_multipliers(multipliers: Vector, layout: Layout) -> Vector:
    """Return the multipliers with SLSQP's signs and in its order.

    They are the m of ``f - m @ c``, first for the equalities and then for the inequalities
    ``c >= 0``. SciPy makes an inequality of each lower limit of a constraint, and then of each
    upper limit. If the constraint holds equalities too, its inequalities go behind all others.
    """
    equalities, inequalities, last = list[Vector](), list[Vector](), list[Vector]()
    for rows in (block.rows for block in layout.blocks):
        equal, unequal = one_sided(
            multipliers[rows], layout.row_lower[rows], layout.row_upper[rows]
        )
        equalities.append(equal)
        (last if len(equal) else inequalities).append(unequal)
    return joined(equalities + inequalities + last)
