"""A fitted curve among its data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

from rsqp._validation import check_callable, real_array
from rsqp.fitting import Uncertainty

_POINTS = 300  # on the curve


def fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    uncertainty: Uncertainty,
    *,
    sigma: Any = None,
    level: float = 0.95,
) -> Figure:
    """Plot the data, the fitted curve with its confidence band, and the residuals below them.

    Args:
        f: The model, as ``f(xdata, *parameters)``.
        xdata: Where the data were measured, as a vector.
        ydata: The data.
        uncertainty: That of the fit, which also holds its parameters.
        sigma: The standard deviation of all the data or of each, for error bars.
        level: The probability that the band covers the true curve at any one point.

    Returns:
        A new figure with two panels.
    """
    check_callable(f, "f", optional=False)
    if not isinstance(uncertainty, Uncertainty):
        raise TypeError(f"uncertainty must come from rsqp.uncertainty, not be {uncertainty!r:.80}")
    x, y = real_array(xdata, "xdata"), real_array(ydata, "ydata")
    if x.ndim != 1 or x.shape != y.shape:
        raise ValueError(
            f"xdata and ydata must be vectors of one length, not {x.shape} and {y.shape}"
        )
    grid = np.linspace(np.nanmin(x), np.nanmax(x), _POINTS)
    curve = f(grid, *uncertainty.x) + 0 * grid
    width = uncertainty.quantile(level) * uncertainty.errors_of(lambda p: f(grid, *p))
    figure, (top, bottom) = pyplot.subplots(
        2, sharex=True, height_ratios=(3, 1), layout="constrained"
    )
    top.fill_between(grid, curve - width, curve + width, alpha=0.3, label=f"{100 * level:g}% band")
    top.plot(grid, curve, label="fit")
    top.errorbar(x, y, sigma, fmt="k.", elinewidth=0.7, label="data")
    top.legend()
    bottom.axhline(0)
    bottom.errorbar(x, y - f(x, *uncertainty.x), sigma, fmt="k.", elinewidth=0.7)
    bottom.set_ylabel("data - fit")
    return figure
