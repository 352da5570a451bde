"""`minimize` and `scipy_method`."""

from typing import Any

from scipy.optimize import OptimizeResult

from rsqp.driver import solve
from rsqp.presets import default
from rsqp.problem import Constraint, Problem


def minimize(fun: Any, x0: Any, args: Any = (), *, jac: Any = None, hess: Any = None, bounds: Any = None,
    constraints: Any = (), options: Any = None, solver: Any = None) -> Any:
    blocks = [
        Constraint(c.fun, c.lb, c.ub, jacobian=c.jac if callable(c.jac) else None,
                   hessian=c.hess if hess is not None else None)
        for c in constraints
    ]
    problem = Problem(fun, jac, constraints=blocks, lower=bounds.lb, upper=bounds.ub, hessian=hess)
    result = solve(problem, solver or default, x0, max_iterations=options["maxiter"])
    return OptimizeResult(x=result.x.copy(), success=result.success, outcome=result.outcome, nit=result.iterations, result=result)
