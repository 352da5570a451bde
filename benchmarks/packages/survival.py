"""Models of censored lifetimes, fitted by lifelines. It has gradients from autograd."""

import numpy as np
import pandas as pd
from lifelines import (
    CoxPHFitter,
    GeneralizedGammaFitter,
    LogLogisticAFTFitter,
    PiecewiseExponentialRegressionFitter,
    SplineFitter,
    WeibullAFTFitter,
)


def _patients(rng: np.random.Generator, count: int = 400) -> pd.DataFrame:
    """Months to an event, by Weibull's law. Some patients leave the study before theirs."""
    table = pd.DataFrame(
        {
            "age": rng.normal(60, 10, count),
            "treated": rng.integers(2, size=count),
            "marker": rng.lognormal(0, 0.5, count),
        }
    )
    scale = 24 * np.exp(-0.02 * (table.age - 60) + 0.5 * table.treated - 0.3 * table.marker)
    event, leaves = scale * rng.weibull(1.4, count), rng.uniform(5, 60, count)
    return table.assign(months=np.minimum(event, leaves), seen=event <= leaves)


def accelerated(rng: np.random.Generator) -> None:
    for fitter in (WeibullAFTFitter, LogLogisticAFTFitter):
        fitter().fit(_patients(rng), "months", "seen")
        fitter().fit(_patients(rng), "months", "seen", ancillary=True)
        fitter(penalizer=0.05, l1_ratio=0.5).fit(_patients(rng), "months", "seen")


def hazards(rng: np.random.Generator) -> None:
    for fitter in (
        CoxPHFitter(baseline_estimation_method="spline", n_baseline_knots=3),
        CoxPHFitter(baseline_estimation_method="spline", n_baseline_knots=5, penalizer=0.01),
        PiecewiseExponentialRegressionFitter(breakpoints=[8, 20], penalizer=0.1),
    ):
        fitter.fit(_patients(rng), "months", "seen")


def univariate(rng: np.random.Generator) -> None:
    """Nelder-Mead runs first, so SLSQP starts at or near the answer."""
    for count in (100, 1000):
        table = _patients(rng, count)
        knots = np.percentile(table.months[table.seen], [0, 33, 67, 100])
        for fitter in (GeneralizedGammaFitter(), SplineFitter(knots)):
            fitter.fit(table.months, table.seen)


WORKLOADS = {"accelerated": accelerated, "hazards": hazards, "univariate": univariate}
