"""The merit function P = f + alpha phi along a direction, and the search on it."""

import math
from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from rsqp.core.answers import expected_or_none
from rsqp.core.composite import bent, objective_after
from rsqp.evaluation.noise import DEVIATIONS
from rsqp.evaluation.oracle import Derivatives, Oracle, Point, make_point
from rsqp.kernels.arrays import (
    EPSILON,
    Vector,
    any_nonzero,
    inner,
    largest_ratio,
    times,
)
from rsqp.kernels.models import trial_point
from rsqp.kernels.steps import largest_missed, relative_move
from rsqp.linesearch import Line, Stride
from rsqp.norms import Norm
from rsqp.norms.projection import distance
from rsqp.scaling import Scaling
from rsqp.solver import Solver
from rsqp.state import Frame, State
from rsqp.subproblems import Direction, Request
from rsqp.subproblems.correction import correct

_SHORT_OF = 0.99  # of the way to a point that has values but no derivatives
_SHORTEST = 1e-14  # of a direction; a shorter step is never worth trying
_NEAR_ZERO = 1e-10  # lengths; a variable at zero could otherwise change by any amount
_OF_A_STEP = 0.1  # a difference says nothing of moves much shorter than its own step
ROUNDINGS = 10.0  # that add up in a value, beyond those of its terms
_CREEP = 1e-14  # lengths from a bound
_FURTHER_CORRECTIONS = 4  # on the sparse path, where one reuses the step's factorisation
_CONVERGING = 0.7  # of the violation; a correction that leaves more is not repeated


@attrs.frozen(eq=False)
class Landing:
    """Where a search ended."""

    stride: Stride
    point: Point
    derivatives: Derivatives
    violation: float
    merit: float


def violation_at(norm: Norm, frame: Frame, point: Point) -> float:
    """phi, in scaled units."""
    rows, layout = frame.scaling.rows, frame.layout
    if norm.absolute:
        return norm(times(point.excess, rows))
    return distance(norm, point.rows * rows, layout.row_lower * rows, layout.row_upper * rows)


def noise_of_merit(state: State, penalty: float) -> float:
    """That of P. A row's noise enters phi once the row is missed at all."""
    scaling = state.frame.scaling
    noise = state.noise.objective * scaling.objective
    if state.violation:
        rows = largest_missed(state.noise.rows, scaling.rows, state.point.excess)
        noise += penalty * (EPSILON * state.violation + min(rows, state.violation))
    noise *= ROUNDINGS if state.frame.roughness is None else DEVIATIONS
    return noise if noise < math.inf else 0.0


