"""Three problems, each given to SciPy's SLSQP and then to rsqp with nothing else changed."""

import numpy as np
from scipy.optimize import minimize

import rsqp

FREQUENCIES = np.logspace(0.5, 4, 40)  # in radians a second


def impedance(ohms, farads):
    """Of a resistor and a capacitor in parallel."""
    return ohms / (1 + 1j * FREQUENCIES * ohms * farads)


MEASURED = impedance(2200, 4.7e-6)

PROBLEMS = {
    "A fit in ohms and farads, to the impedance of a circuit with 2200 ohms and 4.7e-06 farads": {
        "fun": lambda x: np.sum(np.abs(impedance(*x) / MEASURED - 1) ** 2),
        "x0": [1000, 1e-6],
        "bounds": [(0, None), (0, None)],
    },
    "A start where the linearised constraint has no solution: the unit circle, from its centre": {
        "fun": lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2,
        "x0": [0.0, 0.0],
        "constraints": [{"type": "eq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}],
    },
    "An infeasible problem: a point of the unit disc whose entries add up to 3 or more": {
        "fun": lambda x: (x[0] - 3) ** 2 + (x[1] - 4) ** 2,
        "x0": [0.0, 0.0],
        "constraints": [
            {"type": "ineq", "fun": lambda x: 1 - x @ x, "name": "disc"},
            {"type": "ineq", "fun": lambda x: x.sum() - 3, "name": "total"},
        ],
    },
}

np.set_printoptions(formatter={"float": "{:.4g}".format})
for title, problem in PROBLEMS.items():
    theirs = minimize(**problem, method="SLSQP")
    ours = minimize(**problem, method=rsqp.scipy_method)
    print(title)
    print(
        "  SLSQP:", f"success at x = {theirs.x}" if theirs.success else f"failed: {theirs.message}"
    )
    print(f"  rsqp:  {ours.outcome} at x = {ours.x}")
    for limit in ours.conflict.rows if ours.conflict else ():
        print(f"         {limit.name!r} is missed by {limit.missed:.3g}")
    print()
