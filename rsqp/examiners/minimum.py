"""How far the objective can still fall from a feasible point, and where to."""

import math

import attrs
import numpy as np

from rsqp.evaluation.noise import HIDDEN, Noise
from rsqp.evidence import Evidence, Metric
from rsqp.examiners import descent
from rsqp.examiners.confirm import confirmed, hessian_of, most_probes, unit_axes
from rsqp.examiners.protocol import Inquiry
from rsqp.examiners.tangent import Lagrangian, is_small
from rsqp.kernels.arrays import (
    EPSILON,
    Matrix,
    Vector,
    generic_vector,
    largest,
    largest_ratio,
    read_only,
)
from rsqp.outcome import Outcome
from rsqp.probes.curvature import Quadratic, conjugated, fine_slope, krylov

_LOUD = 300.0  # times the noise; a smaller bend does not show the couplings between axes
_FINE = 1e-2  # of a negligible fall; longer probes would meet the walls of a curved valley
_SHORTEST = 1e-10  # lengths
_TANGENT = 1e-4  # what must be left of a vector, once the active rows have taken their part


def confirm(inquiry: Inquiry) -> Evidence | None:
    """The evidence if H holds where the steps have not tested it, and otherwise None."""
    surface = Lagrangian(inquiry, inquiry.state.noise)
    target = max(inquiry.negligible, _LOUD * surface.blur)
    if getattr(inquiry.state.hessian.matrix, "natural", False) and not inquiry.doubted:
        if inquiry.state.frame.estimated is None:  # H is the Hessian, and it is convex
            return Evidence(fall=inquiry.state.residuals.fall * 0, examined=1.0)
    if not is_small(inquiry.state):
        return _among_many(inquiry, surface, target)
    if not len(surface.basis):
        return _evidence(inquiry, surface, None, target, 1.0)
    hessian = hessian_of(inquiry.state)
    axes = unit_axes(surface.basis, hessian)
    if (found := confirmed(surface, axes, hessian, target, inquiry.negligible)) is None:
        return None
    return _evidence(inquiry, surface, found[0], target, found[1])


def measure(inquiry: Inquiry, noise: Noise, by_values: bool) -> Evidence:
    """The evidence from a measurement of the whole tangent space, which does not trust H."""
    surface = Lagrangian(inquiry, noise)
    target = max(_FINE * inquiry.negligible, _LOUD * surface.blur)
    if not is_small(inquiry.state):
        return _among_many(inquiry, surface, target)
    if not len(surface.basis):
        return _evidence(inquiry, surface, None, target, 1.0)
    axes = math.sqrt(target) * unit_axes(surface.basis, hessian_of(inquiry.state))
    # H may be wrong by any factor, and a step that does not change x shows nothing.
    axes /= np.minimum(np.abs(axes / surface.lengths).max(axis=1, keepdims=True) / _SHORTEST, 1.0)
    model, conjugate = conjugated(
        surface, axes, target, max(surface.noise, EPSILON * target), by_values
    )
    found = _evidence(inquiry, surface, model, target, float(conjugate))
    if (
        by_values
        and conjugate
        and found.metric
        and found.x is None
        and surface.noise > _FINE * inquiry.negligible
    ):
        return attrs.evolve(found, x=_polished(surface, found.metric, target))
    return found


def _polished(surface: Lagrangian, metric: Metric, target: float) -> Vector:
    """Newton's point by slopes that see further than a comparison of two noisy values does."""
    step = np.zeros(len(surface.free))
    for axis, bend in zip(metric.axes, metric.bends, strict=True):
        if bend > _FINE * target * HIDDEN:
            step -= axis * np.clip(fine_slope(surface, axis, surface.noise) / bend, -1, 1)
    return surface.state.x + min(surface.ahead(step), 1.0) * step


