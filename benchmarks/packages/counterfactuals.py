"""Synthetic controls in pysyncon: least squares on a simplex. It gives no derivatives."""

import numpy as np
import pandas as pd
from pysyncon import PenalizedSynth, Synth

PREDICTORS, YEARS = 7, 15


def _panel(rng: np.random.Generator, regions: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Predictors and yearly outcomes, with a column for each region. They share three factors."""
    loadings = rng.normal(size=(3, regions))
    predictors = rng.normal(size=(PREDICTORS, 3)) @ loadings
    trends = rng.normal(0.1, 0.2, (YEARS, 3)).cumsum(axis=0)
    return (
        pd.DataFrame(5 + predictors + rng.normal(0, 0.5, predictors.shape)),
        pd.DataFrame(10 + trends @ loadings + rng.normal(0, 0.1, (YEARS, regions))),
    )


def _split(table: pd.DataFrame, treated: int) -> tuple[pd.DataFrame, pd.Series]:
    return table.drop(columns=treated), table[treated]


def _fit(panel: tuple[pd.DataFrame, pd.DataFrame], treated: int, **options) -> None:
    (x0, x1), (z0, z1) = (_split(table, treated) for table in panel)
    Synth().fit(X0=x0, X1=x1, Z0=z0, Z1=z1, **options)


def nested(rng: np.random.Generator) -> None:
    """Nelder-Mead chooses the weights of the predictors, and each of its trials is a call."""
    _fit(_panel(rng, 17), 0, optim_options={"maxfev": 40})


def placebos(rng: np.random.Generator) -> None:
    """Each region in turn is taken as the treated one."""
    panel = _panel(rng, 12)
    for treated in range(12):
        _fit(panel, treated, custom_V=np.ones(PREDICTORS))


def penalized(rng: np.random.Generator) -> None:
    x0, x1 = _split(_panel(rng, 39)[0], 0)
    for penalty in (0.001, 0.01, 0.1, 1.0):
        PenalizedSynth().fit(X0=x0, X1=x1, lambda_=penalty)


WORKLOADS = {"nested": nested, "placebos": placebos, "penalized": penalized}
