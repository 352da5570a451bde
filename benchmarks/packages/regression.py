"""Fits in statsmodels. Its l1 fits call ``fmin_slsqp`` with gradients and a fine tolerance."""

import numpy as np
from statsmodels.discrete.discrete_model import Logit, Poisson
from statsmodels.tsa.holtwinters import ExponentialSmoothing


def lasso(rng: np.random.Generator) -> None:
    data = np.c_[np.ones(300), rng.normal(size=(300, 7))]
    score = data @ [0.3, 0.8, -0.5, 0.2, 0, 0, 0, 0]
    for model in (
        Logit(rng.random(300) < 1 / (1 + np.exp(-score)), data),
        Poisson(rng.poisson(np.exp(score)), data),
    ):
        for weight in (1.0, 12.0):
            model.fit_regularized(method="l1", alpha=weight, disp=False)


def smoothing(rng: np.random.Generator) -> None:
    quarters = np.arange(60)
    level = 50 + 0.4 * quarters + np.cumsum(rng.normal(size=60))
    sales = level + 4 * np.sin(np.pi * quarters / 2) + rng.normal(size=60)
    for seasons in ({}, {"seasonal": "add", "seasonal_periods": 4}):
        ExponentialSmoothing(sales, trend="add", **seasons).fit(method="SLSQP")


WORKLOADS = {"lasso": lasso, "smoothing": smoothing}
