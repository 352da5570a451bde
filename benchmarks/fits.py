"""rsqp beside SciPy, lmfit and iminuit, on CUTEst's least-squares problems and with no derivatives.

The problems are the systems of equations in small.txt, whose rows are taken as residuals. An answer
is right if its sum of squares is within 0.1% of the least that any solver found, as published or in
the disguise. A success is false if a tight run of SciPy's `least_squares` from it gains over 1%.
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import rsqp
from benchmarks import markdown
from rsqp.bench import cutest
from rsqp.bench.disguises import Shown, disguised, shown

_ZERO = 1e-12  # a smaller sum of squares is a solved system
_CALLS = 20_000  # for one attempt

Residuals = Callable[[np.ndarray], np.ndarray]


def _drop_in(function: Any, residuals: Residuals, p: Shown) -> tuple[np.ndarray, bool]:
    result = function(residuals, p.start, bounds=(p.layout.lower, p.layout.upper))
    return result.x, result.success


def _lmfit(residuals: Residuals, p: Shown) -> tuple[np.ndarray, bool]:
    import lmfit

    start = lmfit.Parameters()
    for j in range(len(p.start)):
        start.add(f"x{j}", p.start[j], min=p.layout.lower[j], max=p.layout.upper[j])
    result = lmfit.minimize(lambda given: residuals(np.array(given)), start)
    return np.array(result.params), result.success


def _iminuit(residuals: Residuals, p: Shown) -> tuple[np.ndarray, bool]:
    import iminuit

    minuit = iminuit.Minuit(lambda x: np.sum(residuals(x) ** 2), p.start)
    minuit.limits = list(zip(p.layout.lower, p.layout.upper, strict=True))
    return np.array(minuit.migrad().values), minuit.valid


SOLVERS = {
    "scipy": partial(_drop_in, scipy.optimize.least_squares),
    "rsqp": partial(_drop_in, rsqp.least_squares),
    "lmfit": _lmfit,
    "iminuit": _iminuit,
}


class Attempt(NamedTuple):
    squares: float
    false: bool
    calls: int
    seconds: float


def is_a_fit(label: str) -> bool:
    """Whether a problem has no objective, only equalities, and no fixed variable."""
    (case,) = cutest([label])
    problem, model = case.problem, case.traced.model
    equalities = all(np.all(c.lower == c.upper) for c in problem.constraints)
    constant = model(model.sx_in(0))[0].is_constant()
    return bool(constant and equalities and np.all(problem.lower < problem.upper))


def _residuals(p: Shown, x: np.ndarray) -> np.ndarray:
    (rows,) = p.problem.constraints
    return rows.function(x) - rows.lower


def attempt(label: str, solver: str, disguise: str = "none", seed: int = 0) -> Attempt:
    """One solver's run, judged on the problem as it is published."""
    (case,), calls = cutest([label]), []
    given = disguised(p := shown(case.problem, case.start), disguise, label, seed)

    def residuals(x: np.ndarray) -> np.ndarray:
        calls.append(None)
        if len(calls) > _CALLS:
            raise TimeoutError
        return _residuals(given, x)

    with warnings.catch_warnings(action="ignore"):
        began = time.process_time()
        try:
            x, success = SOLVERS[solver](residuals, given)
        except (TimeoutError, TypeError, ValueError):  # each solver refuses some problems
            return Attempt(np.inf, False, len(calls), time.process_time() - began)
        seconds, x = (
            time.process_time() - began,
            np.clip(given.restore(x), p.layout.lower, p.layout.upper),
        )
        squares = float(np.sum(_residuals(p, x) ** 2))
        false = success and squares > _ZERO and not _polished(p, x) > 0.99 * squares
    return Attempt(squares, false, len(calls), seconds)


def _polished(p: Shown, x: np.ndarray) -> float:
    if not np.isfinite(_residuals(p, x)).all():
        return np.nan
    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "x_scale": "jac", "max_nfev": 100}
    return (
        2
        * scipy.optimize.least_squares(
            lambda x: _residuals(p, x), x, bounds=(p.layout.lower, p.layout.upper), **tight
        ).cost
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", default="rsqp,scipy,lmfit,iminuit")
    parser.add_argument("--disguises", default="none,units,origins,mixed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--misses", action="store_true", help="list what rsqp got wrong")
    args = parser.parse_args()
    lines = (Path(__file__).parent / "small.txt").read_text().splitlines()
    labels = [w for line in lines for w in line.partition("#")[0].split() if is_a_fit(w)]
    runs = {}
    with ProcessPoolExecutor(args.jobs) as pool:
        for disguise in args.disguises.split(","):
            for solver in args.solvers.split(","):
                one = partial(attempt, solver=solver, disguise=disguise, seed=args.seed)
                runs[disguise, solver] = list(pool.map(one, labels))
    least = np.fmin.reduce([[a.squares for a in run] for run in runs.values()])
    right = {
        key: np.array([a.squares for a in run]) <= 1.001 * least + _ZERO
        for key, run in runs.items()
    }
    rows = []
    for (disguise, solver), run in runs.items():
        base = (disguise, "scipy") if (disguise, "scipy") in runs else (disguise, solver)
        both = np.flatnonzero(right[disguise, solver] & right[base])
        ratios = [
            statistics.geometric_mean(run[i][k] / runs[base][i][k] for i in both) for k in (2, 3)
        ]
        row = {"disguise": disguise, "solver": solver}
        row |= {f"right of {len(labels)}": str(right[disguise, solver].sum())}
        row |= {"false": str(sum(a.false for a in run))}
        rows.append(row | {"calls": f"{ratios[0]:.2f}", "time": f"{ratios[1]:.2f}"})
        if args.misses and solver == "rsqp":
            wrong = [
                labels[i] + "!" * run[i].false for i in np.flatnonzero(~right[disguise, solver])
            ]
            print(disguise, *wrong)
    print(markdown.table(rows))


if __name__ == "__main__":
    main()
