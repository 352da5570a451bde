"""Named solvers. Change a part of one with ``attrs.evolve``."""

from rsqp import penalty, radius
from rsqp.hessians import BFGS
from rsqp.linesearch import Armijo
from rsqp.scaling import Unscaled
from rsqp.solver import Solver
from rsqp.subproblems import BurkeHan

__all__ = ["default", "paper"]

default = Solver()
"""The paper's method with the extensions that keep its theory and pay on the benchmark."""

paper = Solver(
    subproblem=BurkeHan(),
    penalty=penalty.Doubling(),
    line_search=Armijo(),
    hessian=BFGS(),
    radius=radius.Fixed(),
    scaling=Unscaled(),
    recoveries=(),
)
"""The method as printed. The paper leaves the norms and H open; these are the default's."""
