"""When a run ends, and with which verdict. Any object that satisfies `StoppingTest` will do."""

from typing import Protocol

import attrs
import numpy as np

from rsqp._arrays import clip, largest
from rsqp._matrices import scaled
from rsqp._validation import between
from rsqp.evaluation.first import variable_sizes
from rsqp.norms import L2, LInf, Norm
from rsqp.optimality import has_levelled, is_feasible, is_stationary, multiplier_size
from rsqp.outcome import Outcome
from rsqp.state import State
from rsqp.subproblems import Direction
from rsqp.subproblems.first import least_violation
import os
T=lambda k,d: float(os.environ.get(k,d))
S3=T("S3",1e-3)
S2=T("S2",.3)

__all__ = ["Progress", "StoppingTest", "Tolerances"]

_UNBOUNDED = 1e20  # times the size at the start
_NO_MULTIPLIERS = 1e8  # a multiplier this large is taken to have no bound
_NEARBY, _LITTLE = 1e-2, 1e-3  # an infeasible point: no step of 1% promises 0.1% less violation


@attrs.frozen(eq=False)
class Progress:
    """What a stopping test sees.

    Attributes:
        direction: The solution of Q at this state, or None just after a step.
        stuck: Whether no step can be taken, so that the run ends whatever the test says.
        noisy: Whether the derivatives are the best that finite differences can give.
    """

    state: State
    violation_norm: Norm
    direction: Direction | None = None
    stuck: bool = False
    noisy: bool = False


class StoppingTest(Protocol):
    """Gives the verdict."""

    def __call__(self, progress: Progress, /) -> Outcome | None:
        """The outcome, or None to go on."""


@attrs.frozen
class Tolerances:
    """Tests on the user's own functions. A run that can go no further may pass at 100 times these.

    Attributes:
        optimality: For each entry of the Lagrangian's gradient, relative to the terms in it.
        feasibility: For each row: absolute, but relative to a large limit or to a small row.
    """

    optimality: float = attrs.field(default=T("S1",1e-7), validator=between(0, 1))
    feasibility: float = attrs.field(default=1e-8, validator=between(0, 1))

    def __call__(self, progress: Progress, /) -> Outcome | None:
        state, direction, stuck = progress.state, progress.direction, progress.stuck
        if direction is None and _has_run_away(state, self.feasibility):
            return Outcome.unbounded
        if not stuck and self._plainly_unfinished(state, direction):
            return None
        if is_feasible(state, self.feasibility, loosely=stuck):
            return self._when_feasible(progress)
        if direction is not None and self._violation_is_least(progress, direction):
            return Outcome.infeasible
        return None

    def _plainly_unfinished(self, state: State, direction: Direction | None) -> bool:
        """A cheap look that spares most iterations the tests. It can only put a verdict off."""
        if direction is not None:
            consistent = direction.residual is None
            return consistent and largest(direction.step) > max(S3, 100 * self.optimality)
        if state.violation > 1e3 * self.feasibility:
            return True
        left = state.model.lagrangian_gradient(state.multipliers.rows) + state.multipliers.bounds
        return largest(left) > 30 * self.optimality * max(1.0, largest(state.model.gradient))

    def _when_feasible(self, progress: Progress) -> Outcome | None:
        state, direction, stuck = progress.state, progress.direction, progress.stuck
        rows = (direction or state).multipliers.rows
        if direction is not None and largest(direction.step) < 1e-4 or stuck:
            if multiplier_size(state, rows) > _NO_MULTIPLIERS:
                return Outcome.fritz_john
        if is_stationary(state, rows, self.optimality, stuck, progress.noisy):
            return Outcome.optimal
        return None

    def _violation_is_least(self, progress: Progress, direction: Direction) -> bool:
        state = progress.state
        if not (progress.stuck or has_levelled(state, _LITTLE * S2)):
            if direction.violation_change < -1e-6 * self.optimality * state.violation:
                return False
            if not state.trail.steps and largest(direction.step) > 1e-10:
                return False  # the objective's step may yet lead off a maximum of the violation
        if is_feasible(state, self.feasibility, loosely=True):
            return False
        # A damped or short step proves nothing, so ask the plain first subproblem.
        model, frame = state.model, state.frame
        sizes = variable_sizes(state.x, frame.layout) / frame.scaling.variables
        sized = attrs.evolve(
            model,
            jacobian=scaled(model.jacobian, np.ones(len(model.values)), sizes),
            step_lower=model.step_lower / sizes,
            step_upper=model.step_upper / sizes,
        )
        if type(progress.violation_norm) is L2:  # phi is smooth, and its gradient bounds Delta
            slope = (model.values - clip(model.values, model.lower, model.upper)) @ sized.jacobian
            room = np.where(slope < 0, sized.step_upper, -sized.step_lower)
            if np.abs(slope) @ np.minimum(room, _NEARBY) <= _LITTLE * state.violation**2:
                return True
        best = least_violation(sized, progress.violation_norm, LInf(), _NEARBY, state.violation)
        return best.violation_change >= -_LITTLE * state.violation


def _has_run_away(state: State, feasibility: float) -> bool:
    if state.objective >= 0 or state.iteration % 5:
        return False
    first = state.frame.first_sizes
    far = state.objective < -_UNBOUNDED * max(first.objective, 1.0) or (
        largest(state.x / first.variables) > _UNBOUNDED
    )
    return far and is_feasible(state, feasibility, loosely=True)
