"""Burke and Han's method beside the three that they compare it with, on two of their examples.

All four are made of the same parts and run through the same loop.
"""

import numpy as np

import rsqp

conflicting = rsqp.Problem(
    lambda x: x[0] ** 2,
    lambda x: 2 * x,
    equalities=lambda x: [1 - np.exp(x[0]), x[0]],
    equality_jacobian=lambda x: [[-np.exp(x[0])], [1.0]],
)
concave = rsqp.Problem(
    lambda x: -x[0] - x[0] ** 2,
    lambda x: -1 - 2 * x,
    equalities=lambda x: x,
    equality_jacobian=lambda x: [[1.0]],
)

for title, problem, start in (
    ("Example 2: the linearised constraints conflict everywhere but at x = 0", conflicting, 3.0),
    ("(8.1): the objective falls faster than any fixed penalty rises", concave, 5.0),
):
    print(f"{title}. From x = {start:g}:")
    for name in ("wilson_han_powell", "powell", "fletcher", "paper"):
        result = rsqp.solve(problem, getattr(rsqp.presets, name), [start], max_iterations=30)
        last = result.state.x[0]  # result.x is the best point seen, which hides a runaway
        print(
            f"  {name:<18} {result.outcome:<16} {result.iterations:>2} iterations, x = {last:.3g}"
        )
