"""Draws path.png and progress.png in the current folder. It needs the 'plot' extra.

Rosenbrock's valley runs through a disc with a hole in it. Every start is infeasible, and the hole
makes a second local minimum.
"""

import rsqp
from rsqp import plot

problem = rsqp.Problem(
    lambda x: (1 - x[0]) ** 2 + 5 * (x[1] - x[0] ** 2) ** 2,
    constraints=[
        rsqp.Constraint(lambda x: x @ x, upper=1.2**2, name="disc"),
        rsqp.Constraint(
            lambda x: (x[0] + 0.1) ** 2 + (x[1] - 0.3) ** 2, lower=0.45**2, name="hole"
        ),
    ],
)
starts = [(-1.3, -0.9), (-1.6, 0.7), (1.7, -0.9)]
runs = [plot.record(problem, rsqp.presets.default, start) for start in starts]
for start, run in zip(starts, runs, strict=True):
    print(f"from {start}: {run.result.outcome} at x = {run.result.x.round(4)}")

axes = plot.path(*runs, window=[(-2.2, 2.2), (-1.8, 1.6)], samples=160)
axes.set_aspect("equal")
axes.figure.savefig("path.png", dpi=110)
plot.progress(*runs).savefig("progress.png", dpi=80)
