"""Ends a run whose objective has kinks or jumps, once they explain what is left to gain.

They are no reason for longer differences, so what is found is forgotten unless it ends the run.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from rsqp.core.ask import last_word
from rsqp.core.blend import Blend, Place
from rsqp.core.site import value_near
from rsqp.core.trail import LITTLE
from rsqp.evaluation.noise import Roughness
from rsqp.evaluation.oracle import Derivatives, Oracle, Point
from rsqp.evaluation.probes import AWAY, LOUDEST, unsmooth
from rsqp.kernels.arrays import Vector, generic_vector, largest, prepended, read_only
from rsqp.measures import reach_at
from rsqp.outcome import Outcome
from rsqp.scaling.survey import noise_of
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping.findings import (
    is_differenced,
    is_limited_by_kinks,
    look_at_noise,
    noted,
    objective_alone,
)
from rsqp.stopping.residuals import HIDDEN
from rsqp.stopping.tolerances import tolerances_of
from rsqp.subproblems import Direction

CREEPS = 3
"""So many cut steps with little gain are seldom those of a smooth function."""

_SHARP = 0.3  # of a parabola's height above a corner; the rest of the objective may bend this much
_CLEAR = 10.0  # times the error of the differences
_HALVINGS = 3  # of a step; a smooth change seldom lies within an eighth of it
_ASTRAY = 0.3  # of a change; what the objective's slopes may add to a jump
_BESIDE_A_JUMP = 0.03  # of a jump; a smaller promise is not worth the steps that it takes
_WIDE = 20.0  # steps of a difference, so that a kink within one of them is near the middle
_AUDIBLE = 1e3  # times the noise, since a function may round far more than its value shows
_TRIAL = 4.0  # in falls that are little; what a blended slope must promise over its trial step


def by_table(oracle: Oracle, solver: Solver, state: State, info: Info) -> State:
    """Measures the roughness by a table of values along the longest of the last steps."""
    state = noted(state, "kinks")
    if info.direction is None:
        return state
    span = max((info.direction.step, *state.trail.steps[-CREEPS:]), key=largest)
    span = span * state.frame.scaling.variables
    span = span * min(2.0, AWAY / (largest(span / state.frame.sizes.variables) or 1.0))
    rough, louder = look_at_noise(oracle, state, "kinks", objective_alone(state), span)
    if not louder or (rough := last_word(solver, info.direction, rough)).outcome != "optimal":
        return state
    # One large kink looks as rough as the table is long.
    return state if is_differenced(state) and _is_on_a_crease(oracle, state) else rough


def by_trail(oracle: Oracle, solver: Solver, state: State, info: Info, stuck: bool) -> State:
    """Looks for a jump, and then for a kink, that the last steps have crossed."""
    if not is_differenced(state):
        return state
    if (state := _by_jump(oracle, solver, state, info)).outcome is Outcome.optimal:
        return state
    return _by_blend(oracle, solver, state, stuck)


def _by_jump(oracle: Oracle, solver: Solver, state: State, info: Info) -> State:
    """Takes a jump that one of the last steps crossed as the objective's noise."""
    if info.direction is None or (ends := state.trail.jump) is None:
        return state
    jump, frame = abs(ends[1].objective - ends[0].objective), state.frame
    if info.direction.curvature > _BESIDE_A_JUMP * jump * frame.scaling.objective:
        return state
    if jump > HIDDEN * LOUDEST * frame.sizes.objective:
        return state
    if (ended := _optimal(oracle, solver, state, info.direction, jump)) is None:
        return state
    # Differences that rounding has made zero call for longer steps, not for a verdict.
    if _crosses_a_jump(oracle, *ends) and not _straddles(oracle, state.point, state.derivatives):
        return ended
    return attrs.evolve(state, trail=attrs.evolve(state.trail, jump=None))


def _by_blend(oracle: Oracle, solver: Solver, state: State, stuck: bool) -> State:
    """Judges x by a weighted mean of the gradients on all sides of a kink.

    No gradient vanishes near a minimum on a kink, but such a mean does.
    Its tangent passes below the value at x by some gap, and that gap is what may be left to gain.
    """
    if state.model.sparse:
        return state
    unit, tolerances = min(state.frame.sizes.objective, 1.0), tolerances_of(solver.stopping)
    little = min(LITTLE * unit, np.inf if stuck else tolerances.shortfall * tolerances.objective)
    places = [*_nearby(state), (state.point, state.derivatives)]
    if not (little and tolerances.accepts_rows(state)):
        return state
    blend = Blend.of(state, places, little, unit)
    if blend is None or not _crosses_a_kink(oracle, state, places):
        return state
    # A difference that straddles the kink is the gradient of neither side.
    sound: list[Point] = []
    while blend is not None:
        doubted = [k for k in np.flatnonzero(blend.weights) if places[k][0] not in sound]
        if (bad := next((k for k in doubted if _straddles(oracle, *places[k])), None)) is None:
            break
        sound += [places[k][0] for k in doubted if k < bad]
        del places[bad]
        blend = Blend.of(state, places, little, unit)
    if blend is None or _leads_on(oracle, state, blend, little):
        return state
    derivatives = attrs.evolve(state.derivatives, gradient=read_only(blend.gradient))
    multipliers = attrs.evolve(state.multipliers, rows=read_only(blend.multipliers))
    blended = attrs.evolve(state, derivatives=derivatives, multipliers=multipliers)
    ended = _optimal(oracle, solver, blended, None, HIDDEN * blend.left)
    return state if ended is None else attrs.evolve(ended, derivatives=state.derivatives)