class Path:
    """The points along one direction, each evaluated once."""

    def __init__(
        self,
        oracle: Oracle,
        solver: Solver,
        state: State,
        request: Request,
        direction: Direction,
        penalty: float,
    ) -> None:
        self._oracle, self._solver, self._state = oracle, solver, state
        self._request, self._direction, self._penalty = request, direction, penalty
        self._scaling: Scaling = state.frame.scaling
        # P has to be the function that the direction was chosen for.
        self._weight = 0.0 if state.frame.rows_first else self._scaling.objective
        self._correction: Vector | None = None
        self._seen: dict[float, tuple[Point | None, float, float]] = {}

    def line(self, objective_slope: float) -> Line:
        state, direction, penalty = self._state, self._direction, self._penalty
        objective, violation = state.point.objective * self._weight, state.violation
        start = objective + penalty * violation
        # While the linearised rows conflict, steps that raise P would only undo slow progress.
        # An objective with structure has a model that a correction mends, and a rise is a leap.
        wander = direction.residual is None and state.derivatives.chain is None
        earlier = state.trail.merits if wander else ()
        return Line(
            self._merit,
            start,
            objective_slope + penalty * direction.violation_change,
            start,
            self._shortest(),
            self._longest,
            noise_of_merit(state, penalty),
            direction.curvature,
            tuple([f * bool(self._weight) + penalty * phi for f, phi in earlier]),
            self._corrected,
            self._arc,
            state.frame.layout.sparse,
            self._parts,
            partial(self._parts, -1.0),
            objective_slope,
            state.trail.search,
            penalty,
            (state.point, state.derivatives),
        )

    def _shortest(self) -> float:
        """The length below which x does not change, or changes by less than a difference's step."""
        state, step, units = self._state, self._direction.step, self._scaling.variables
        x, lengths = state.point.x, state.frame.sizes.variables
        if not (change := relative_move(step, units, x, lengths, _NEAR_ZERO)):
            return math.inf
        shortest = max(EPSILON / change, _SHORTEST)
        if state.frame.estimated is None or state.violation:
            return shortest
        differences = largest_ratio(times(step, units), self._oracle.steps(x))
        return max(shortest, _OF_A_STEP / max(differences, 1.0))

    def _parts(self, key: float) -> tuple[float, float]:
        point, violation = self._state.point, self._state.violation
        if key:
            self._merit(key)
            point, violation, _ = self._seen[key]  # type: ignore[assignment]
        return (point.objective * self._weight if point else math.inf), violation

    def search(self, line: Line) -> Landing | None:
        """Step 4. A point without finite derivatives counts as one without finite values."""
        state, search = self._state, self._solver.line_search
        while (stride := expected_or_none(search(line), Stride, "line_search", search)) is not None:
            if stride.back is not None:
                return self._back(stride)
            if stride.length == 0:
                return Landing(stride, state.point, state.derivatives, state.violation, line.start)
            if not line.start < math.inf:  # every point would then pass, even one without values
                break
            if landing := self._land(stride):
                return landing
            # Derivatives often fail on a bound alone, as a root's does at zero.
            shorter = Stride(_SHORT_OF * stride.length, stride.length)
            if line.accepts(shorter.length, search.decrease) and (landing := self._land(shorter)):
                return landing
        return None

    def _back(self, stride: Stride) -> Landing:
        match stride.back:
            case (Point() as old, Derivatives() as derivatives):
                frame = self._state.frame
                point = make_point(frame.layout, old.x, old.objective, old.rows, old.inner)
                violation = violation_at(self._solver.violation_norm, frame, point)
                merit = point.objective * self._weight + self._penalty * violation
                return Landing(stride, point, derivatives, violation, merit)
        raise TypeError(f"back must be the `here` of an earlier line, not {stride.back!r:.80}")

    def _land(self, stride: Stride) -> Landing | None:
        key = -stride.length if stride.corrected else stride.length
        if key not in self._seen:
            self._merit(key)
        point, violation, merit = self._seen[key]
        if point is not None and (derivatives := self._oracle.derivatives(point)).finite:
            return Landing(stride, point, derivatives, violation, merit)
        self._seen[key] = None, math.inf, math.inf
        return None

    def _merit(self, key: float) -> float:
        """P at a step length, which is negated for a point on the corrected arc."""
        if key not in self._seen:
            step = self._direction.step if key == 1 else self._direction.step * abs(key)
            if key < 0 and self._correction is not None:
                step = step + key**2 * self._correction
            self._visit(key, step)
        return self._seen[key][2]

    def _visit(self, key: float, step: Vector) -> None:
        state, frame = self._state, self._state.frame
        x = trial_point(
            state.point.x,
            step,
            self._scaling.variables,
            frame.layout.lower,
            frame.layout.upper,
            state.model.step_lower,
            state.model.step_upper,
            any_nonzero(self._direction.multipliers.bounds),
            _CREEP if abs(key) < 1 else None,
        )
        point = self._oracle.point(x)
        if point is None:
            self._seen[key] = None, math.inf, math.inf
        else:
            violation = violation_at(self._solver.violation_norm, frame, point)
            merit = point.objective * self._weight + self._penalty * violation
            self._seen[key] = point, violation, merit

    def _longest(self) -> float:
        model, step = self._state.model, self._direction.step
        room = np.where(step > 0, model.step_upper, model.step_lower)[step != 0] / step[step != 0]
        return max(1.0, float(room.min(initial=math.inf)))

    def _corrected(self, target: float) -> float:
        if self._correction is None:
            self._correction = self._promising_correction(1.0, self._direction, target)
            if self._correction is not None and self._state.model.sparse:
                self._correct_further(self._correction, target)
        return math.inf if self._correction is None else self._merit(-1.0)

    def _correct_further(self, correction: Vector, target: float) -> None:
        """Correct the corrected step again, for as long as that brings it nearer to the rows."""
        before = self._seen[1.0][1]
        for _ in range(_FURTHER_CORRECTIONS):
            if self._merit(-1.0) <= target or not self._seen[-1.0][1] <= _CONVERGING * before:
                return
            so_far = attrs.evolve(self._direction, step=self._direction.step + correction)
            if (further := self._promising_correction(-1.0, so_far, target)) is None:
                return
            last, self._correction = self._seen.pop(-1.0), correction + further
            if self._merit(-1.0) > last[2]:
                self._seen[-1.0], self._correction = last, correction
                return
            correction, before = self._correction, last[1]

    def _promising_correction(
        self, key: float, direction: Direction, target: float
    ) -> Vector | None:
        """What to add to the step to the point at ``key``, if the sum may reach ``target``."""
        self._merit(key)
        state, (point, violation, _) = self._state, self._seen[key]
        plain = self._request.composite is None
        if point is None or (plain and violation <= state.violation + direction.violation_change):
            return None  # the rows did as predicted
        values = point.rows * self._scaling.rows
        request = bent(self._request, direction.step, point)
        if (found := correct(self._solver.subproblem, request, direction, values)) is None:
            return None
        factor = self._weight
        if plain:
            objective = point.objective * factor + inner(self._request.model.gradient, found[0])
        else:
            objective = objective_after(self._oracle, request, point, found[0]) * factor
        return found[0] if objective + self._penalty * found[1] <= target else None

    def _arc(self) -> Callable[[float], float] | None:
        if self._correction is None or self._merit(-1.0) > self._merit(1.0):
            return None
        return lambda length: self._merit(-length)
