"""Decides for which variables a power law predicts the curvature better than the matrix does."""

import numpy as np

from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Matrix, Vector, any_nonzero, read_only
from rsqp.kernels.laws import Rules, followed_laws

RULES = Rules(
    near_zero=0.5,  # of a variable's recent values; a bound this close to zero guards a pole there
    margin=1e-10,  # of any other bound; users keep about this far from a pole
    fits=3,  # Gauss-Newton steps for the power, whose equation is nearly linear
    settled=0.3,  # a step that changes the misfit by less leaves next to nothing for another
    inertia=0.01,  # so that moves below a tenth of the distance hardly change the power
    least_power=-8.0,  # steeper laws are rare, and extrapolate wildly
    most_power=4.0,
    good=0.03,  # an error in a prediction's logarithm that costs no iterations
    matrix_lost=1.0,  # larger errors are no worse; if both are lost, the matrix wins
    law_lost=2.0,
    fading=0.7,  # what a step leaves of the earlier evidence
    farthest=50.0,  # the largest change of log d that is aimed at; it spans a double's digits
    blind=2.0,  # the growth of log d, if a law's slope never vanishes and no earlier d was larger
)
_CONVINCING = 2.0  # of a law's evidence plus the mean of all; an exact prediction adds up to 3.5


def laws_after(
    history: Matrix | None, site: Site, predicted: Vector, slopes: Vector
) -> tuple[Matrix | None, Vector | None]:
    """The laws' new history, and the curvatures of those that are convincing, if any is.

    Args:
        predicted: The change of the slopes that the matrix predicted for the last step.
    """
    if (position := site.position) is None:
        return None, None
    if history is None:  # each law starts as a logarithm, with no evidence for it
        none = np.zeros(len(position))
        return read_only(np.array([position - site.step, position, site.change, none, none])), None
    room = site.model.step_lower, site.model.step_upper
    history, curvature, mean, best = followed_laws(
        history, position, site.change, predicted, slopes, *room, RULES
    )
    if not best + mean > _CONVINCING:
        return history, None
    own = curvature * (history[-1] + mean > _CONVINCING)
    return history, own if any_nonzero(own) else None
