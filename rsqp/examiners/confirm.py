"""Confirms the iteration's own H at little cost, by probing only what its steps have not shown.

The work is done on tangent axes along which H is the identity. There, a step confirms H if it
changes the gradient by itself.
"""

import math
from typing import Any

import numpy as np

from rsqp.evaluation.oracle import has_hessians
from rsqp.examiners.tangent import Lagrangian
from rsqp.kernels.arrays import EPSILON, Matrix, Vector, generic_vector
from rsqp.probes.curvature import Quadratic, by_values, krylov
from rsqp.probes.line import CLEAR
from rsqp.state import State

_SECANT = 0.02  # of a step; even one that fits H is trusted no further
_COVERED = 2.0  # times their error; so large a change of the gradient shows curvature
_LEAST_PROBES, _STEPS_A_PROBE = 3, 5  # so an examination that finds nothing adds a fifth at most


def unit_axes(basis: Matrix, hessian: Matrix) -> Matrix:
    """Axes that span the ``basis``, and along which this Hessian is the identity."""
    values, vectors = np.linalg.eigh(basis @ hessian @ basis.T)
    return (vectors / np.sqrt(np.maximum(values, EPSILON * abs(values[-1]) or 1.0))).T @ basis


def most_probes(state: State) -> int:
    """How many gradients may be spent on a proposal that nothing speaks against."""
    return max(_LEAST_PROBES, state.iteration // _STEPS_A_PROBE)


def confirmed(
    surface: Lagrangian, hessian: Matrix, target: float, negligible: float
) -> tuple[Quadratic, float] | None:
    """The Lagrangian on the tangent space, and the share of that space that is measured.

    The answer is None if the curvature is not about what H says.

    Args:
        target: The bend of a probe.
    """
    state, size, axes = surface.state, len(surface.basis), unit_axes(surface.basis, hessian)
    slopes, matrix = axes @ surface.gradient, np.eye(size)
    if has_hessians(surface.oracle.problem) and state.frame.estimated is None:
        exact: Any = surface.oracle.hessian(state.x, surface.multipliers)
        return _unless_surprising(Quadratic(axes, slopes, axes @ (exact @ axes.T)), 1.0)
    errors = _slope_errors(surface, axes, hessian)
    turn, cover = _least_covered_first(surface, axes, errors)
    doubted = int(np.count_nonzero(cover <= _COVERED))
    # A doubted axis leans towards the covered ones by their error, and so has some of their bend.
    least = 1 / CLEAR + 2 / cover[doubted:].min(initial=np.inf) ** 2
    axes, slopes, most = turn @ axes, turn @ slopes, most_probes(state)
    length = min(math.sqrt(target), *map(surface.room, axes[: max(doubted, 1)]))
    differenced, examined = state.frame.estimated is not None, 1.0
    if differenced:  # pairs of values cost less than gradients, and they also correct the slopes
        affordable = int(math.sqrt(2 * most * len(state.x)))
        coupled, examined = min(doubted, affordable), 1 - max(doubted - affordable, 0) / size
        count = size if errors @ errors > negligible else max(coupled, 1)
        length = min(length, *map(surface.room, axes[:count]))
        found = by_values(surface, length * axes[:count], coupled)
        slopes[:count], matrix[:count, :count] = found.slopes / length, found.matrix / length**2
    elif doubted:
        rest = axes[:doubted]

        def product(v: Vector) -> Vector | None:
            change = surface.slope_change(length * v @ rest)
            return None if change is None else rest @ change / length

        start = generic_vector(doubted) / np.arange(1, doubted + 1)
        if (space := krylov(product, start, min(most, doubted))) is None:
            return None
        basis, small = space
        matrix[:doubted, :doubted] += basis.T @ (small - np.eye(len(small))) @ basis
        examined = 1.0 if len(basis) < most else 1 - (doubted - len(basis)) / size
    root = math.sqrt(target)
    return _unless_surprising(
        Quadratic(root * axes, root * slopes, target * matrix), target, examined, least
    )


def _unless_surprising(
    model: Quadratic, expected: float, examined: float = 1.0, least: float = 1 / CLEAR
) -> tuple[Quadratic, float] | None:
    if not np.isfinite(model.matrix).all():
        return None
    values = np.linalg.eigvalsh(model.matrix) / expected
    return (model, examined) if least < values[0] and values[-1] < CLEAR**2 else None


def _slope_errors(surface: Lagrangian, axes: Matrix, hessian: Matrix) -> Vector:
    """The error that finite differences leave in the slope along each axis."""
    state = surface.state
    if state.frame.estimated is None or state.frame.axes is not None or state.derivatives.chain:
        return np.zeros(len(axes))
    steps = surface.oracle.steps(state.x)
    bias = steps * hessian.diagonal() / 2
    if state.frame.differences.scheme == "central":
        bias *= steps / surface.lengths
    return np.asarray(np.sqrt((axes @ bias) ** 2 + axes**2 @ (surface.blur / steps) ** 2))


def _least_covered_first(
    surface: Lagrangian, axes: Matrix, errors: Vector
) -> tuple[Matrix, Vector]:
    """A rotation of the axes, and how far the last steps have changed the slope along each.

    The gradient never changes along the floor of a valley, nor across the ridge to a saddle. So
    neither can lie in a direction in which the steps have changed it by more than their error.
    """
    state, size = surface.state, len(axes)
    if not (places := state.trail.places[-2 * size - 1 :]):
        return np.eye(size), np.zeros(size)
    moves = np.diff(xs := np.array([*(point.x for point, _ in places), state.x]), axis=0)
    # Curvature changes over a length, so a step says less of x the further off it began.
    distrust = _SECANT + np.abs((xs[:-1] - state.x) / surface.lengths).max(axis=1)
    changes = (
        np.diff([*(surface.slopes(at) for _, at in places), surface.gradient], axis=0) @ axes.T
    )
    # The axes are orthogonal in lengths, so each takes its share of a move by projection.
    duals = axes / surface.lengths**2
    moves = moves @ duals.T / np.add.reduce(duals * axes, axis=1)
    error = np.linalg.norm(changes - moves, axis=1) + distrust * np.linalg.norm(moves, axis=1)
    error += np.linalg.norm(errors)
    _, values, turn = np.linalg.svd(np.nan_to_num(changes / error[:, None], posinf=0, neginf=0))
    return turn[::-1], np.append(np.zeros(size - len(values)), values[::-1])
