"""Objectives that are not convex, in PyPortfolioOpt. It gives no derivatives."""

import numpy as np
from pypfopt import EfficientFrontier


def _market(rng: np.random.Generator, assets: int) -> tuple[np.ndarray, np.ndarray]:
    """Yearly returns, and a covariance with three factors."""
    loadings = rng.normal(0.07, 0.06, (assets, 3))
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.1, 0.3, assets) ** 2)
    return rng.uniform(0.03, 0.18, assets), covariance


def _negative_sharpe(weights, returns, covariance):
    return -(weights @ returns) / np.sqrt(weights @ covariance @ weights)


def _unequal_risk(weights, returns, covariance):
    risks = weights * (covariance @ weights)
    return np.sum((risks / risks.sum() - 1 / len(weights)) ** 2)


def _allocate(rng: np.random.Generator, objective) -> None:
    for assets in (8, 25):
        market = _market(rng, assets)
        EfficientFrontier(*market, weight_bounds=(0, 0.3)).nonconvex_objective(objective, market)


WORKLOADS = {
    "sharpe": lambda rng: _allocate(rng, _negative_sharpe),
    "risk-parity": lambda rng: _allocate(rng, _unequal_risk),
}
