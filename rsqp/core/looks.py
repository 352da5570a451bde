"""Closer looks at the functions, taken only when a run gives cause for doubt.

Unlike a recovery, a look cannot be turned off: it is what makes a verdict true. Each returns a
state and the reason for a restart. The reason is None if the run need not change, and empty if the
same point only has to be judged again.
"""

from typing import TypeAlias

import attrs
import numpy as np

from rsqp.core import kinks
from rsqp.core.ask import last_word
from rsqp.core.restart import in_new_units, remeasured, with_new_differences
from rsqp.evaluation.oracle import Oracle
from rsqp.evaluation.probes import has_few_digits, unsmooth
from rsqp.kernels.arrays import Mask, any_nonzero, largest, largest_ratio, read_only
from rsqp.kernels.matrices import row_sizes
from rsqp.measures import bend_at, gauge_at, reach_at
from rsqp.outcome import Outcome
from rsqp.scaling.lengths import CLOSE
from rsqp.scaling.sizes import LOPSIDED, UNEVEN, sizes_at
from rsqp.scaling.survey import Survey
from rsqp.solver import Solver
from rsqp.state import Info, State
from rsqp.stopping.findings import (
    MOST,
    has_looked,
    is_differenced,
    look_at_noise,
    may_look,
    noted,
    objective_alone,
)
from rsqp.stopping.honesty import examined
from rsqp.stopping.signs import unbalanced
from rsqp.stopping.standing import Judge

Looked: TypeAlias = tuple[State, str | None]

_ELSEWHERE = 0.1  # lengths; noise that was measured further away may be less here
_NEW_UNITS, _NOISE = "new units", "noise"


def is_suspect(state: State) -> bool:
    """Whether a run with differences shows a sign of noise or of kinks."""
    return state.frame.estimated is not None and (_may_be_rough(state) or _looks_rounded(state))


def on_the_way(oracle: Oracle, solver: Solver, state: State, info: Info) -> Looked:
    """Measures whatever the steps so far give cause to doubt."""
    if _looks_rounded(state):
        new, louder = look_at_noise(oracle, state, "digits", objective_alone(state))
        if louder:
            return _with_longer_steps(oracle, solver, state, new), _NOISE
        state = new
    if (
        _may_be_rough(state)
        and (state := kinks.by_trail(oracle, solver, state, info, False)).outcome
    ):
        return state, None
    if _is_creeping(state):
        state = attrs.evolve(state, trail=attrs.evolve(state.trail, creeping=0))
        if (state := kinks.by_table(oracle, solver, state, info)).outcome is not None:
            return state, None
    if may_look(state, "lengths") and _belies_lengths(state, info):
        return _look_at_lengths(oracle, solver, state)
    return state, None


def _may_be_rough(state: State) -> bool:
    return state.frame.estimated is not None and bool(state.trail.creeping or state.trail.jump)


def _is_creeping(state: State) -> bool:
    creeps = state.frame.estimated is not None and state.trail.creeping >= kinks.CREEPS
    return creeps and may_look(state, "kinks")


def _looks_rounded(state: State) -> bool:
    """Whether a differenced objective that was thought smooth has a value with few digits."""
    if not is_differenced(state) or state.frame.findings.roughness:
        return False
    return (
        has_few_digits(state.objective) and bool(state.trail.steps) and may_look(state, "digits", 2)
    )


def after_a_verdict(oracle: Oracle, solver: Solver, judge: Judge, state: State) -> Looked:
    """Measures whatever the verdict took on trust."""
    if any_nonzero(flat := _lost_slopes(state)) and may_look(state, "noise"):
        new, changed = look_at_noise(oracle, state, "noise", flat)
        if changed:
            return _with_longer_steps(oracle, solver, state, new), _NOISE
        state = new
    if state.outcome is Outcome.stalled:
        guessed = state.frame.findings.curvature is None and may_look(state, "lengths")
        return _look_at_lengths(oracle, solver, state) if guessed else (state, None)
    if state.outcome is Outcome.optimal:
        state = kinks.off_creases(oracle, solver, state)
    doubtful = np.zeros(1, dtype=bool)
    if state.outcome is Outcome.infeasible:
        doubtful = unbalanced(state)
    elif state.outcome is Outcome.optimal:
        doubtful = state.residuals.unsure > max(
            judge.tolerances.optimality, state.residuals.clear_optimality
        )
    if not any_nonzero(doubtful) or has_looked(state, "lengths") or has_looked(state, "doubts"):
        return state, None
    if not may_look(state, "doubts"):
        return attrs.evolve(state, outcome=Outcome.stalled), None
    # Only a length that is too short can fake a verdict.
    survey, state = remeasured(oracle, state, doubtful), noted(state, "doubts")
    if largest(survey.sizes.variables / reach_at(state)) > CLOSE:
        return in_new_units(oracle, solver, state, survey, _NEW_UNITS), _NEW_UNITS
    if state.outcome is Outcome.infeasible:
        return state, None
    return attrs.evolve(_with_curvature(state, survey), outcome=None, residuals=None), ""


