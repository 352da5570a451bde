"""A new norm the whole way: write it, audit it, compare it with the default, and draw profiles.

It needs the extras `benchmark` and `testing`, and writes profiles.png.
"""

import numpy as np

import rsqp
from rsqp import bench
from rsqp.norms import Cone, Epigraph
from rsqp.testing import audit, check_norm


class SumPlusMax:
    """The l1 norm plus the largest entry, so that no single row is given up for the others."""

    absolute = True  # the signs of the entries do not matter

    def __call__(self, v):
        return float(np.abs(v).sum() + np.abs(v).max(initial=0))

    def epigraph(self, size):
        """Rows in [v, t, u] that are nonnegative: u - v, u + v, and t - sum(u) - u."""
        eye, zeros, ones = np.eye(size), np.zeros((size, 1)), np.ones((size, 1))
        matrix = np.block([[-eye, zeros, eye], [eye, zeros, eye], [0 * eye, ones, -1 - eye]])
        return Epigraph(matrix, (Cone("nonnegative", 3 * size),))


variant = rsqp.Solver(violation_norm=SumPlusMax())
cases = bench.cutest("HS6 HS14 HS26 HS39 HS71 HS78 HS100 BT6 BYRDSPHR BURKEHAN")

# Is it a norm, and does a run with it keep the hypotheses of the convergence theorem?
check_norm(SumPlusMax(), size=3)
for case in cases:
    print(case.name, audit(case.problem, variant, case.start).outcome)

# Is it any better? The ratios refer to the first solver.
comparison = bench.compare({"default": rsqp.Solver(), "sum plus max": variant}, cases)
print(comparison)
comparison.profile().savefig("profiles.png")
