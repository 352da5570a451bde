"""Copulas, fitted by copulae to the ranks of a sample. It gives no derivatives."""

from functools import partial

import numpy as np
from copulae import GaussianCopula, StudentCopula


def _losses(rng: np.random.Generator, lines: int, count: int = 300) -> np.ndarray:
    """Losses that share one factor, and whose extremes come together."""
    loadings = rng.uniform(0.4, 0.85, lines)
    normal = rng.normal(size=(count, 1)) * loadings
    normal += rng.normal(size=(count, lines)) * np.sqrt(1 - loadings**2)
    return normal / np.sqrt(rng.chisquare(5, (count, 1)) / 5)


def fit(rng: np.random.Generator, copula, sizes: tuple[int, ...]) -> None:
    for lines in sizes:
        copula(dim=lines).fit(_losses(rng, lines), verbose=0)


WORKLOADS = {
    "gaussian": partial(fit, copula=GaussianCopula, sizes=(2, 3, 5, 7)),
    "student": partial(fit, copula=StudentCopula, sizes=(2, 3, 5)),
}
