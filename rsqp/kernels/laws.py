"""Power laws for the curvature along single variables.

Near a pole, the slope of ``x log x``, ``log x`` or ``x**-3`` changes like a power of the distance
d to that pole: ``slope = constant + rate * d**power / power``, where a power of 0 means ``log d``.
The curvature then changes by decades within one step, which no quasi-Newton update can follow.
Two steps determine such a law, and each later step tests it.
"""

from typing import NamedTuple

import numpy as np

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Matrix, Vector, read_only

_TINY = 1e-8  # below this, log1p(t) is t
_SMALL = 0.1  # below this, two terms of a series give a mean to seven digits, and nothing cancels


class Rules(NamedTuple):
    """The constants of the laws, which `rsqp.hessians.laws` chooses and explains."""

    near_zero: float
    margin: float
    fits: int
    settled: float
    inertia: float
    least_power: float
    most_power: float
    good: float
    matrix_lost: float
    law_lost: float
    fading: float
    farthest: float
    blind: float


@kernel
def followed_laws(
    history: Matrix,
    position: Vector,
    change: Vector,
    predicted: Vector,
    slopes: Vector,
    step_lower: Vector,
    step_upper: Vector,
    rules: Rules,
) -> tuple[Matrix, Vector, float, float]:
    """Test each variable's law on a new step, fit it again, and say what it implies.

    Args:
        history: Five rows: the last two positions, the change of the slopes between them, each
            law's power, and the evidence that the law predicts better than the matrix.
        position: Where the step ended.
        change: The change of the slopes over the step.
        predicted: The change that the matrix predicted.
        slopes: The slopes where the step ended.
        step_lower, step_upper: The moves from there to the bounds.
        rules: The constants.

    Returns:
        The new history; each law's mean curvature from here to where its slope vanishes, or 0 if
        it has none; the mean evidence of the variables that moved; and the most evidence for a law
        that has a curvature. A Newton step with that curvature lands where the slope vanishes.
    """
    first, last, earlier, power, evidence = history
    with np.errstate(all="ignore"):
        pole = _poles(
            np.abs([first, last, position]).max(axis=0), position, step_lower, step_upper, rules
        )
        back, on = np.log((first - pole) / (last - pole)), np.log((position - pole) / (last - pole))
        seen = np.log(-(change * back) / (earlier * on))
        convex = change * (position - last) > 0
        known = convex & np.isfinite(seen)

        missed = np.where(known, np.abs(_misfit(seen, power, back, on)), np.inf)
        rival = np.abs(np.log(predicted / change))
        gain = np.log(
            (np.fmin(rival, rules.matrix_lost) + rules.good)
            / (np.fmin(missed, rules.law_lost) + rules.good)
        )
        moved = position != last
        evidence = np.where(moved, rules.fading * evidence + gain, evidence)
        shared = evidence[moved].sum() / max(np.count_nonzero(moved), 1)

        power = np.where(known, _fitted(seen, power, back, on, rules), power)
        rate = change / (on * np.exp(_log_mean(-power * on)))
        aim = _aim(-slopes / rate, power, on, rules)
        curvature = rate / (position - pole) * np.exp(_log_mean(power * aim) - _log_mean(aim))
        valid = convex & (curvature > 0) & (curvature < np.inf)
    history = np.array([last, position, change, power, evidence])
    return (
        read_only(history),
        np.where(valid, curvature, 0.0),
        float(shared),
        float(evidence[valid].max(initial=-np.inf)),
    )


@kernel
def uncoupled(matrix: Matrix, curvature: Vector) -> Matrix:
    """The dense matrix, in which each positive ``curvature`` replaces its row and its column."""
    own = curvature > 0
    return np.where(own[:, None] | own, np.diag(curvature), matrix)


def _poles(
    size: Vector, position: Vector, step_lower: Vector, step_upper: Vector, rules: Rules
) -> Vector:
    """Just beyond each variable's nearest bound, or at zero if that is close or there is none."""
    below = -step_lower <= step_upper
    bound = position + np.where(below, step_lower, step_upper)
    beyond = bound + np.where(below, -rules.margin, rules.margin) * np.abs(bound)
    return np.where(np.isfinite(bound) & (np.abs(bound) > rules.near_zero * size), beyond, 0.0)


def _misfit(seen: Vector, power: Vector, back: Vector, on: Vector) -> Vector:
    """The logarithm of the true change of the slope over the one that the law predicts."""
    return seen - _log_mean(power * on) + _log_mean(power * back)


def _fitted(seen: Vector, old: Vector, back: Vector, on: Vector, rules: Rules) -> Vector:
    """The power that explains both steps, drawn a little towards the old one."""
    power, going = old, np.ones(len(old), dtype=bool)
    for _ in range(rules.fits):
        effect = on * _log_mean_slope(power * on) - back * _log_mean_slope(power * back)
        pull = effect * _misfit(seen, power, back, on) - rules.inertia * (power - old)
        new = np.clip(
            power + pull / (effect * effect + rules.inertia), rules.least_power, rules.most_power
        )
        going, power = (
            going & (np.abs((new - power) * effect) > rules.settled),
            np.where(going, new, power),
        )
    return power


def _aim(linear: Vector, power: Vector, on: Vector, rules: Rules) -> Vector:
    """The change of log d that cancels the slope, from the one that would under a power of 0."""
    bent = power * linear
    root = np.where(np.abs(bent) < _TINY, linear, np.log1p(bent) / power)
    root = np.where(bent > -1, root, np.where(linear > 0, np.maximum(rules.blind, -on), -np.inf))
    return np.asarray(np.clip(root, -rules.farthest, rules.farthest))


def _log_mean(t: Vector) -> Vector:
    """The logarithm of the mean of exp over [0, t]."""
    size = np.abs(t)
    exact = np.maximum(t, 0) + np.log(-np.expm1(-size) / size)
    return np.where(size < _SMALL, t / 2 + t * t / 24, exact)


def _log_mean_slope(t: Vector) -> Vector:
    """The derivative of `_log_mean`."""
    return np.where(np.abs(t) < _SMALL, 0.5 + t / 12, -1 / np.expm1(-t) - 1 / t)
