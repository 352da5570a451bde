"""What the way that a run moves says about its end."""

import attrs
import numpy as np

from rsqp.kernels.arrays import Vector, largest
from rsqp.kernels.matrices import row_sizes, scaled
from rsqp.measures import reach_at, steps_since_restart
from rsqp.model import excess_of
from rsqp.norms import L2, LInf, Norm
from rsqp.state import State
from rsqp.stopping.protocol import Progress
from rsqp.stopping.residuals import misses_at
from rsqp.subproblems.first import least_violation

_ENDLESS = 1e20  # times the size at the start
_NEARBY, _LITTLE = 1e-2, 1e-3  # an infeasible point: no step of 1% promises 0.1% less violation
_FAR = 1e2  # times the tolerance; a residual in scaled units is seldom off by more
_AMPLE = 1e6  # times the violation
_POLISHES = 2  # steps that gain nothing but smaller slopes
_GROWING = 1.5  # from one step to the next
_SETTLED = 1.2  # the growth of multipliers that have a limit, in one step
_LEVEL = 10  # iterations over which the violation must stay level
_OFTEN = 5  # iterations between looks at how far x has run
_PATIENCE = 30  # steps beyond one for each variable; most runs end sooner
_NO_STEP = 1e-10  # lengths


def is_under_way(progress: Progress, optimality: float, feasibility: float) -> bool:
    """A cheap look that spares most iterations their residuals. It can only put a verdict off."""
    state, direction = progress.state, progress.direction
    noise = state.noise.objective * state.frame.scaling.objective
    if direction is not None:
        if direction.residual is not None or state.frame.roughness is not None:
            return False
        return direction.curvature > _FAR * ((_FAR * optimality) ** 2 + noise) or (
            misses_at(state)[1] > feasibility
        )
    if not (slope := largest(state.model.gradient)):
        return misses_at(state)[1] > feasibility
    # Only Q shows the floor of a valley, so without it the slopes must cancel.
    left = state.model.lagrangian_gradient(state.multipliers.rows) + state.multipliers.bounds
    return largest(left) > optimality * slope or misses_at(state)[1] > feasibility


def is_still_gaining(progress: Progress) -> bool:
    """Whether the run is free to try again. Rounding is a bound, and it is often not reached."""
    state = progress.state
    return not (progress.stuck or state.trail.idle or state.frame.roughness)


def can_be_polished(progress: Progress) -> bool:
    """Whether the derivatives are still leading the run on, so that another step costs little."""
    return not progress.stuck and progress.state.trail.idle < _POLISHES


def has_settled(progress: Progress) -> bool:
    """Whether the multipliers have stopped growing."""
    new, old = (progress.direction or progress.state).multipliers, progress.state.multipliers
    return largest(new.rows) <= _SETTLED * largest(old.rows)


def has_run_away(state: State, step: Vector) -> bool:
    """Whether the objective falls beyond all measure, with no limit ahead."""
    if not (
        state.trail.steps
        and is_far(state)
        and largest(step) > _LITTLE * largest(state.trail.steps[-1])
    ):
        return False
    return not (_is_limited(state, step) and largest(state.x) < _ENDLESS**2)


def leads_away(state: State, x: Vector | None) -> bool:
    """The same for a lower point that an examination has found."""
    if x is None or not is_far(state):
        return False
    return not _is_limited(state, (x - state.x) / state.frame.scaling.variables)


def _is_limited(state: State, step: Vector) -> bool:
    """Whether a step is heading for a bound, or for a row's limit."""
    model = state.model
    rates = model.jacobian @ step
    gaps = np.where(rates > 0, model.upper - model.values, model.values - model.lower)
    noise = _FAR * state.noise.rows * state.frame.scaling.rows
    ahead = (np.abs(rates) > noise) & (gaps > noise) & (gaps < np.inf)
    room = np.where(step > 0, model.step_upper, -model.step_lower)
    return bool(ahead.any() or np.any((np.abs(step) > _LITTLE * largest(step)) & (room < np.inf)))


