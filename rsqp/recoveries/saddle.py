"""A look at the curvature in directions that a run has not tried."""

from collections.abc import Callable

import attrs
import numpy as np
from scipy.linalg.lapack import dposv

from rsqp._validation import at_least
from rsqp.backends.kkt import System
from rsqp.kernels.arrays import Mask, Matrix, Vector, clip, generic_vector, largest, read_only
from rsqp.kernels.matrices import diagonal
from rsqp.outcome import Outcome
from rsqp.recoveries.protocol import Restart, Review
from rsqp.state import State

_PROBE, _LEAVE = 1e-3, 0.1  # scaled lengths


@attrs.frozen
class LeaveSaddle:
    """Probes a KKT point for negative curvature, and restarts downhill if there is some.

    A start on a maximum, a saddle or a line of symmetry never leaves it by first derivatives.

    Attributes:
        probes: The most gradients spent on one point.
        times: The most restarts in a run.
    """

    probes: int = attrs.field(default=4, validator=at_least(1))
    times: int = attrs.field(default=3, validator=at_least(0))

    def __call__(self, review: Review, /) -> Restart | None:
        state = review.state
        if review.outcome is not Outcome.optimal or len(review.earlier("saddle")) >= self.times:
            return None
        if state.trail.steps and _needs_no_probe(state):
            return None
        model, rows = state.model, state.multipliers.rows
        force, least = model.lagrangian_gradient(rows), 1e-6 * largest(model.gradient) + 1e-12
        on_bound = (model.step_lower > -_PROBE) | (model.step_upper < _PROBE)
        free = ~(on_bound & (np.abs(force) > least)) & (model.step_lower < model.step_upper)
        active = (np.abs(rows) > least) | (model.lower == model.upper)
        if np.count_nonzero(free) == 0 or (first := _untried(state, active, free)) is None:
            return None
        project = _projector(model.jacobian, active, free)
        if largest(first := project(first)) < 1e-4:
            return None
        first /= np.sqrt(first.dot(first))
        if (down := self._most_concave(review, project, first, on_bound & free)) is None:
            return None
        down *= _LEAVE / largest(down)
        ways = (clip(way, model.step_lower, model.step_upper) for way in (down, -down))
        step = max(ways, key=lambda way: _promise(state, way))
        x, layout = state.x + step * state.frame.scaling.variables, state.frame.layout
        return Restart("saddle", read_only(clip(x, layout.lower, layout.upper)))

    def _most_concave(
        self, review: Review, project: Callable[[Vector], Vector], vector: Vector, edge: Mask
    ) -> Vector | None:
        """A direction of negative curvature in a Krylov space of gradient differences."""
        state, model = review.state, review.state.model
        rows, width = state.multipliers.rows, model.step_upper - model.step_lower
        length = min(_PROBE, width[edge].min(initial=1.0) / 4)
        base = length * edge * np.where(model.step_upper > -model.step_lower, 1.0, -1.0)
        if (centre := review.near(base) if np.count_nonzero(edge) else model) is None:
            return None
        slope = centre.lagrangian_gradient(rows)
        basis, images = [], []
        for _ in range(self.probes):
            if (there := review.near(base + length * vector)) is None:
                return None
            basis.append(vector)
            images.append(project((there.lagrangian_gradient(rows) - slope) / length))
            known = np.array(basis)
            vector = images[-1] - known.dot(images[-1]).dot(known)
            if not (size := np.sqrt(vector.dot(vector))) > 1e-3 * largest(images[-1]):
                break
            vector = vector / size
        small = known.dot(np.array(images).T)
        values, vectors = np.linalg.eigh(small + small.T)
        precision = state.frame.differences.precision ** (0.5 if review.estimated else 1)
        level = abs(state.objective) * state.frame.scaling.objective + largest(model.gradient)
        noise = 1e-3 * largest(values) + largest(small.ravel() - small.T.ravel())
        noise += (1e-6 + 10 * precision / length) * level
        return vectors[:, 0].dot(known) if values[0] < -2 * noise else None


def _needs_no_probe(state: State) -> bool:
    """Whether there is no objective, or H is exact and convex, or x has no room to move."""
    if not (
        state.objective or largest(state.model.gradient) or any(f for f, _ in state.trail.merits)
    ):
        return True
    if getattr(state.hessian.matrix, "natural", False):
        return True
    model, multipliers = state.model, state.multipliers
    held = multipliers.bounds * ((model.step_lower == 0) | (model.step_upper == 0))
    count = np.count_nonzero(multipliers.rows) + np.count_nonzero(held)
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
    if state.model.sparse or not state.trail.steps:
        return vector
    known = np.concatenate([state.model.jacobian[active], state.trail.steps]) * free
    known /= np.sqrt(np.add.reduce(known * known, axis=1, keepdims=True)) + 1e-300
    # The damping leaves only what is nearly orthogonal to everything known.
    _, left, _ = dposv(1e7 * known.T.dot(known) + np.eye(len(free)), vector)
    return left if largest(left) > 0.02 else None


def _promise(state: State, step: Vector) -> float:
    """How much of a step survives the bounds and the linearised constraints."""
    model = state.model
    reached = model.values + model.jacobian @ step
    return float(np.abs(step).sum()) - largest(reached - clip(reached, model.lower, model.upper))
