"""The merit function P = f + alpha phi along a direction, and the search on it."""

import math
from collections.abc import Callable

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
import os
T=lambda k,d: float(os.environ.get(k,d))
M5=T("M5",1e99)
M1,M2,M3,M4=T("M1",0),T("M2",3),T("M3",1),T("M4",1)

_SHORT_OF = 0.99  # of the way to a point that has values but no derivatives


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
        self._correction: Vector | None = None
        self._seen: dict[float, tuple[Point | None, float, float]] = {}

    def line(self, objective_slope: float) -> Line:
        state, direction, penalty = self._state, self._direction, self._penalty
        objective, violation = state.objective * self._scaling.objective, state.violation
        start, precision = objective + penalty * violation, state.frame.differences.precision
        change = largest(direction.step)
        if change < 1e-6:  # it may still be large beside a small variable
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
            tuple([f + penalty * phi for f, phi in state.trail.merits]) if M1 or direction.residual is None else (),
            self._corrected,
            self._arc,
        )

    def search(self, line: Line) -> Landing | None:
        """Step 4. A point without finite derivatives counts as one without finite values."""
        state, search = self._state, self._solver.line_search
        while (stride := search(line)) is not None:
            if stride.length == 0:
                return Landing(stride, state.point, state.derivatives, state.violation, line.start)
            if landing := self._land(stride):
                return landing
            # Derivatives often fail on a bound alone, as a root's does at zero.
            shorter = Stride(_SHORT_OF * stride.length, stride.length)
            if line.accepts(shorter.length, search.decrease) and (landing := self._land(shorter)):
                return landing
        return None

    def _land(self, stride: Stride) -> Landing | None:
        key = -stride.length if stride.corrected else stride.length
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
        frame, model = self._state.frame, self._state.model
        x = self._state.x + step * self._scaling.variables
        if np.count_nonzero(self._direction.multipliers.bounds):
            x[step <= model.step_lower] = -np.inf  # a step to a bound must land on it exactly
            x[step >= model.step_upper] = np.inf
        x = clip(x, frame.layout.lower, frame.layout.upper)
        if abs(key) < 1:  # and a shorter one must not
            np.copyto(x, self._state.x, where=(x == frame.layout.lower) | (x == frame.layout.upper))
        point = self._oracle.point(x)
        if point is None:
            self._seen[key] = None, math.inf, math.inf
        else:
            violation = violation_at(self._solver.violation_norm, frame, point)
            merit = point.objective * self._scaling.objective + self._penalty * violation
            if violation>max(M5,1.2*self._state.violation): merit=math.inf
            self._seen[key] = point, violation, merit

    def _longest(self) -> float:
        model, step = self._state.model, self._direction.step
        room = np.where(step > 0, model.step_upper, model.step_lower)[step != 0] / step[step != 0]
        return max(1.0, float(room.min(initial=math.inf)))

    def _corrected(self, target: float) -> float:
        """Solves Q again, with the rows moved by the error that their linearisation made."""
        if self._correction is not None:
            return self._seen.get(-1.0, (None, 0.0, math.inf))[2]
        self._merit(1.0)
        model, direction, (point, violation, merit) = self._state.model, self._direction, self._seen[1]
        step, size, best = direction.step, largest(direction.step), math.inf
        predicted = self._state.violation + direction.violation_change
        for _ in range(int(M2)):
            if point is None or violation <= predicted:
                break
            rows, objective = point.rows * self._scaling.rows, point.objective * self._scaling.objective
            error = rows - model.values - model.jacobian @ step
            shifted = attrs.evolve(model, values=model.values + error)
            request = attrs.evolve(
                self._request,
                model=shifted,
                violation=distance(self._solver.violation_norm, shifted.values, model.lower, model.upper),
                multipliers=direction.multipliers,
                memory=direction.memory,
                optional=True,
            )
            if (again := self._solver.subproblem(request)) is None:
                break
            hope = objective + model.gradient.dot(again.step - step)
            hope += self._penalty * (request.violation + again.violation_change)
            far = largest(again.step - direction.step) > M4*size
            if self._correction is None and not far:
                self._correction = again.step - direction.step
            if far or hope > target:
                break
            before, kept = violation - predicted, self._seen.get(-1.0)
            self._visit(-1.0, again.step)
            point, violation, merit = self._seen[-1.0]
            if merit > best and kept:
                self._seen[-1.0] = kept
                break
            step, best, self._correction = again.step, merit, again.step - direction.step
            if merit <= target or violation - predicted > 0.3 * before:
                break
        return best

    def _arc(self) -> Callable[[float], float] | None:
        if self._correction is None or not M3: return None
        if -1.0 not in self._seen: self._seen[-1.0]=self._seen[1.0]
        if self._seen[-1.0][2] > self._seen[1.0][2]: return None
        return lambda length: self._merit(-length)
