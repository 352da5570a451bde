"""The user's functions as strategies see them: around one point, in scaled units."""

from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator

from rsqp.core.answers import expected_curvature
from rsqp.evaluation.oracle import Oracle, has_hessians, needs_differences
from rsqp.evaluation.path import SMALL
from rsqp.evaluation.workers import Workers
from rsqp.hessians import Site
from rsqp.hessians.differenced.spot import SampledSite, Spot
from rsqp.kernels.arrays import Matrix, Vector, absolute_inner, clip, inner, read_only, times
from rsqp.kernels.constructors import evolve
from rsqp.kernels.matrices import scaled
from rsqp.measures import composite_at, gauge_at
from rsqp.model import Linearisation
from rsqp.objectives.outers import Linear
from rsqp.objectives.terms import terms_of
from rsqp.problem import Problem
from rsqp.scaling.rules import linearise
from rsqp.solver import Solver
from rsqp.state import Info, State


def oracle_at(problem: Problem, state: State, workers: Workers | None = None) -> Oracle:
    """Evaluates the problem as the run that reached this state does, and goes on counting."""
    frame = state.frame
    parts = frame.layout, frame.differences, gauge_at(state), state.counts, workers
    return Oracle(problem, *parts).holding(state.derivatives)


def oracle_for(oracle: Oracle, state: State) -> Oracle:
    """The same within a step, where it adds to the counts of another oracle."""
    frame = state.frame
    return oracle.using(frame.layout, frame.differences, gauge_at(state)).holding(state.derivatives)


def with_new_hessian(
    oracle: Oracle, solver: Solver, state: State, measured: Matrix | None = None
) -> State:
    """The state with the H that its policy starts from. ``measured`` is in the user's units."""
    policy, site, scaling = (
        solver.hessian,
        site_of(oracle_for(oracle, state), state),
        state.frame.scaling,
    )
    if measured is not None:
        measured = scaled(measured, scaling.objective * scaling.variables, scaling.variables)
        site = evolve(site, measured=read_only((measured + measured.T) / 2))
    answer = policy.start(site)
    hessian = expected_curvature(answer, len(state.x), "hessian.start", policy)
    return evolve(state, hessian=hessian, counts=oracle.counts)


def with_updated_hessian(
    oracle: Oracle, solver: Solver, state: State, change: Vector, info: Info
) -> State:
    """The state with the H that follows a step, which gave this ``change`` of the slopes."""
    answer = solver.hessian.update(state.hessian, site_of(oracle, state, change, info))
    hessian = expected_curvature(answer, len(state.x), "hessian.update", solver.hessian)
    return evolve(state, hessian=hessian, counts=oracle.counts)


def site_of(
    oracle: Oracle, state: State, change: Vector | None = None, info: Info | None = None
) -> Site:
    """Where a Hessian policy stands, at a start or after a step that gave this ``change``."""
    if change is None:
        step = change = read_only(np.zeros(len(state.x)))
    else:
        step = state.trail.steps[-1]
    exact = partial(_hessian, oracle, state) if has_hessians(oracle.problem) else None
    length, relaxed = 1.0, False
    if info is not None and info.stride is not None and info.direction is not None:
        length, relaxed = info.stride.length, info.direction.residual is not None
    functions = exact, partial(near, oracle, state), needs_differences(oracle.problem)
    place = read_only(state.x / state.frame.scaling.variables), state.iteration
    fall = (None, 0.0) if info is None or exact is not None else _fall(state)
    site = Site(
        state.model, state.multipliers, step, change, *functions, length, relaxed, *place, *fall
    )
    if state.barrier is not None:
        site = evolve(site, interior=True)
    if oracle.structure is not None:
        plain = any(type(term.outer) is Linear for term in terms_of(oracle.structure))
        if not site.model.sparse or (oracle.layout.linear.all() and not plain):
            return _with_structure(oracle, state, site, info)
        if not plain:  # its gradients cost less than second differences of its value
            return site
    return _sampled(oracle, state, site) if site.model.sparse and site.estimated else site


def _with_structure(oracle: Oracle, state: State, site: Site, info: Info | None) -> Site:
    site = evolve(site, composite=composite_at(oracle, state))
    if not (info and info.request and info.direction and info.line and info.penalty is not None):
        return site
    old, new = state.trail.places[-1][1].chain, state.derivatives.chain
    assert old is not None and new is not None
    direction, line, scaling = info.direction, info.line, state.frame.scaling
    explained = (new.slopes - old.slopes) @ old.jacobian * scaling.variables * scaling.objective
    # The Lagrangian judges the model, since the penalty would blame it for the rows' curvature.
    slope = line.slope - info.penalty * direction.violation_change
    slope += inner(direction.multipliers.rows, info.request.model.jacobian @ direction.step)
    promise, (fall, noise) = -(slope + line.curvature / 2), _fall(state)
    promise *= promise > max(line.noise, noise)
    return evolve(site, remainder=site.change - explained, promise=promise, fall=fall, noise=noise)


def _sampled(oracle: Oracle, state: State, site: Site) -> Site:
    """The site with the means to take second differences, unless the problem is small."""
    if len(state.x) <= SMALL:
        return site
    before = state.trail.places[-1] if site.step.any() else None
    known = state.point, state.derivatives, state.noise.together, state.frame.scaling, before
    return SampledSite(
        **attrs.asdict(site, recurse=False), spot=Spot(oracle.smoothed(state.derivatives), *known)
    )


def _fall(state: State) -> tuple[float, float]:
    """How much the scaled Lagrangian fell over the last step, and the noise in that."""
    scaling, before = state.frame.scaling, state.trail.places[-1][0]
    weights = times(state.multipliers.rows, scaling.rows)
    fall = (before.objective - state.objective) * scaling.objective
    fall += inner(weights, before.rows - state.point.rows)
    noise = state.noise.objective * scaling.objective + absolute_inner(weights, state.noise.rows)
    return fall, noise


def near(oracle: Oracle, state: State, step: Vector) -> Linearisation | None:
    """The state's linearisation, with the derivatives that hold a scaled step away."""
    layout, scaling = state.frame.layout, state.frame.scaling
    x = clip(state.x + step * scaling.variables, layout.lower, layout.upper)
    derivatives = oracle.derivatives_near(x)
    if derivatives is None:
        return None
    return linearise(layout, scaling, state.point, derivatives, state.model)


def value_near(oracle: Oracle, state: State, step: Vector) -> float | None:
    """The change of the scaled Lagrangian over a scaled step, or None if it is not finite."""
    layout, scaling, here = state.frame.layout, state.frame.scaling, state.point
    there = oracle.point(clip(state.x + step * scaling.variables, layout.lower, layout.upper))
    if there is None:
        return None
    rows = state.multipliers.rows @ ((there.rows - here.rows) * scaling.rows)
    return float((there.objective - here.objective) * scaling.objective + rows)


def _hessian(oracle: Oracle, state: State, rows: Vector | None = None) -> Any:
    scaling, rows = state.frame.scaling, state.multipliers.rows if rows is None else rows
    matrix = oracle.hessian(state.x, rows * scaling.rows / scaling.objective)
    left, right = scaling.objective * scaling.variables, scaling.variables
    if isinstance(matrix, LinearOperator):
        return LinearOperator(matrix.shape, lambda v: left * (matrix @ (right * v)), dtype=float)
    return scaled(matrix, left, right)
