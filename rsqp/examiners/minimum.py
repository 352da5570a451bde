"""How far the objective can still fall from a feasible point, and where to."""

import math

import attrs
import numpy as np

from rsqp.evaluation.noise import HIDDEN, Noise
from rsqp.evaluation.oracle import has_hessians
from rsqp.evidence import Evidence, Metric
from rsqp.examiners import descent
from rsqp.examiners.confirm import confirmed, most_probes, unit_axes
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
from rsqp.measures import hessian_at, unit_at
from rsqp.outcome import Outcome
from rsqp.probes.curvature import Quadratic, conjugated, fine_slope, krylov

_LOUD = 300.0  # times the noise; a smaller bend does not show the couplings between axes
_FAINT = HIDDEN / _LOUD  # of a probe's bend; less may be only its error
_FINE = 1e-2  # of a negligible fall; longer probes would meet the walls of a curved valley
_SHORTEST = 1e-10  # lengths; a first probe that is shorter might not change x
_KEPT = 1e-3  # of a promise; a run that is still moving is not interrupted for less
_LONG = 10  # iterations, beside which one more gradient is little
_NO_SHIFT = 1e-4  # in scaled units; a smaller one only makes up for a singular Hessian
_TANGENT = 1e-4  # what must be left of a vector, once the active rows have taken their part


def confirm(inquiry: Inquiry) -> Evidence | None:
    """The evidence if H holds where the steps have not tested it, and otherwise None."""
    state = inquiry.state
    if getattr(state.hessian.matrix, "natural", False) and state.frame.estimated is None:
        return Evidence(examined=1.0)  # H is the Hessian, and it is convex
    if (barrier := state.barrier) and barrier.shift <= _NO_SHIFT:  # the inertia shows no way down
        return Evidence(examined=float(has_hessians(inquiry.functions.problem)))
    surface = Lagrangian(inquiry, state.noise)
    target = max(inquiry.negligible, _LOUD * surface.blur)
    if not (is_small(state) and len(surface.basis)):
        return _without_a_basis(inquiry, surface, target)
    if (found := confirmed(surface, hessian_at(state), target, inquiry.negligible)) is None:
        return None
    return _tried(inquiry, surface, found[0], target, found[1])


def measure(inquiry: Inquiry, noise: Noise, by_values: bool) -> Evidence:
    """The evidence from a measurement of the whole tangent space, which does not trust H."""
    surface = Lagrangian(inquiry, noise)
    target = max(_FINE * inquiry.negligible, _LOUD * surface.blur)
    if not (is_small(inquiry.state) and len(surface.basis)):
        return _without_a_basis(inquiry, surface, target)
    axes = math.sqrt(target) * unit_axes(surface.basis, hessian_at(inquiry.state))
    axes /= np.minimum(np.abs(axes / surface.lengths).max(axis=1, keepdims=True) / _SHORTEST, 1.0)
    least = max(surface.noise, EPSILON * target)
    failures = inquiry.functions.failures
    model, conjugate = conjugated(surface, axes, target, least, by_values)
    failures = inquiry.functions.failures - failures
    # Noise that no bend rises above has not been seen through.
    sound = conjugate and largest(model.matrix.diagonal()) > math.sqrt(_FAINT) * target
    found = _tried(inquiry, surface, model, target, float(sound))
    # Axes that failed evaluations have cut short would pass for sharp bends.
    return attrs.evolve(found, metric=None) if failures and not sound else found


def _tried(
    inquiry: Inquiry, surface: Lagrangian, model: Quadratic, target: float, examined: float
) -> Evidence:
    """Try what a model promises, and what it cannot see: flat ground, and the bounds."""
    model = model.diagonal(floor := _FAINT * target)
    bends, hidden = model.matrix.diagonal(), HIDDEN * surface.noise
    promise, step = descent.newton(surface, model, floor)
    distance = largest_ratio(step, surface.lengths) * (promise > hidden)
    enough = max(inquiry.tolerances.negligible_fall(inquiry.state, distance), hidden)
    if promise > enough:
        descent.descend(surface, step, math.sqrt(min(floor / promise, 1.0)))
    descent.go_further(surface)
    lowest = {"valley": min(surface.lowest, -promise)}  # after each kind of trial
    if bends.min() < -floor:
        descent.leave_saddle(surface, model.axes[bends.argmin()])
        lowest["saddle"] = surface.lowest
    if len(flat := _flat(surface, model, floor, inquiry.negligible)):
        descent.leave_plateau(surface, flat, target)
        lowest["plateau"] = surface.lowest
    descent.leave_bounds(surface, target)
    lowest["saddle on a bound"] = surface.lowest

    gain = -surface.lowest - hidden
    if max(promise, gain) <= enough:
        x = _polished(inquiry, surface, model, floor, promise)
    elif gain > _KEPT * promise * (inquiry.proposal is None) or inquiry.proposal is Outcome.optimal:
        x = surface.lowest_x if gain > 0 else None
    else:
        return Evidence()  # the promise fails just as the iteration's did
    shorter = np.sqrt(target / np.maximum(np.abs(bends), target))
    return Evidence(
        fall=max(promise, gain),
        distance=distance,
        examined=examined,
        x=x,
        metric=Metric(shorter[:, None] * model.axes, np.clip(np.abs(bends), floor, target)),
        undetermined=tuple(read_only(way / largest(way)) for way in flat * surface.lengths),
        reason=min(lowest, key=lowest.__getitem__),
    )


