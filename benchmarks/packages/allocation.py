"""Weights of assets from daily returns, in ffn. It gives no derivatives.

Its objective for risk parity is a sum of absolute values, so the minimum is at a kink.
"""

import ffn
import numpy as np
import pandas as pd

ASSETS = (4, 6, 10, 20)


def _returns(rng: np.random.Generator, assets: int, days: int = 750) -> pd.DataFrame:
    """Daily returns with heavy tails, which share the market's moves."""
    market = 0.008 * rng.standard_t(5, (days, 1)) * rng.uniform(0.4, 1.4, assets)
    own = rng.normal(size=(days, assets)) * rng.uniform(0.004, 0.02, assets)
    return pd.DataFrame(rng.uniform(2e-4, 9e-4, assets) + market + own)


def mean_variance(rng: np.random.Generator) -> None:
    for assets in ASSETS:
        returns = _returns(rng, assets)
        ffn.calc_mean_var_weights(returns)
        ffn.calc_mean_var_weights(returns, weight_bounds=(0.01, 0.35), covar_method="standard")


def risk_parity(rng: np.random.Generator) -> None:
    for assets in ASSETS:
        ffn.calc_erc_weights(_returns(rng, assets), risk_parity_method="slsqp")


def risk_budgets(rng: np.random.Generator) -> None:
    for assets in ASSETS:
        budgets = rng.dirichlet(np.full(assets, 5.0))
        ffn.calc_erc_weights(
            _returns(rng, assets),
            risk_weights=budgets,
            risk_parity_method="slsqp",
            maximum_iterations=500,
        )


WORKLOADS = {
    "mean-variance": mean_variance,
    "risk-parity": risk_parity,
    "risk-budgets": risk_budgets,
}
