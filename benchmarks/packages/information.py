"""Entropies and informations, optimized by dit over distributions.

To hold marginals fixed, it writes one equality: the sum of their squared residuals is zero.
"""

import os
from itertools import combinations, product

import numpy as np
from dit import Distribution
from dit.algorithms.distribution_optimizers import (
    BROJABivariateOptimizer,
    MaxEntOptimizer,
    MinEntOptimizer,
)
from dit.multivariate.common_informations.wyner_common_information import WynerCommonInformation

os.environ["DIT_OPT_JOBS"] = "1"  # in threads, the calls would have no fixed order or own time


def _joint(rng: np.random.Generator, shape: tuple[int, ...]) -> Distribution:
    outcomes = list(product(*map(range, shape)))
    return Distribution(outcomes, rng.dirichlet(np.ones(len(outcomes))))


def maxent(rng: np.random.Generator) -> None:
    """The greatest entropy with the same marginals of single variables, and then of pairs."""
    for shape, order in product([(2, 2, 2), (2, 3, 2)], (1, 2)):
        marginals = [list(group) for group in combinations(range(3), order)]
        MaxEntOptimizer(_joint(rng, shape), marginals).optimize(rng=rng)


def coupling(rng: np.random.Generator) -> None:
    """The least entropy with the same marginals. Some probabilities go to zero."""
    for shape in [(2, 2), (3, 3)]:
        MinEntOptimizer(_joint(rng, shape), [[0], [1]]).optimize(niter=2, rng=rng)


def unique(rng: np.random.Generator) -> None:
    """The information about a target that only one of two sources has."""
    for shape in [(2, 2, 2), (2, 3, 2)]:
        BROJABivariateOptimizer(_joint(rng, shape), [[0], [1]], [2]).optimize(niter=1, rng=rng)


def common(rng: np.random.Generator) -> None:
    """Wyner's common information: the least that makes two variables independent."""
    WynerCommonInformation(_joint(rng, (2, 2)), bound=2).optimize(niter=2, rng=rng)


WORKLOADS = {"maxent": maxent, "coupling": coupling, "unique": unique, "common": common}
