"""The paper's steps on the barrier problem: a Newton step, a penalty, a search and a weight."""

import math

import attrs
import numpy as np

from rsqp.core.answers import expected, expected_or_none
from rsqp.core.iteration import IDLE, Proposal, ask, request_at
from rsqp.core.merit import ROUNDINGS, Landing, noise_of_merit, violation_at
from rsqp.core.site import with_updated_hessian
from rsqp.core.update import advance
from rsqp.evaluation.oracle import Oracle, Point
from rsqp.interior.barrier import FLOOR, kept_near, next_weight
from rsqp.interior.newton import Move, Newton
from rsqp.kernels.arrays import EPSILON, Vector, clip, inner, largest, read_only
from rsqp.kernels.constructors import evolve
from rsqp.linesearch import Line, Stride
from rsqp.measures import unit_at
from rsqp.model import Penalty
from rsqp.outcome import Outcome
from rsqp.penalty import Demand
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping.signs import is_far
from rsqp.stopping.tolerances import tolerances_of
from rsqp.subproblems import Direction

_SHORT, _CUTS = 0.05, 12  # of Newton's step; so many shorter ones in a row are jammed on the limits
_PATIENCE = 200  # steps for one weight
_HUGE = 1e12  # scaled multipliers that are so large belong to no KKT point
_CORRECTIONS, _CONVERGING = 4, 0.9  # the most for one step, and what each must leave of the miss


def interior_iteration(
    oracle: Oracle, solver: Solver, state: State
) -> tuple[State, Info, Proposal | None]:
    """As `iteration`. A proposal other than ``optimal`` hands the run to the other steps."""
    assert state.barrier is not None and solver.interior is not None
    # Steps 1 and 2: one Newton step both meets the linearised rows and lowers the barrier problem.
    request, barrier = request_at(oracle, solver, state), state.barrier
    newton, misses = (
        Newton(state.model, state.hessian.matrix, barrier),
        _misses(state, state.model.values, barrier.slacks),
    )
    if _has_stalled(state) or (move := newton.first_move(misses)) is None:
        return _asked(solver, state, None, Info(request), stuck=True)
    violation = math.sqrt(inner(misses, misses))
    direction = Direction(
        move.step, state.multipliers, -move.share * violation, newton.curvature(move)
    )
    barrier = evolve(barrier, shift=newton.shift, last_shift=newton.shift or barrier.last_shift)
    state = evolve(state, barrier=barrier)
    if (ended := _asked(solver, state, direction, Info(request, direction), False))[2]:
        return ended

    # Step 3: a penalty for which the direction goes downhill.
    part = solver.penalty
    penalty = expected(part(state.penalty, Demand(direction, move.slope)), Penalty, "penalty", part)

    # Step 4: a step length.
    path = _Path(oracle, state, newton, move, penalty.value)
    line, search = path.line(direction), solver.interior.line_search
    stride = expected_or_none(search(line), Stride, "interior.line_search", search)
    if stride is None or (landing := path.land(solver, stride)) is None:
        return _asked(solver, state, direction, Info(request, direction, penalty.value, line), True)
    info = Info(request, direction, penalty.value, line, stride, landing.merit)

    # Step 5: new multipliers, a new weight and a new H.
    move, slacks = path.taken(stride)
    rows, length = read_only(barrier.rows + stride.length * move.rows), stride.length * move.share
    direction = evolve(direction, multipliers=evolve(state.multipliers, rows=rows))
    new, change = advance(
        oracle, solver, state, direction, Penalty(penalty.value, penalty.lowered), line, landing
    )
    gaps = read_only(barrier.sides.gaps(new.model, slacks))
    duals, cuts = (
        kept_near(move.duals, gaps, barrier.weight),
        (barrier.cuts + 1) * (length < _SHORT),
    )
    barrier = evolve(barrier, slacks=slacks, gaps=gaps, duals=duals, rows=rows, cuts=cuts)
    new = _with_next_weight(
        solver,
        evolve(new, barrier=barrier, multipliers=barrier.multipliers(new.model), radii=state.radii),
    )
    if (ended := _asked(solver, new, None, info, stuck=False))[2]:
        return ended
    return with_updated_hessian(oracle, solver, new, change, info), info, None


def _asked(
    solver: Solver, state: State, direction: Direction | None, info: Info, stuck: bool
) -> tuple[State, Info, Proposal | None]:
    """The stopping test's proposal. A state that is to end keeps only the active multipliers."""
    state, proposal = ask(solver, state, direction, stuck)
    if proposal and proposal.outcome is Outcome.optimal and state.barrier:
        state = evolve(state, multipliers=state.barrier.multipliers(state.model, only_active=True))
    return state, info, proposal


def _has_stalled(state: State) -> bool:
    barrier = state.barrier
    assert barrier is not None
    slow = barrier.cuts >= _CUTS or barrier.since >= _PATIENCE or state.trail.idle >= IDLE
    return slow or largest(barrier.rows) > _HUGE or is_far(state)


