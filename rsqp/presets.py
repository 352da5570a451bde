"""Named solvers. Change a part of one with ``attrs.evolve``."""

import attrs

from rsqp import penalty, radius
from rsqp.hessians import BFGS
from rsqp.linesearch import Armijo, TrustRegion
from rsqp.norms import L1, LInf
from rsqp.recoveries import CentralDifferences
from rsqp.scaling import Unscaled
from rsqp.solver import Solver
from rsqp.subproblems import BurkeHan, Fletcher, Powell, WilsonHanPowell

__all__ = ["default", "fletcher", "paper", "powell", "wilson_han_powell"]

default = Solver()
"""The paper's method with the extensions that keep its theory and pay on the benchmark."""

paper = Solver(
    subproblem=BurkeHan(),
    penalty=penalty.Doubling(),
    line_search=Armijo(),
    hessian=BFGS(shrink=1, rank_one=False),
    radius=radius.Fixed(),
    scaling=Unscaled(),
    recoveries=(CentralDifferences(),),  # the paper assumes that derivatives are exact
)
"""The method as printed. The paper leaves the norms and H open; these are the default's."""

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
"""Fletcher's Sl1QP. Its fixed penalty must exceed the multipliers, and it can still run away."""