def _evidence(
    inquiry: Inquiry, surface: Lagrangian, model: Quadratic | None, target: float, examined: float
) -> Evidence:
    """Try what a model promises, and what it cannot see: flat ground, and the bounds."""
    enough, floor = max(inquiry.negligible, HIDDEN * surface.noise), HIDDEN * target / _LOUD
    promise, distance, metric, flat = 0.0, 0.0, None, np.zeros((0, len(surface.free)))
    lowest = {"valley": 0.0}  # after each kind of trial
    if model is not None:
        model = model.diagonal(floor)
        bends = model.matrix.diagonal()
        promise, step = descent.newton(surface, model, floor)
        distance = largest_ratio(step, surface.lengths) * (promise > HIDDEN * surface.noise)
        enough = max(inquiry.negligible_over(distance), HIDDEN * surface.noise)
        if promise > enough:
            descent.descend(surface, step, math.sqrt(min(floor / promise, 1.0)))
        lowest["valley"] = min(surface.lowest[0], -promise)
        if bends.min() < -floor:
            descent.leave_saddle(surface, model.axes[bends.argmin()])
            lowest["saddle"] = surface.lowest[0]
        if len(flat := _flat(surface, model, floor, inquiry.negligible)):
            descent.leave_plateau(surface, flat, target)
            lowest["plateau"] = surface.lowest[0]
        stretch = np.sqrt(target / np.maximum(np.abs(bends), target))[:, None]
        metric = Metric(stretch * model.axes, np.clip(np.abs(bends), floor, target))
    descent.leave_bounds(surface, target)
    lowest["saddle on a bound"], x = surface.lowest
    gain = -surface.lowest[0] - HIDDEN * surface.noise
    if promise > enough and gain <= 0 and inquiry.proposal is not Outcome.optimal:
        return Evidence()  # the promise fails just as the iteration's did
    return Evidence(
        fall=max(promise, gain),
        distance=distance,
        examined=examined,
        x=x if gain > 0 and max(promise, gain) > enough else None,
        metric=metric,
        undetermined=tuple(read_only(way / largest(way)) for way in flat * surface.lengths),
        reason=min(lowest, key=lowest.__getitem__),
    )


def _flat(surface: Lagrangian, model: Quadratic, floor: float, negligible: float) -> Matrix:
    """The directions that have no effect over a length, as rows that are orthonormal in lengths."""
    axes, bends = model.axes / surface.lengths, np.abs(model.matrix.diagonal())
    squares = np.add.reduce(axes**2, axis=1)
    flat = (
        (bends <= _FINE * negligible * squares)
        & (squares >= _FINE)
        & ((bends > floor) | (squares >= 1) | (floor < negligible))
    )
    return np.linalg.qr(axes[flat].T)[0].T if flat.any() else axes[:0]


def _among_many(inquiry: Inquiry, surface: Lagrangian, target: float) -> Evidence:
    """A few steps of Lanczos, which find a saddle or a valley if it stands out."""
    project, lengths = surface.projector(surface.free), surface.lengths
    start, slopes = project(generic_vector(len(lengths))), project(surface.gradient * lengths)
    if largest(start) < _TANGENT:
        return _evidence(inquiry, surface, None, target, 1.0)
    blur = surface.oracle.gauge.blur ** (0.5 if inquiry.state.frame.estimated is not None else 1.0)

    def product(v: Vector) -> Vector | None:
        length = min(blur ** (1 / 3) / largest(v), surface.room(v * lengths))
        change = surface.slope_change(length * v * lengths)
        return None if change is None else project(change * lengths) / length

    start = start / np.linalg.norm(start) + slopes / (np.linalg.norm(slopes) or 1.0)
    if (space := krylov(product, start, most_probes(inquiry.state))) is None:
        return Evidence()
    basis, small = space
    bends, turn = np.linalg.eigh(small)
    axes = turn.T @ basis * lengths
    if bends[0] < 0:
        descent.leave_saddle(surface, axes[0] * min(math.sqrt(target / -bends[0]), 1.0))
    model = Quadratic(axes, axes @ surface.gradient, np.diag(bends))
    promise, step = descent.newton(surface, model, EPSILON * target)
    if promise > inquiry.negligible:
        descent.descend(surface, step, math.sqrt(inquiry.negligible / promise))
    return _evidence(inquiry, surface, None, target, len(basis) / np.count_nonzero(surface.free))