def is_far(state: State) -> bool:
    first, origin = state.frame.first_sizes, state.frame.origin
    fall = origin.objective - state.objective
    if fall > _ENDLESS * max(first.objective, 1.0) and -state.objective > abs(origin.objective):
        return True
    return state.iteration % _OFTEN == 0 and has_gone_far(state)


def has_gone_far(state: State) -> bool:
    """Whether x has run beyond all measure, and the objective has fallen far on the way."""
    fall = state.frame.origin.objective - state.objective
    return fall > _FAR * state.frame.first_sizes.objective and distance_run(state) > _ENDLESS


def distance_run(state: State) -> float:
    """How far x is from the start, in the lengths that it had there."""
    lengths = np.maximum(state.frame.first_sizes.variables, 1.0)
    return largest((state.x - state.frame.origin.x) / lengths)


def is_feasible_but_for_rounding(state: State) -> bool:
    """Whether rounding explains every miss, however far x has run."""
    return bool(np.all(np.abs(state.point.excess) <= _FAR * state.noise.rows))


def has_levelled(state: State, share: float) -> bool:
    """Whether the violation has stayed within this share of itself for ten iterations."""
    merits, violation = state.trail.merits, state.violation
    return len(merits) >= _LEVEL and all(abs(p - violation) < share * violation for _, p in merits)


def violation_is_least(progress: Progress, tolerance: float) -> bool:
    """Whether the violation has stopped falling, and no step nearby promises to lower it."""
    state, direction = progress.state, progress.direction
    if direction is None:
        return False
    if not progress.stuck:
        change, steps = direction.violation_change, state.trail.steps
        # Near a least violation, Delta goes with the square of the slope.
        if change < -(tolerance**2) * state.violation and not has_levelled(state, _LITTLE / 3):
            return False
        # Growing steps may be crossing a wide gap, or leading off a maximum of the violation.
        longest = max(map(largest, steps), default=_NO_STEP)
        if (change or not steps) and largest(direction.step) > _GROWING * longest:
            return False
    return _promises_little(state, progress.violation_norm)


def _promises_little(state: State, norm: Norm) -> bool:
    """Whether the plain first subproblem finds little to gain. A damped step proves nothing."""
    model, frame, violation = state.model, state.frame, state.violation
    excess = excess_of(model)
    reach = _NEARBY * reach_at(state) / frame.scaling.variables
    if frame.layout.linear.all():  # the model then holds at any distance
        slope = largest(row_sizes(model.jacobian, reach)[excess != 0])
        reach *= max(1.0, largest(excess) / (slope or np.inf))
    # A reach far beyond what would remove the whole violation only upsets the back end.
    effects = (np.ones(len(excess)) @ abs(model.jacobian)) * reach / violation
    reach = reach / np.maximum(effects / _AMPLE, 1.0)
    model = attrs.evolve(
        model,
        values=model.values / violation,
        jacobian=scaled(model.jacobian, np.full(len(excess), 1 / violation), reach),
        lower=model.lower / violation,
        upper=model.upper / violation,
        step_lower=model.step_lower / reach,
        step_upper=model.step_upper / reach,
    )
    if type(norm) is L2:  # phi is smooth, and its gradient bounds Delta
        slopes = excess @ model.jacobian
        room = np.where(slopes < 0, model.step_upper, -model.step_lower)
        if np.abs(slopes) @ np.minimum(room, 1.0) <= _LITTLE * violation:
            return True
    best = least_violation(model, norm, LInf(), 1.0, 1.0)
    return best.violation_change >= -_LITTLE


def has_run_long(state: State) -> bool:
    """Whether the steps since the last restart have cost more than measuring H will.

    It says so again only once they have doubled.
    """
    times, rest = divmod(steps_since_restart(state), _PATIENCE + len(state.x))
    return rest == 0 and times.bit_count() == 1


def recent_gain(state: State) -> float:
    """How far the objective has fallen over the steps that the run remembers."""
    merits = state.trail.merits
    return merits[0][0] / state.frame.scaling.objective - state.objective if merits else 0.0
