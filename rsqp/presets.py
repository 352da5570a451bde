"""Ready-made solvers. To change a part of one, use ``attrs.evolve(preset, hessian=...)``."""

import attrs

from rsqp import penalty, radius
from rsqp.hessians import BFGS
from rsqp.linesearch import Armijo, TrustRegion
from rsqp.norms import L1, LInf
from rsqp.scaling import Unscaled
from rsqp.solver import Solver
from rsqp.subproblems import BurkeHan, Fletcher, Powell, WilsonHanPowell

__all__ = ["bare", "default", "fletcher", "paper", "powell", "wilson_han_powell"]

default = Solver()
"""The paper's method, with extensions that make it faster and more reliable in practice.

Most of the extensions keep the paper's convergence proof. Three have weaker guarantees: the damped
first step, the first step taken alone, and exact Hessians. The manual's page on the method says
what each gives up.
"""

bare = Solver(
    subproblem=BurkeHan(),
    penalty=penalty.Doubling(),
    line_search=Armijo(),
    hessian=BFGS(shrink=1, rank_one=False),
    radius=radius.Fixed(),
    interior=None,
    scaling=Unscaled(),
    survey=False,
    examiner=None,
    repairs=(),
    recoveries=(),
)
"""The method as printed and nothing else. It evaluates only what the paper's steps do.

Nothing checks its verdict, which may be false at a saddle, in a narrow valley or in odd units.
"""

paper = attrs.evolve(bare, examiner=default.examiner)
"""The method as printed, with a verdict that is examined. Until then its iterates are `bare`'s.

The paper leaves the norms and H open, so this uses the default's norms and plain damped BFGS. It
can be very slow on an infeasible problem, where its steps shrink as it nears the least violation.
"""

wilson_han_powell = attrs.evolve(paper, violation_norm=L1(), subproblem=WilsonHanPowell())
"""Classical SQP. It stalls where the linearised constraints conflict."""

powell = attrs.evolve(wilson_han_powell, subproblem=Powell())
"""Powell's modification. It stalls where the violations cannot all fall in proportion."""

fletcher = attrs.evolve(
    wilson_han_powell,
    step_norm=LInf(),
    subproblem=Fletcher(),
    penalty=penalty.Fixed(),
    line_search=TrustRegion(),
    radius=TrustRegion(),
)
"""Fletcher's Sl1QP: a trust-region method with a penalty that is fixed at 10.

The penalty must exceed the multipliers. Even then, a run can diverge from a distant start.
"""
