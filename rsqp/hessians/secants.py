"""What one step shows of the curvature along it."""

import math
from typing import NamedTuple

from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import EPSILON, Vector, inner, largest, read_only
from rsqp.model import excess_of

_LEAST_SHARE = 0.01  # of the first step's curvature, that is assumed in the other directions
_MET = 1e-6  # a smaller breach of a scaled row is only the error of its differences
_CLEAR = 300.0  # times its error; a smaller cubic term may be noise
_LEAST_TREND, _MOST_TREND = 0.3, 3.0  # beyond these factors, no cubic describes the step
_SYMMETRIC = 0.1  # of the two steps' curvature; a larger asymmetry shows that H has changed


class Secant(NamedTuple):
    """A step (s), the change of the slopes over it (y), and their product."""

    step: Vector
    change: Vector
    rise: float


def secant(step: Vector, change: Vector) -> Secant:
    """The secant with this step and this change."""
    return Secant(step, change, inner(step, change))


def share_elsewhere(first: Secant, site: Site) -> float:
    """The curvature to assume in other directions, as a share of that along the first step.

    That step follows the gradient, which the stiffest directions dominate. The angle between s and
    y shows how uneven the curvature is. Too low a guess costs only values in a line search, so the
    guess is lower still if the step had to be cut and each gradient takes many values. That does
    not hold beside curved rows, which a long step leaves far behind.
    """
    step, change, rise = first
    share = (rise / inner(step, step)) * (rise / max(inner(change, change), EPSILON * rise))
    if site.estimated and site.length < 1 and largest(excess_of(site.model)) < _MET:
        share *= site.length
    return max(share, _LEAST_SHARE)


def at_its_end(mean: Secant, site: Site, slopes: Vector) -> Secant:
    """The secant with the curvature at the step's end, in place of the mean over the step.

    It comes from the cubic that matches the Lagrangian's values and slopes at both ends.
    """
    step, change, rise = mean
    if site.fall is None or not rise > 0:
        return mean
    trend, error = 6 * (site.fall + inner(slopes, step)) - 3 * rise, site.noise
    if site.estimated:  # a forward difference keeps half of the digits
        error += math.sqrt(max(error, EPSILON)) * largest(step)
    if not abs(trend) > _CLEAR * error:
        return mean
    factor = min(max(1 + trend / rise, _LEAST_TREND), _MOST_TREND)
    return Secant(step, read_only(factor * change), factor * rise)


def fit_one_matrix(earlier: Secant, later: Secant) -> bool:
    """Whether one symmetric matrix explains both secants, as it does on a quadratic."""
    skew = inner(earlier.step, later.change) - inner(earlier.change, later.step)
    return abs(skew) < _SYMMETRIC * math.sqrt(abs(earlier.rise * later.rise))
