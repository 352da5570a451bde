"""Volatility models, fitted by arch to simulated returns. arch gives no derivatives."""

from functools import partial

import numpy as np
from arch import arch_model


def returns(rng: np.random.Generator, days: int = 1500) -> np.ndarray:
    """Daily returns in percent, with heavy tails and a variance that rises most after a fall."""
    shocks = rng.standard_t(7, days) * np.sqrt(5 / 7)
    values, variance, error = np.zeros(days), 1.0, 0.0
    for day in range(1, days):
        variance = 0.03 + (0.04 + 0.09 * (error < 0)) * error**2 + 0.89 * variance
        error = np.sqrt(variance) * shocks[day]
        values[day] = 0.04 + 0.05 * values[day - 1] + error
    return values


def with_each_law(rng: np.random.Generator, laws=("normal", "t", "skewt", "ged"), **model) -> None:
    for law in laws:
        arch_model(returns(rng), dist=law, **model).fit(disp="off")


def rolling(rng: np.random.Generator) -> None:
    """A window moves by a week at a time, and each fit starts from the last one."""
    model, earlier = arch_model(returns(rng), o=1, dist="t"), None
    for first in range(0, 25, 5):
        window = {"first_obs": first, "last_obs": first + 1200}
        earlier = model.fit(disp="off", starting_values=earlier, **window).params


TWO_LAWS = ("normal", "t")
WORKLOADS = {
    "garch": with_each_law,
    "gjr": partial(with_each_law, o=1),
    "egarch": partial(with_each_law, vol="EGARCH", o=1),
    "egarch-ar": partial(with_each_law, laws=TWO_LAWS, vol="EGARCH", mean="AR", lags=2),
    "tarch": partial(with_each_law, laws=TWO_LAWS, o=1, power=1.0),
    "garch22-ar": partial(with_each_law, laws=TWO_LAWS, p=2, q=2, mean="AR", lags=1),
    "aparch": partial(with_each_law, laws=TWO_LAWS, vol="APARCH", o=1),
    "rolling": rolling,
}