def off_creases(oracle: Oracle, solver: Solver, state: State) -> State:
    """An optimal state, unless differences across a kink gave a verdict that no blend bears out.

    The bend of a kink would excuse any slope along it.
    """
    if not _rests_on_a_crease(oracle, state):
        return state
    return _by_blend(oracle, solver, attrs.evolve(state, outcome=Outcome.stalled), stuck=True)


def _rests_on_a_crease(oracle: Oracle, state: State) -> bool:
    frame, residuals = state.frame, state.residuals
    if residuals is None or all(look != "kinks" for look, _ in frame.findings.looks):
        return False
    if not is_differenced(state) or is_limited_by_kinks(state):
        return False
    sloping = residuals.tilt > LITTLE * min(frame.sizes.objective, 1.0)
    return sloping and _is_on_a_crease(oracle, state)


def _is_on_a_crease(oracle: Oracle, state: State) -> bool:
    """Over a quarter of a move, a kink bends a quarter as much, and a parabola a sixteenth."""
    room = np.minimum(state.x - oracle.layout.lower, oracle.layout.upper - state.x)
    move = _WIDE * oracle.steps(state.x) * generic_vector(len(room))
    move *= np.abs(move) < room
    if not (wide := _bend(oracle, state, move)) > _AUDIBLE * state.noise.objective:
        return False
    return wide / 8 < _bend(oracle, state, move / 4) < wide / 2


def _bend(oracle: Oracle, state: State, move: Vector) -> float:
    """The objective's second difference, or NaN if a value is not finite."""
    ends = oracle.point(state.x + move), oracle.point(state.x - move)
    return sum(np.nan if end is None else end.objective - state.objective for end in ends)


def _nearby(state: State) -> Iterator[Place]:
    lengths = state.frame.sizes.variables
    return (at for at in state.trail.places if largest((at[0].x - state.x) / lengths) <= AWAY)


def _crosses_a_kink(oracle: Oracle, state: State, places: list[Place]) -> bool:
    """Whether the objective follows two straight lines over the step that bent it most sharply.

    One value tells, at the place where the lines meet. A parabola would pass well above it.
    """
    steps = np.diff([at.x for at, _ in places], axis=0)
    gradients = np.array([derivatives.gradient for _, derivatives in places])
    before, after = np.sum(gradients[:-1] * steps, axis=1), np.sum(gradients[1:] * steps, axis=1)
    rises, bends = np.diff([at.objective for at, _ in places]), after - before
    shares, differences = (after - rises) / bends, oracle.steps(state.x)
    errors = np.abs(steps) @ (
        differences * state.trail.curvature + state.noise.objective / differences
    )
    plain = bends * shares * (1 - shares) > _CLEAR * errors
    if not np.any(plain := plain & (bends > 0)):
        return False
    squares = np.sum((steps / state.frame.sizes.variables) ** 2, axis=1)
    k = np.argmax(np.where(plain, bends / squares, 0.0))
    start, share = places[k][0], shares[k]
    if (corner := oracle.point(start.x + share * steps[k])) is None:
        return False
    above = corner.objective - start.objective - share * before[k]
    return bool(abs(above) < _SHARP * bends[k] * share * (1 - share) / 2)


def _crosses_a_jump(oracle: Oracle, start: Point, end: Point) -> bool:
    """Whether nearly all of the objective's change between two points lies in a small part."""
    whole = end.objective - start.objective
    for _ in range(_HALVINGS):
        if (middle := oracle.point((start.x + end.x) / 2)) is None:
            return False
        early = (middle.objective - start.objective) / (end.objective - start.objective) > 0.5
        start, end = (start, middle) if early else (middle, end)
        if abs((end.objective - start.objective) / whole - 1) > _ASTRAY:
            return False
    return True


def _straddles(oracle: Oracle, point: Point, derivatives: Derivatives) -> bool:
    return bool(unsmooth(oracle, point, derivatives, noise_of(oracle, None, point, derivatives))[0])


def _leads_on(oracle: Oracle, state: State, blend: Blend, little: float) -> bool:
    """Whether a step down the blended slope, which runs along the kink, gains more than little."""
    if largest(blend.slopes) <= little:
        return False
    scaling = state.frame.scaling
    step = -_TRIAL * little * blend.slopes / (blend.slopes @ blend.slopes)
    multipliers = attrs.evolve(state.multipliers, rows=blend.multipliers)
    here = attrs.evolve(state, multipliers=multipliers)
    rise = value_near(oracle, here, step * reach_at(state) / scaling.variables)
    return rise is not None and rise < -little * scaling.objective


def _optimal(
    oracle: Oracle, solver: Solver, state: State, direction: Direction | None, hidden: float
) -> State | None:
    """The state made optimal, if it passes once a fall of ``hidden`` counts as noise."""
    none = np.zeros(len(state.point.rows) + 1)
    old = state.frame.findings.roughness or Roughness(none, read_only(none))
    floors = prepended(max(old.floors[0], hidden / HIDDEN), old.floors[1:])
    rough = Roughness(read_only(floors), old.shares)
    noise = noise_of(oracle, rough, state.point, state.derivatives)
    state = attrs.evolve(noted(state, "kinks", roughness=rough), noise=noise)
    state = last_word(solver, direction, state)
    return state if state.outcome is Outcome.optimal else None
