"""Judges a returned point from the problem's own functions, whatever the solver says of it."""

from typing import Any, TypeAlias

import attrs
import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, lsq_linear, milp

from rsqp.evaluation.differences import Differences
from rsqp.evaluation.first import first_point
from rsqp.kernels.arrays import Matrix, Vector
from rsqp.problem import Problem

Row: TypeAlias = dict[str, Any]
"""One attempt: the problem, the solver, its claim, its counts and what `measure` found."""

FEASIBLE = 1e-6  # the most `violation` of a solution
STATIONARY = 1e-4  # its most `slope`
AS_GOOD = 1e-5  # of the best objective, or of 1
PLAINLY_WORSE = 0.02  # the same, for a success to be called false
NEARBY, LEAST = 1e-2, 1e-2  # the move, and the share of the violation, that refute `infeasible`


class Functions:
    """A problem as min f(x) subject to cl <= c(x) <= cu and xl <= x <= xu, with n and m entries."""

    def __init__(self, problem: Problem, start: Vector) -> None:
        self._oracle = first_point(problem, start, Differences("central"), None)[0]
        layout = self._oracle.layout = attrs.evolve(self._oracle.layout, sparse=True)
        self.xl, self.xu, self.cl, self.cu = (
            layout.lower,
            layout.upper,
            layout.row_lower,
            layout.row_upper,
        )
        self.n, self.m = len(self.xl), len(self.cl)

    def f(self, x: Vector) -> float:
        point = self._oracle.point(x)
        return np.nan if point is None else point.objective

    def c(self, x: Vector) -> Vector:
        point = self._oracle.point(x)
        return np.full(self.m, np.nan) if point is None else point.rows

    def slopes(self, x: Vector) -> tuple[Vector, Matrix] | None:
        """The gradient and the Jacobian, if they and the values are finite."""
        point = self._oracle.point(x)
        found = point and self._oracle.derivatives(point)
        return (found.gradient, found.jacobian) if found and found.finite else None


def violation(p: Functions, x: Vector) -> float:
    """The worst breach of a limit, relative to that limit where it is larger than one."""
    value = np.concatenate([p.c(x), x])
    if not np.isfinite(value).all():
        return np.inf
    nearest = np.clip(value, np.concatenate([p.cl, p.xl]), np.concatenate([p.cu, p.xu]))
    return float(np.max(np.abs(value - nearest) / np.maximum(1, np.abs(nearest))))


def slope(p: Functions, x: Vector) -> float:
    """How far the linearised objective can fall in a unit box with no limit breached further.

    It is zero exactly at a KKT point. It is relative to the gradient's size, and to the square
    root of the number of variables.
    """
    if (found := p.slopes(x)) is None:
        return np.inf
    gradient, jac, c = found[0], found[1].copy(), p.c(x)
    scale = max(1.0, float(np.abs(gradient).max()))
    box = Bounds(np.clip(p.xl - x, -1, 0), np.clip(p.xu - x, 0, 1))
    rows = LinearConstraint(jac, np.minimum(p.cl - c, 0), np.maximum(p.cu - c, 0)) if p.m else ()
    lp = milp(gradient / scale, constraints=rows, bounds=box, options={"time_limit": 20})
    return float(-lp.fun / np.sqrt(p.n)) if lp.status == 0 else np.inf


def improvable(p: Functions, x: Vector, factors: Vector | None = None) -> bool:
    """Whether a nearby point has plainly less violation, in each of the l1, l2 and max norms.

    The least violation depends on the rows' units, so each counts with the factor that the solver
    saw.
    """
    if (found := p.slopes(x)) is None or violation(p, x) == 0:
        return True
    weights = np.ones(p.m) if factors is None else factors / factors.max(initial=0)
    c, jac = weights * p.c(x), sp.diags_array(weights) @ found[1]
    cl, cu = weights * p.cl, weights * p.cu

    def breach(point: Vector) -> Vector:
        value = weights * p.c(point)
        return np.asarray(value - np.clip(value, cl, cu))

    reach = NEARBY * np.maximum(1, np.abs(x))
    low, high = np.maximum(p.xl - x, -reach), np.minimum(p.xu - x, reach)

    def by_lp(spread: Matrix) -> Any:
        k = spread.shape[1]
        rows = [
            LinearConstraint(sp.hstack([jac, spread]), lb=cl - c),
            LinearConstraint(sp.hstack([jac, -spread]), ub=cu - c),
        ]
        box = Bounds(np.append(low, np.zeros(k)), np.append(high, np.full(k, np.inf)))
        cost = np.append(np.zeros(p.n), np.ones(k))
        return milp(cost, constraints=rows, bounds=box, options={"time_limit": 5}).x

    def by_least_squares() -> Any:
        box = np.append(low, cl - c), np.append(high, cu - c)
        box = box[0], np.maximum(box[1], np.nextafter(box[0], np.inf) + 1e-14)
        return lsq_linear(sp.hstack([jac, -sp.eye_array(p.m)]), np.zeros(p.m), box, max_iter=50).x

    def gains(order: float, step: Vector | None) -> bool:
        if step is None:
            return False
        trials = (np.clip(x + t * step[: p.n], p.xl, p.xu) for t in 0.25 ** np.arange(8))
        enough = (1 - LEAST) * np.linalg.norm(breach(x), order)
        return any(np.linalg.norm(breach(point), order) < enough for point in trials)

    return (
        gains(1, by_lp(sp.eye_array(p.m)))
        and gains(np.inf, by_lp(sp.csr_array(np.ones((p.m, 1)))))
        and gains(2, by_least_squares())
    )


def measure(p: Functions, x: Vector) -> dict[str, float]:
    """All that the verdicts below need to know of a point."""
    breach = violation(p, x)
    return {
        "f": p.f(x),
        "violation": breach,
        "slope": slope(p, x) if breach <= FEASIBLE else np.inf,
    }


def solved(row: Row, best: float | None) -> bool:
    """Feasible, and either a KKT point or as good as the best feasible point known."""
    if not (row.get("violation", np.inf) <= FEASIBLE and np.isfinite(row["f"])):
        return False
    as_good = best is not None and row["f"] <= best + AS_GOOD * max(1.0, abs(best))
    return bool(row["slope"] <= STATIONARY or as_good)


def false_success(row: Row, best: float | None) -> bool:
    """Success claimed where x is plainly infeasible, or plainly neither stationary nor best."""
    if row["claim"] != "optimal":
        return False
    if not row["violation"] <= 100 * FEASIBLE:
        return True
    if row["violation"] > FEASIBLE or best is None:
        return False
    worse = row["f"] > best + PLAINLY_WORSE * max(1.0, abs(best))
    return bool(row["slope"] > 100 * STATIONARY and worse)
