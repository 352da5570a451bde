"""When a run ends, and with which verdict. Any object that satisfies `StoppingTest` will do."""

from typing import Protocol

import attrs
import numpy as np

from rsqp._validation import between
from rsqp.evaluation.first import variable_sizes
from rsqp.kernels.arrays import largest
from rsqp.kernels.matrices import row_sizes, scaled
from rsqp.model import excess_of
from rsqp.norms import L2, LInf, Norm
from rsqp.outcome import Outcome
from rsqp.state import State
from rsqp.stopping.optimality import has_levelled, is_feasible, is_stationary, multiplier_size
from rsqp.subproblems import Direction
from rsqp.subproblems.first import least_violation

_UNBOUNDED = 1e20  # times the size at the start
_SUSPECT, _NO_MULTIPLIERS = 1e4, 1e7  # a multiplier that must settle, and one with no bound
_LONG, _EASE = 100, 50.0  # so long a run converges slowly, and the last digits cost too much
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
    """Tests on the user's own functions.

    A run may pass at 50 times these after 100 iterations, and at 100 times if it can go no further.

    Attributes:
        optimality: For each entry of the Lagrangian's gradient, relative to the terms in it.
        feasibility: For each row: absolute, but relative to a large limit or to a small row.
    """

    optimality: float = attrs.field(default=1e-6, validator=between(0, 1))
    feasibility: float = attrs.field(default=1e-8, validator=between(0, 1))

    def __call__(self, progress: Progress, /) -> Outcome | None:
        state, direction, stuck = progress.state, progress.direction, progress.stuck
        if direction is None and _has_run_away(state, self.feasibility):
            return Outcome.unbounded
        optimality, feasibility = self.optimality, self.feasibility
        if state.iteration >= _LONG and not stuck:
            ease = min(_EASE, max(1.0, 1e-4 / optimality))
            optimality, feasibility = ease * optimality, ease * feasibility
        if not stuck and _plainly_unfinished(state, direction, optimality, feasibility):
            return None
        if is_feasible(state, feasibility, loosely=stuck):
            return _when_feasible(progress, optimality)
        if direction is not None and self._violation_is_least(progress, direction):
            return Outcome.infeasible
        return None

    def _violation_is_least(self, progress: Progress, direction: Direction) -> bool:
        state, change, length = progress.state, direction.violation_change, largest(direction.step)
        if not progress.stuck:
            if change < -1e-6 * self.optimality * state.violation and not has_levelled(
                state, _LITTLE / 3
            ):
                return False
            # Growing steps may be crossing a wide gap, or leading off a maximum of the violation.
            steps = state.trail.steps
            if (change or not steps) and length > 1.5 * max(map(largest, steps), default=1e-10):
                return False
        if is_feasible(state, self.feasibility, loosely=True):
            return False
        return _promises_little(state, progress.violation_norm)


def _promises_little(state: State, norm: Norm) -> bool:
    """Whether the plain first subproblem finds little to gain. A damped step proves nothing."""
    model, frame, violation = state.model, state.frame, state.violation
    excess = excess_of(model)
    reach = _NEARBY * variable_sizes(state.x, frame.layout) / frame.scaling.variables
    if frame.layout.linear.all():  # the model then holds at any distance
        slope = largest(row_sizes(model.jacobian, reach)[excess != 0])
        reach *= max(1.0, largest(excess) / (slope or np.inf))
    model = attrs.evolve(
        model,
        jacobian=scaled(model.jacobian, np.ones(len(excess)), reach),
        step_lower=model.step_lower / reach,
        step_upper=model.step_upper / reach,
    )
    if type(norm) is L2:  # phi is smooth, and its gradient bounds Delta
        slopes = excess @ model.jacobian
        room = np.where(slopes < 0, model.step_upper, -model.step_lower)
        if np.abs(slopes) @ np.minimum(room, 1.0) <= _LITTLE * violation**2:
            return True
    best = least_violation(model, norm, LInf(), 1.0, violation)
    return best.violation_change >= -_LITTLE * violation


def _plainly_unfinished(
    state: State, direction: Direction | None, optimality: float, feasibility: float
) -> bool:
    """A cheap look that spares most iterations the tests. It can only put a verdict off."""
    if direction is not None:
        meets_rows = direction.residual is None
        return meets_rows and largest(direction.step) > max(1e-4, 100 * optimality)
    if state.violation > 1e3 * feasibility:
        return True
    if not (slope := largest(state.model.gradient)):
        return False
    left = state.model.lagrangian_gradient(state.multipliers.rows) + state.multipliers.bounds
    return largest(left) > 5 * optimality * max(1.0, slope)


def _when_feasible(progress: Progress, optimality: float) -> Outcome | None:
    state, direction, stuck = progress.state, progress.direction, progress.stuck
    if not largest(state.model.gradient):
        return Outcome.optimal  # with multipliers of zero
    rows = (direction or state).multipliers.rows
    if (size := multiplier_size(state, rows)) > _SUSPECT:
        near = stuck or (direction is not None and largest(direction.step) < 1e-4)
        if near and size > _NO_MULTIPLIERS:
            return Outcome.fritz_john
        if not stuck and (not near or largest(rows) > 1.2 * largest(state.multipliers.rows)):
            return None  # multipliers that are still growing can hide any slope
    return (
        Outcome.optimal if is_stationary(state, rows, optimality, stuck, progress.noisy) else None
    )


def _has_run_away(state: State, feasibility: float) -> bool:
    if state.iteration % 5 or state.objective >= 0:
        return False
    first = state.frame.first_sizes
    far = state.objective < -_UNBOUNDED * max(first.objective, 1.0) or (
        largest(state.x / first.variables) > _UNBOUNDED
    )
    return far and is_feasible(state, feasibility, loosely=True, far=True)
