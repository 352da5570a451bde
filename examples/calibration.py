"""Calibrate a reaction A -> B -> C from samples of B, with two facts that the samples do not show.

Another assay says that 60% of A has gone after two hours. And B is known to be the more stable,
which rules out the second solution that has the two rates swapped.
"""

import numpy as np

import rsqp
from rsqp import plot
from rsqp.objectives import Squares

HOURS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 24])
SAMPLES = np.array(
    [2.07, 3.36, 4.53, 5.01, 5.73, 5.6, 5.38, 4.97, 3.77, 2.96, 2.05, 1.4, 0.86, 0.3]
)


def concentration(hours, dose, forming, decaying):
    difference = np.exp(-decaying * hours) - np.exp(-forming * hours)
    return dose * forming / (forming - decaying) * difference


problem = rsqp.Problem(
    Squares(lambda p: concentration(HOURS, *p) - SAMPLES),
    constraints=[
        rsqp.Constraint(lambda p: np.exp(-2 * p[1]), 0.4, 0.4, name="A left after two hours"),
        rsqp.Constraint(lambda p: p[1] - p[2], lower=0.01, linear=True, name="B is more stable"),
    ],
    lower=0,
    variable_names=["dose", "forming", "decaying"],
)

if __name__ == "__main__":
    result = rsqp.solve(problem, rsqp.Solver(), [5, 1, 0.5])
    errors = rsqp.uncertainty(problem, result)
    print(result.outcome, errors, sep="\n")
    print(
        "With 95% confidence, decaying is between {:.3f} and {:.3f}".format(
            *errors.interval("decaying")
        )
    )
    figure = plot.fit(concentration, HOURS, SAMPLES, errors)
    figure.axes[0].set_ylabel("B (mmol/l)")
    figure.axes[1].set_xlabel("hours")
    figure.savefig("fit.png", dpi=90)