def when_stuck(oracle: Oracle, solver: Solver, state: State, info: Info) -> Looked:
    """Looks for what stops the run: noise, then an error in a derivative, then kinks or jumps."""
    state = last_word(solver, info.direction, state)
    if state.outcome is not Outcome.optimal and may_look(state, "noise"):
        new, louder = look_at_noise(oracle, state, "noise", _in_play(state))
        if louder:
            return _with_longer_steps(oracle, solver, state, new), _NOISE
        state = new
    if state.outcome is Outcome.stalled and oracle.given.any() and may_look(state, "slopes"):
        state = last_word(solver, info.direction, examined(oracle, noted(state, "slopes")))
    if state.outcome is Outcome.stalled:
        state = kinks.by_trail(oracle, solver, state, info, True)
    if state.outcome is Outcome.stalled and may_look(state, "kinks", 2 * MOST):
        state = kinks.by_table(oracle, solver, state, info)
    return state, None


def _in_play(state: State) -> Mask:
    """The objective, and the rows that are active or missed."""
    return np.append(True, (state.multipliers.rows != 0) | (state.point.excess != 0))


def _belies_lengths(state: State, info: Info) -> bool:
    frame, lengths = state.frame, state.frame.sizes.variables
    bend = bend_at(state, lengths)
    if frame.findings.curvature is None:
        if state.iteration == 1 and info.stride and info.stride.length < 1 / UNEVEN:
            return True
        # A variable that had no effect at first shows only now how much it has.
        growth = largest_ratio(row_sizes(state.derivatives.jacobian, lengths), frame.sizes.rows)
        if max(growth, (bend / frame.sizes.objective) ** 0.5) > LOPSIDED:
            return True
    if not any_nonzero(state.multipliers.bounds):
        return False
    sizes = sizes_at(frame.layout, state.point, state.derivatives, state.noise, lengths, bend)
    if not largest(lengths / sizes.variables) > UNEVEN:
        return False
    # A price is steep only beside the objective's other slopes.
    return bool(np.count_nonzero(state.derivatives.gradient * (state.multipliers.bounds == 0)))


def _look_at_lengths(oracle: Oracle, solver: Solver, state: State) -> Looked:
    oracle.gauge = gauge_at(state)
    if (rough := unsmooth(oracle, state.point, state.derivatives, state.noise)).any():
        state, _ = look_at_noise(oracle, state, "noise", rough)  # or it would pass for bends
    survey, frame = remeasured(oracle, state), state.frame
    ratios = survey.sizes.variables / frame.sizes.variables
    # Among thousands of variables, some always measure far off by accident.
    misfit = (np.median if frame.layout.sparse else largest)(np.maximum(ratios, 1 / ratios))
    if misfit > CLOSE or survey.derivatives is not state.derivatives:
        return in_new_units(oracle, solver, state, survey, _NEW_UNITS), _NEW_UNITS
    state = noted(state, "lengths", curvature=survey.curvature)
    return _with_curvature(state, survey), None


def _with_curvature(state: State, survey: Survey) -> State:
    assert survey.curvature is not None
    curvature = read_only(np.maximum(state.trail.curvature, survey.curvature))
    return attrs.evolve(state, trail=attrs.evolve(state.trail, curvature=curvature))


def _lost_slopes(state: State) -> Mask:
    """The differenced functions with a zero difference that may hide a slope."""
    frame, estimated = state.frame, state.frame.estimated
    if estimated is None:
        return np.asarray(_stale(state))
    free = (frame.layout.lower < frame.layout.upper) & (state.trail.curvature > 0)
    lost = bool(np.count_nonzero(free & (state.derivatives.gradient == 0)))
    flat = (row_sizes(state.derivatives.jacobian) == 0) & (state.point.excess != 0)
    return np.asarray((np.append(lost or _looks_rounded(state), flat) & estimated) | _stale(state))


def _stale(state: State) -> Mask | bool:
    """The functions whose noise was measured elsewhere. It must not excuse too much here."""
    frame = state.frame
    if (rough := frame.findings.roughness) is None:
        return False
    places = [at for look, at in frame.findings.looks if look in ("noise", "digits", "kinks")]
    way = (state.x - (places[-1] if places else frame.origin).x) / frame.sizes.variables
    return np.asarray((rough.floors > 0) & (largest(way) > _ELSEWHERE))


def _with_longer_steps(oracle: Oracle, solver: Solver, old: State, state: State) -> State:
    """The run going on with its new noise. Differences that ignored it altogether have spoilt H."""
    if state.frame.estimated is not None:
        if old.frame.findings.roughness is None:
            return in_new_units(oracle, solver, state, remeasured(oracle, state), _NOISE)
        if new := with_new_differences(oracle, solver, state, state.frame.differences, _NOISE):
            return new
    return attrs.evolve(
        state, trail=attrs.evolve(state.trail, idle=0), outcome=None, residuals=None
    )
