"""Bayesian optimization in SMT, which searches a kriging model from several starts.

It gives no derivatives. The expected improvement is flat over most of the box.
"""

from functools import partial

import numpy as np
from smt.applications import EGO
from smt.design_space import DesignSpace
from smt.surrogate_models import KRG


def search(rng: np.random.Generator, criterion: str, inputs: int) -> None:
    """The costly function is a bowl with ripples."""
    centre, seed = rng.uniform(-1, 1, inputs), int(rng.integers(2**31))

    def cost(points: np.ndarray) -> np.ndarray:
        return np.sum((points - centre) ** 2 + 0.6 * np.sin(3 * points), axis=1, keepdims=True)

    box = DesignSpace(np.tile([-2.0, 2.0], (inputs, 1)), seed=seed)
    EGO(
        surrogate=KRG(design_space=box, print_global=False, n_start=2, seed=seed),
        xdoe=rng.uniform(-2, 2, (5 * inputs, inputs)),
        criterion=criterion,
        n_iter=4,
        n_start=6,
        seed=seed,
    ).optimize(fun=cost)


WORKLOADS = {
    "improvement": partial(search, criterion="EI", inputs=2),
    "lower-bound": partial(search, criterion="LCB", inputs=3),
    "mean": partial(search, criterion="SBO", inputs=4),
}
