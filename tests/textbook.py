"""Small problems with known answers and exact derivatives, as arguments of ``minimize``."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, rosen, rosen_der

INF = np.inf


@dataclass(frozen=True)
class Textbook:
    """min ``fun`` with ``low <= rows <= high`` and ``lower <= x <= upper``."""

    fun: Callable
    jac: Callable
    rows: Callable
    rows_jac: Callable
    low: tuple
    high: tuple
    x0: tuple
    solution: tuple
    lower: float = -INF
    upper: float = INF

    def arguments(self, derivatives=True):
        jac = self.rows_jac if derivatives else "2-point"
        return {
            "fun": self.fun,
            "x0": np.array(self.x0, dtype=float),
            "jac": self.jac if derivatives else None,
            "bounds": Bounds(self.lower, self.upper),
            "constraints": [NonlinearConstraint(self.rows, self.low, self.high, jac=jac)],
        }


def _hs71_gradient(x):
    total = x[:3].sum()
    return np.array([x[3] * (total + x[0]), x[0] * x[3], x[0] * x[3] + 1, x[0] * total])


HS71 = Textbook(
    lambda x: x[0] * x[3] * x[:3].sum() + x[2],
    _hs71_gradient,
    lambda x: np.array([x.prod(), x @ x]),
    lambda x: np.array([x.prod() / x, 2 * x]),
    (25, 40),
    (INF, 40),
    (1, 5, 5, 1),
    (1, 4.74299964, 3.82114998, 1.37940829),
    1,
    5,
)

_TARGET = np.array([3.0, 4.0, 12.0])

PROBLEMS = {
    "hs71": HS71,
    # The valley's end, (1, 1), lies inside the disc, so the gradient vanishes at the answer.
    "valley": Textbook(
        rosen, rosen_der, lambda x: np.array([x @ x]), lambda x: 2 * x[None],
        (-INF,), (9,), (-1.2, 1), (1, 1),
    ),
    # The projection on the unit ball, with a second row that is slack.
    "projection": Textbook(
        lambda x: (x - _TARGET) @ (x - _TARGET), lambda x: 2 * (x - _TARGET),
        lambda x: np.array([x @ x, x.sum()]), lambda x: np.array([2 * x, np.ones(3)]),
        (-INF, -5), (1, 5), (2, -1, 0.5), tuple(_TARGET / 13),
    ),
    # The box of volume 8 with the least sum of sides is the cube.
    "cube": Textbook(
        np.sum, np.ones_like, lambda x: np.array([x.prod()]), lambda x: x.prod() / x[None],
        (8,), (8,), (1, 3, 7), (2, 2, 2), 0.1, 20,
    ),
    # The start's gradient is 1e13 times that at the answer, which symmetry gives.
    "steep": Textbook(
        lambda x: np.exp(x).sum(), np.exp, lambda x: np.array([x.sum()]), lambda x: np.ones((1, 2)),
        (2,), (INF,), (31, 2), (1, 1),
    ),
}  # fmt: skip
