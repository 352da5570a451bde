"""The merit function P = f + alpha phi along a direction, and the search on it."""

import math

import attrs
import numpy as np

from rsqp._arrays import Vector, clip, largest
from rsqp.evaluation.oracle import Derivatives, Oracle, Point
from rsqp.linesearch import Line, Stride
from rsqp.norms import Norm
from rsqp.norms.distance import distance
from rsqp.scaling import Scaling
from rsqp.solver import Solver
from rsqp.state import Frame, State
from rsqp.subproblems import Direction, Request

_CORRECTED = -1.0  # the corrected point's key among the step lengths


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
        return norm(point.excess * rows)
    return distance(norm, point.rows * rows, layout.row_lower * rows, layout.row_upper * rows)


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
        self._seen: dict[float, tuple[Point | None, float, float]] = {}

    def line(self, objective_slope: float) -> Line:
        state, direction, penalty = self._state, self._direction, self._penalty
        objective, violation = state.objective * self._scaling.objective, state.violation
        start, precision = objective + penalty * violation, state.frame.differences.precision
        change = largest(direction.step * self._scaling.variables / (np.abs(state.x) + 1e-10))
        return Line(
            self._merit,
            start,
            objective_slope + penalty * direction.violation_change,
            start,
            max(2e-16 / change, 1e-14) if change else math.inf,
            self._longest,
            10 * precision * (abs(objective) + penalty * (violation + min(1.0, 1e10 * violation))),
            direction.curvature,
            tuple([f + penalty * phi for f, phi in state.trail.merits]),
            self._corrected,
        )

    def search(self, line: Line) -> Landing | None:
        """Step 4. A point without finite derivatives counts as one without finite values."""
        state = self._state
        while (stride := self._solver.line_search(line)) is not None:
            if stride.length == 0:
                return Landing(stride, state.point, state.derivatives, state.violation, line.start)
            key = _CORRECTED if stride.corrected else stride.length
            self._merit(key)
            point, violation, merit = self._seen[key]
            if point is None:
                return None
            if (derivatives := self._oracle.derivatives(point)).finite:
                return Landing(stride, point, derivatives, violation, merit)
            self._seen[key] = None, math.inf, math.inf
        return None

    def _merit(self, length: float) -> float:
        if length not in self._seen:
            self._visit(length, self._direction.step * length)
        return self._seen[length][2]

    def _visit(self, key: float, step: Vector) -> None:
        frame, model = self._state.frame, self._state.model
        x = self._state.x + step * self._scaling.variables
        # A step to a bound must land on it, whatever the rounding.
        np.copyto(x, frame.layout.lower, where=step <= model.step_lower)
        np.copyto(x, frame.layout.upper, where=step >= model.step_upper)
        point = self._oracle.point(clip(x, frame.layout.lower, frame.layout.upper))
        if point is None:
            self._seen[key] = None, math.inf, math.inf
        else:
            violation = violation_at(self._solver.violation_norm, frame, point)
            merit = point.objective * self._scaling.objective + self._penalty * violation
            self._seen[key] = point, violation, merit

    def _longest(self) -> float:
        model, step = self._state.model, self._direction.step
        room = np.where(step > 0, model.step_upper, model.step_lower)[step != 0] / step[step != 0]
        return max(1.0, float(room.min(initial=math.inf)))

    def _corrected(self, target: float) -> float:
        """Solves Q again, with the rows moved by the error that their linearisation made."""
        if _CORRECTED in self._seen:
            return self._seen[_CORRECTED][2]
        self._merit(1.0)
        model, direction, (point, violation, _) = self._state.model, self._direction, self._seen[1]
        if point is None or violation == 0 or direction.residual is not None:
            return math.inf
        rows, objective = point.rows * self._scaling.rows, point.objective * self._scaling.objective
        error = rows - model.values - model.jacobian @ direction.step
        if objective + direction.multipliers.rows.dot(error) > target:
            return math.inf  # even a perfect correction would leave the objective too high
        request = attrs.evolve(
            self._request,
            model=attrs.evolve(model, values=model.values + error),
            multipliers=direction.multipliers,
            optional=True,
        )
        again = self._solver.subproblem(request)
        if again is None or largest(again.step - direction.step) > largest(direction.step):
            return math.inf
        self._visit(_CORRECTED, again.step)
        return self._seen[_CORRECTED][2]
