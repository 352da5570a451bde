"""The time and the peak memory of a sparse fit with 10,000 parameters, beside SciPy's."""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse

import rsqp
from benchmarks import markdown


def attempt(solver: str, count: int, size: int, declared: bool) -> dict[str, Any]:
    """Each residual depends on three neighbouring parameters, and no derivative is given."""
    rng, calls = np.random.default_rng(0), []
    first, weights = np.sort(rng.integers(0, size - 2, count)), rng.random((3, count))

    def model(x: np.ndarray) -> np.ndarray:
        calls.append(None)
        return (
            weights[0] * x[first] * np.exp(-weights[1] * x[first + 1])
            + weights[2] * x[first + 2] ** 2
        )

    data = model(1 + np.sin(np.arange(size) / 50) / 2) + 0.01 * rng.normal(size=count)
    places = np.ones(3 * count), (first[:, None] + np.arange(3)).ravel(), 3 * np.arange(count + 1)
    pattern = scipy.sparse.csr_array(places, shape=(count, size)) if declared else None
    function = rsqp.least_squares if solver == "rsqp" else scipy.optimize.least_squares
    began = time.perf_counter()
    fit = function(lambda x: model(x) - data, np.ones(size), jac_sparsity=pattern)
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (
        20 if sys.platform == "darwin" else 10
    )
    row = {"solver": solver, "pattern": "declared" if declared else "found", "residuals": count}
    row |= {"success": fit.success, "cost": f"{fit.cost:.7g}", "calls": len(calls) - 1}
    return row | {"seconds": f"{seconds:.2f}", "peak MB": peak}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--residuals", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--parameters", type=int, default=10_000)
    args = parser.parse_args()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:  # so that each has its own peak
        rows = [
            pool.submit(attempt, solver, count, args.parameters, declared).result()
            for solver, declared in (("rsqp", True), ("rsqp", False), ("scipy", True))
            for count in args.residuals
        ]
    print(markdown.table(rows))


if __name__ == "__main__":
    main()