def _with_next_weight(solver: Solver, state: State) -> State:
    barrier = state.barrier
    assert barrier is not None
    wanted = tolerances_of(solver.stopping).optimality
    size = unit_at(state) * state.frame.scaling.objective
    barrier = evolve(barrier, unit=min(max(largest(state.model.gradient), size), 1.0))
    least = max(wanted * size / (2 * len(barrier.gaps) or 1), FLOOR * barrier.unit)
    weight = next_weight(barrier, state.model, least, wanted * barrier.unit)
    if weight == barrier.weight:
        return evolve(state, barrier=evolve(barrier, since=barrier.since + 1))
    # What a search remembers is of another barrier problem.
    trail = evolve(state.trail, search=None, idle=0)
    return evolve(state, barrier=evolve(barrier, weight=weight, since=0), trail=trail)


def _misses(state: State, values: Vector, slacks: Vector) -> Vector:
    """How far the rows that have limits are from their slacks."""
    return np.asarray(
        (values - slacks) * (np.isfinite(state.model.lower) | np.isfinite(state.model.upper))
    )


@attrs.frozen(eq=False)
class _Trial:
    point: Point | None
    slacks: Vector
    misses: Vector
    parts: tuple[float, float]  # the objective with the barrier, and the norm of the misses


class _Path:
    """The points along a move, each evaluated once. The corrected one has the length -1."""

    def __init__(
        self, oracle: Oracle, state: State, newton: Newton, move: Move, penalty: float
    ) -> None:
        self._oracle, self._state, self._newton, self._penalty = oracle, state, newton, penalty
        self._moves, barrier = {False: move}, newton.barrier
        self._seen = {0.0: self._trial(state.point, barrier.slacks, barrier.gaps)}

    def line(self, direction: Direction) -> Line:
        state, start, slope = self._state, self._merit(0.0), self._moves[False].slope
        noise = noise_of_merit(state, self._penalty) + ROUNDINGS * EPSILON * abs(start)
        return Line(
            self._merit,
            start,
            slope + self._penalty * direction.violation_change,
            shortest=EPSILON,
            longest=lambda: 1.0,
            noise=noise,
            curvature=direction.curvature,
            corrected=self._corrected,
            sparse=state.model.sparse,
            parts=lambda length: self._at(length).parts,
            corrected_parts=lambda: self._seen[-1.0].parts,
            objective_slope=slope,
            memory=state.trail.search,
        )

    def taken(self, stride: Stride) -> tuple[Move, Vector]:
        """The move that a stride lies on, and the slacks at its end."""
        return self._moves[stride.corrected], self._at(
            -1.0 if stride.corrected else stride.length
        ).slacks

    def land(self, solver: Solver, stride: Stride) -> Landing | None:
        key = -1.0 if stride.corrected else stride.length
        if (point := self._at(key).point) is None or not (
            slopes := self._oracle.derivatives(point)
        ).finite:
            return None
        violation = violation_at(solver.violation_norm, self._state.frame, point)
        return Landing(stride, point, slopes, violation, self._merit(key))

    def _merit(self, length: float) -> float:
        objective, violation = self._at(length).parts
        return objective + self._penalty * violation

    def _at(self, length: float) -> _Trial:
        if length not in self._seen:
            self._seen[length] = self._along(self._moves[False], length)
        return self._seen[length]

    def _along(self, move: Move, length: float) -> _Trial:
        state, frame, barrier = self._state, self._state.frame, self._newton.barrier
        x = clip(
            state.x + length * move.step * frame.scaling.variables,
            frame.layout.lower,
            frame.layout.upper,
        )
        slacks, gaps = barrier.slacks + length * move.slacks, barrier.gaps + length * move.gaps
        if (point := self._oracle.point(x)) is None:
            return _Trial(None, slacks, slacks, (math.inf, math.inf))
        return self._trial(point, slacks, gaps)

    def _trial(self, point: Point, slacks: Vector, gaps: Vector) -> _Trial:
        barrier, scaling = self._newton.barrier, self._state.frame.scaling
        misses = _misses(self._state, point.rows * scaling.rows, slacks)
        objective = point.objective * scaling.objective
        objective += barrier.weight * float(barrier.sides.terms(gaps).sum())
        return _Trial(
            point, read_only(slacks), misses, (objective, math.sqrt(inner(misses, misses)))
        )

    def _corrected(self, target: float) -> float:
        """Solve again for the misses that the full step left, with the same factorisation."""
        if -1.0 not in self._seen:
            move, last, misses = self._moves[False], self._at(1.0), self._seen[0.0].misses
            for _ in range(_CORRECTIONS):
                if (
                    last.point is None
                    or (found := self._newton.move(misses := move.share * misses + last.misses))
                    is None
                ):
                    break
                trial = self._along(found, 1.0)
                if not trial.parts[1] < _CONVERGING * last.parts[1]:
                    break
                self._moves[True], self._seen[-1.0] = move, last = found, trial
                if last.parts[1] < self._seen[0.0].parts[1]:
                    break
        return self._merit(-1.0) if -1.0 in self._seen else math.inf