def _polished(
    inquiry: Inquiry, surface: Lagrangian, model: Quadratic, floor: float, promise: float
) -> Vector | None:
    """Newton's point, if the probes have seen slopes that the run's own differences could not."""
    noisy, bends = surface.noise > _FINE * inquiry.negligible, model.matrix.diagonal()
    short = (
        inquiry.state.iteration >= _LONG
        and promise > inquiry.tolerances.optimality** 2 * unit_at(inquiry.state)
    )
    if inquiry.state.frame.estimated is None or not (short or inquiry.state.frame.roughness):
        return None
    axes, slopes = model.axes[bends > floor], model.slopes[bends > floor]
    if noisy and inquiry.state.frame.roughness:
        slopes = np.array([fine_slope(surface, axis, surface.noise) for axis in axes])
    step = -np.clip(slopes / bends[bends > floor], -1, 1) @ axes
    return np.asarray(inquiry.state.x + min(surface.ahead(step), 1.0) * step)


def _flat(surface: Lagrangian, model: Quadratic, floor: float, negligible: float) -> Matrix:
    """The directions that have no effect over a length, as rows that are orthonormal in lengths."""
    axes, bends = model.axes / surface.lengths, np.abs(model.matrix.diagonal())
    squares = np.add.reduce(axes**2, axis=1)
    # In noise a faint bend means little, unless its probe was a whole length long.
    far = squares >= (_FINE if floor < negligible else 1.0)
    flat = far & (bends <= np.maximum(_FINE * negligible * squares, floor))
    if not flat.any():
        return axes[:0]
    # A short axis that has taken in some of a long, flat one points the same way as that one.
    _, shares, ways = np.linalg.svd(axes[flat] / np.sqrt(squares[flat, None]), full_matrices=False)
    return np.asarray(ways[shares > _TANGENT])


def _without_a_basis(inquiry: Inquiry, surface: Lagrangian, target: float) -> Evidence:
    """The evidence at a vertex, or where the tangent space is too large to cover."""
    examined = 1.0 if is_small(inquiry.state) else _sampled(inquiry, surface, target)
    descent.leave_bounds(surface, target)
    if (gain := -surface.lowest - HIDDEN * surface.noise) > inquiry.negligible:
        return Evidence(fall=gain, examined=examined, x=surface.lowest_x, reason="lower point")
    return Evidence(fall=max(gain, 0.0) if examined == 1 else None, examined=examined)


def _sampled(inquiry: Inquiry, surface: Lagrangian, target: float) -> float:
    """Try what a few steps of Lanczos find, and return the share of the space that they cover."""
    project, lengths = surface.projector(surface.free), surface.lengths
    start, slopes = project(generic_vector(len(lengths))), project(surface.gradient * lengths)
    if largest(start) < _TANGENT:
        return 1.0
    error = surface.oracle.gauge.blur ** (1.0 if inquiry.state.frame.estimated is None else 0.5)

    def product(v: Vector) -> Vector | None:
        length = min(error ** (1 / 3) / largest(v), surface.room(v * lengths))
        change = surface.slope_change(length * v * lengths)
        return None if change is None else project(change * lengths) / length

    start = start / np.linalg.norm(start) + slopes / (np.linalg.norm(slopes) or 1.0)
    if (space := krylov(product, start, most_probes(inquiry.state))) is None:
        return 0.0
    bends, turn = np.linalg.eigh(space[1])
    axes = turn.T @ space[0] * lengths
    if bends[0] < 0:
        descent.leave_saddle(surface, axes[0] * min(math.sqrt(target / -bends[0]), 1.0))
    model = Quadratic(axes, axes @ surface.gradient, np.diag(bends))
    promise, step = descent.newton(surface, model, EPSILON * target)
    if promise > inquiry.negligible:
        descent.descend(surface, step, math.sqrt(inquiry.negligible / promise))
    return len(axes) / (np.count_nonzero(surface.free) + 1)
