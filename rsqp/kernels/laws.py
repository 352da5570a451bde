"""Power laws for the curvature along single variables.

Near a pole, the slope of ``x log x``, ``log x`` or ``x**-3`` changes like a power of the distance
d to that pole: ``slope = constant + rate * d**power / power``, where a power of 0 means ``log d``.
The curvature then changes by decades within one step, which no quasi-Newton update can follow.
Two steps determine such a law, and each later step tests it.
"""

import numpy as np

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Matrix, Vector, read_only

_NEAR_ZERO = 0.5  # of a variable's recent values; a bound this close to zero guards a pole at zero
_MARGIN = 1e-10  # of any other bound; users keep about this far from a pole
_FITS = 3  # Gauss-Newton steps for the power, whose equation is nearly linear
_SETTLED = 0.3  # a step that changes the misfit by less leaves next to nothing for another
_INERTIA = 0.01  # of the power, so that moves below a tenth of the distance hardly change it
_LEAST_POWER, _MOST_POWER = -8.0, 4.0  # steeper laws are rare, and extrapolate wildly
_GOOD = 0.03  # an error in a prediction's logarithm that costs no iterations
_MATRIX_LOST, _LAW_LOST = 1.0, 2.0  # larger errors are no worse; if both are lost, the matrix wins
_FADING = 0.7  # what a step leaves of the earlier evidence
_CONVINCING = 2.0  # of a law's evidence plus the mean of all; an exact prediction adds up to 3.5
_FARTHEST = 50.0  # the largest change of log d that is aimed at; it spans all of a double's digits
_BLIND = 2.0  # the growth of log d, if a law's slope never vanishes and no earlier d was larger
_TINY = 1e-8  # below this, log1p(t) is t
_SMALL = 0.1  # below this, two terms of a series give a mean to seven digits, and nothing cancels


def first_history(position: Vector, step: Vector, change: Vector) -> Matrix:
    """The history after one step. Each law starts as a logarithm, with no evidence for it."""
    none = np.zeros(len(step))
    return read_only(np.array([position - step, position, change, none, none]))


@kernel
def followed_laws(
    history: Matrix,
    position: Vector,
    change: Vector,
    predicted: Vector,
    slopes: Vector,
    step_lower: Vector,
    step_upper: Vector,
) -> tuple[Matrix, Vector]:
    """Test each variable's law on a new step, fit it again, and say what it implies.

    Args:
        history: Five rows: the last two positions, the change of the slopes between them, each
            law's power, and the evidence that the law predicts better than the matrix.
        position: Where the step ended.
        change: The change of the slopes over the step.
        predicted: The change that the matrix predicted.
        slopes: The slopes where the step ended.
        step_lower, step_upper: The moves from there to the bounds.

    Returns:
        The new history, and a curvature for each variable, which is 0 unless its law is
        convincing. It is the law's mean curvature from here to where its slope vanishes, so that
        a Newton step lands on that point.
    """
    first, last, earlier, power, evidence = history
    with np.errstate(all="ignore"):
        pole = _poles(np.abs([first, last, position]).max(axis=0), position, step_lower, step_upper)
        back, on = np.log((first - pole) / (last - pole)), np.log((position - pole) / (last - pole))
        seen = np.log(-(change * back) / (earlier * on))
        convex = change * (position - last) > 0
        known = convex & np.isfinite(seen)

        missed = np.where(known, np.abs(_misfit(seen, power, back, on)), np.inf)
        rival = np.abs(np.log(predicted / change))
        gain = np.log((np.fmin(rival, _MATRIX_LOST) + _GOOD) / (np.fmin(missed, _LAW_LOST) + _GOOD))
        moved = position != last
        evidence = np.where(moved, _FADING * evidence + gain, evidence)
        shared = evidence[moved].sum() / max(np.count_nonzero(moved), 1)

        power = np.where(known, _fitted(seen, power, back, on), power)
        rate = change / (on * np.exp(_log_mean(-power * on)))
        aim = _aim(-slopes / rate, power, on)
        curvature = rate / (position - pole) * np.exp(_log_mean(power * aim) - _log_mean(aim))
        trusted = convex & (evidence + shared > _CONVINCING) & (curvature > 0)
        trusted &= curvature < np.inf
    history = np.array([last, position, change, power, evidence])
    return read_only(history), np.where(trusted, curvature, 0.0)


@kernel
def uncoupled(matrix: Matrix, curvature: Vector) -> Matrix:
    """The dense matrix, in which each positive ``curvature`` replaces its row and its column."""
    own = curvature > 0
    return np.where(own[:, None] | own, np.diag(curvature), matrix)


def _poles(size: Vector, position: Vector, step_lower: Vector, step_upper: Vector) -> Vector:
    """Just beyond each variable's nearest bound, or at zero if that is close or there is none."""
    below = -step_lower <= step_upper
    bound = position + np.where(below, step_lower, step_upper)
    beyond = bound + np.where(below, -_MARGIN, _MARGIN) * np.abs(bound)
    return np.where(np.isfinite(bound) & (np.abs(bound) > _NEAR_ZERO * size), beyond, 0.0)


def _misfit(seen: Vector, power: Vector, back: Vector, on: Vector) -> Vector:
    """The logarithm of the true change of the slope over the one that the law predicts."""
    return seen - _log_mean(power * on) + _log_mean(power * back)


def _fitted(seen: Vector, old: Vector, back: Vector, on: Vector) -> Vector:
    """The power that explains both steps, drawn a little towards the old one."""
    power, going = old, np.ones(len(old), dtype=bool)
    for _ in range(_FITS):
        effect = on * _log_mean_slope(power * on) - back * _log_mean_slope(power * back)
        pull = effect * _misfit(seen, power, back, on) - _INERTIA * (power - old)
        new = np.clip(power + pull / (effect * effect + _INERTIA), _LEAST_POWER, _MOST_POWER)
        going, power = (
            going & (np.abs((new - power) * effect) > _SETTLED),
            np.where(going, new, power),
        )
    return power


def _aim(linear: Vector, power: Vector, on: Vector) -> Vector:
    """The change of log d that cancels the slope, from the one that would under a power of 0."""
    bent = power * linear
    root = np.where(np.abs(bent) < _TINY, linear, np.log1p(bent) / power)
    root = np.where(bent > -1, root, np.where(linear > 0, np.maximum(_BLIND, -on), -np.inf))
    return np.asarray(np.clip(root, -_FARTHEST, _FARTHEST))


def _log_mean(t: Vector) -> Vector:
    """The logarithm of the mean of exp over [0, t]."""
    size = np.abs(t)
    exact = np.maximum(t, 0) + np.log(-np.expm1(-size) / size)
    return np.where(size < _SMALL, t / 2 + t * t / 24, exact)


def _log_mean_slope(t: Vector) -> Vector:
    """The derivative of `_log_mean`."""
    return np.where(np.abs(t) < _SMALL, 0.5 + t / 12, -1 / np.expm1(-t) - 1 / t)
