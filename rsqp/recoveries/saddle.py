"""A look at the curvature in directions that a run has not tried."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.linalg.lapack import dposv

from rsqp._validation import at_least
from rsqp.backends.kkt import System
from rsqp.kernels.arrays import (
    EPSILON,
    Mask,
    Matrix,
    Vector,
    any_nonzero,
    clip,
    generic_vector,
    largest,
    read_only,
)
from rsqp.kernels.matrices import diagonal
from rsqp.kernels.steps import closest_travels, count_binding, free_to_move
from rsqp.measures import bend_at, gauge_at
from rsqp.outcome import Outcome
from rsqp.recoveries.plateau import off_a_plateau
from rsqp.recoveries.protocol import Restart, Review
from rsqp.state import State

_PROBE, _LEAVE = 1e-3, 0.1  # scaled lengths
_WEAK = 1e-6  # of the objective's size; a smaller multiplier does not hold its limit
_SAME = 1e-6  # of the way that a run has come; rounding and differences break a symmetry by less
_NO_DIRECTION = 1e-4  # what is left of a vector that the active rows leave no room for
_SPANNED = 1e-3  # of a product; less than this outside the space so far adds nothing to it
_UNSURE = 1e-3  # of the largest curvature; a probe of finite length is no more accurate
_CLEAR = 10.0  # times the error of a gradient
_FLAT = 1e-2  # of the size; a probe finds this much curvature beside a point that has none
_TRIED = 1e7  # the weight that takes the known directions out of a vector
_UNTRIED = 0.02  # what must be left of it


@attrs.frozen
class LeaveSaddle:
    """Probes a KKT point for a way down, and restarts along it if there is one.

    First derivatives never lead off a maximum, a saddle or a line of symmetry. Any other run does
    not end on one, so probes are spent only if a variable has not moved, or two have moved alike.
    Where the probes find no curvature at all, values further inside the bounds are tried. A run
    that has landed on flat ground tries values on the way back to its start.

    Attributes:
        probes: The most gradients spent on one point.
        times: The most restarts in a run from saddles, and as many from flat ground.
    """

    probes: int = attrs.field(default=4, validator=at_least(1))
    times: int = attrs.field(default=3, validator=at_least(0))

    def __call__(self, review: Review, /) -> Restart | None:
        state = review.state
        if review.outcome is not Outcome.optimal or len(review.earlier("saddle")) >= self.times:
            return None
        if len(review.earlier("plateau")) < self.times and (back := off_a_plateau(review)):
            return back
        if state.trail.steps and _needs_no_probe(state):
            return None
        model, rows, frame = state.model, state.multipliers.rows, state.frame
        bend = bend_at(state, frame.sizes.variables) * frame.scaling.objective
        force, least = model.lagrangian_gradient(rows), _WEAK * max(largest(model.gradient), bend)
        free, on_bound = free_to_move(force, model.step_lower, model.step_upper, _PROBE, least)
        if not (any_nonzero(free) and may_be_trapped(state, free)):
            return None
        active = (np.abs(rows) > least) | (model.lower == model.upper)
        if (first := _untried(state, active, free)) is None:
            return None
        project = _projector(model.jacobian, active, free)
        if largest(first := project(first)) < _NO_DIRECTION:
            return None
        first /= np.sqrt(first.dot(first))
        down, flat = self._most_concave(review, project, first, on_bound & free)
        if down is not None:
            down *= _LEAVE / largest(down)
            ways = (clip(way, model.step_lower, model.step_upper) for way in (down, -down))
            step: Vector | None = max(ways, key=lambda way: _promise(state, way))
        else:
            step = _lower_inside(review, project, free) if flat else None
        if step is None:
            return None
        x, layout = state.x + step * state.frame.scaling.variables, state.frame.layout
        return Restart("saddle", read_only(clip(x, layout.lower, layout.upper)))

    def _most_concave(
        self, review: Review, project: Callable[[Vector], Vector], vector: Vector, edge: Mask
    ) -> tuple[Vector | None, bool]:
        """A direction of negative curvature from gradient differences, and whether all is flat."""
        state, model = review.state, review.state.model
        rows, width = state.multipliers.rows, model.step_upper - model.step_lower
        length = min(_PROBE, width[edge].min(initial=1.0) / 4)
        base = length * edge * np.where(model.step_upper > -model.step_lower, 1.0, -1.0)
        if (centre := review.near(base) if np.count_nonzero(edge) else model) is None:
            return None, False
        slope = centre.lagrangian_gradient(rows)
        basis, images = [], []
        for _ in range(self.probes):
            if (there := review.near(base + length * vector)) is None:
                return None, False
            basis.append(vector)
            images.append(project((there.lagrangian_gradient(rows) - slope) / length))
            known = np.array(basis)
            vector = images[-1] - known.dot(images[-1]).dot(known)
            if not (size := np.sqrt(vector.dot(vector))) > _SPANNED * largest(images[-1]):
                break
            vector = vector / size
        small = known.dot(np.array(images).T)
        values, vectors = np.linalg.eigh(small + small.T)
        error = gauge_at(state).blur ** 0.5 if review.estimated else EPSILON
        noise = _UNSURE * largest(values) + largest(small.ravel() - small.T.ravel())
        noise += (_WEAK + _CLEAR * error / length) * max(largest(model.gradient), largest(values))
        size = state.frame.sizes.objective * state.frame.scaling.objective
        down = vectors[:, 0].dot(known) if values[0] < -2 * noise else None
        level = largest(model.gradient) <= _WEAK * size and not state.trail.steps
        return down, level and largest(values) < _FLAT * size


def may_be_trapped(state: State, free: Mask) -> bool:
    """Whether the run has kept to a subspace: a variable has not moved, or two have moved alike."""
    frame = state.frame
    gap, longest = closest_travels(state.x, frame.origin.x, frame.scaling.variables, free)
    return gap <= _SAME * max(longest, _PROBE)


def _lower_inside(review: Review, project: Callable[[Vector], Vector], free: Mask) -> Vector | None:
    """A long step to a lower value, on the roomier side of each variable or on the other."""
    state, model = review.state, review.state.model
    lengths = state.frame.sizes.variables / state.frame.scaling.variables
    room = np.where(model.step_upper >= -model.step_lower, model.step_upper, model.step_lower)
    inwards = np.where(np.isfinite(room), room, np.sign(room) * lengths) / 2
    way = project(inwards * free * np.abs(generic_vector(len(free))))
    noise = state.noise.objective + _WEAK**2 * state.frame.sizes.objective
    noise = _CLEAR * noise * state.frame.scaling.objective
    for step in (clip(side * way, model.step_lower, model.step_upper) for side in (1, -1)):
        if step.any() and (rise := review.rise(step)) is not None and rise < -noise:
            return step
    return None


def _needs_no_probe(state: State) -> bool:
    """Whether there is no objective, or H is exact and convex, or x has no room to move."""
    if not (
        state.objective or largest(state.model.gradient) or any(f for f, _ in state.trail.merits)
    ):
        return True
    if getattr(state.hessian.matrix, "natural", False):
        return True
    model, multipliers = state.model, state.multipliers
    count = count_binding(multipliers.rows, multipliers.bounds, model.step_lower, model.step_upper)
    return bool(count >= len(state.x) and largest(model.gradient))  # a vertex


def _projector(jacobian: Matrix, active: Mask, free: Mask) -> Callable[[Vector], Vector]:
    """The projection on the directions that keep the active rows and bounds as they are."""
    if not np.count_nonzero(active):
        return lambda v: v * free
    if isinstance(jacobian, np.ndarray):
        _, values, normals = np.linalg.svd(jacobian[active] * free, full_matrices=False)
        normals = normals[values > 1e-7 * values[0]]
        return lambda v: (v - normals.dot(v).dot(normals)) * free
    system, rest = System(diagonal(np.ones(len(free)), True), jacobian), np.zeros(len(active))
    if not system.factorise(np.concatenate([free, active]), 0.0, rest):
        return np.zeros_like

    def project(v: Vector) -> Vector:
        right = np.concatenate([v * free, rest])
        return system.refine(right, system.solve(right), False)[: len(v)]

    return project


def _untried(state: State, active: Mask, free: Mask) -> Vector | None:
    """A direction across the active rows' normals and all recent steps, if there is one."""
    vector = generic_vector(len(free)) * free
    # A step as short as a difference's error has tried nothing.
    steps = [step for step in state.trail.steps if largest(step) > _SAME]
    if state.model.sparse or not steps:
        return vector
    known = np.concatenate([state.model.jacobian[active], steps]) * free
    known /= np.sqrt(np.add.reduce(known * known, axis=1, keepdims=True)) + 1e-300
    # The damping leaves only what is nearly orthogonal to everything known.
    _, left, _ = dposv(_TRIED * known.T.dot(known) + np.eye(len(free)), vector)
    return left if largest(left) > _UNTRIED else None


def _promise(state: State, step: Vector) -> float:
    """How much of a step survives the bounds and the linearised constraints."""
    model = state.model
    reached = model.values + model.jacobian @ step
    return float(np.abs(step).sum()) - largest(reached - clip(reached, model.lower, model.upper))
