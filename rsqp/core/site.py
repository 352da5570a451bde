"""The user's functions as strategies see them: around one point, in scaled units."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from rsqp.evaluation.differences import Map
from rsqp.evaluation.oracle import Oracle, has_hessians, needs_differences
from rsqp.hessians import Site
from rsqp.kernels.arrays import Vector, clip, read_only
from rsqp.kernels.matrices import scaled
from rsqp.model import Linearisation
from rsqp.problem import Problem
from rsqp.scaling.rules import linearise
from rsqp.state import Info, State


def oracle_at(problem: Problem, state: State, workers: Map | None = None) -> Oracle:
    """Evaluates the problem as the run that reached this state does, and goes on counting."""
    return Oracle(problem, state.frame.layout, state.frame.differences, state.counts, workers)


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
    return Site(state.model, state.multipliers, step, change, *functions, length, relaxed)


def near(oracle: Oracle, state: State, step: Vector) -> Linearisation | None:
    """The state's linearisation, with the derivatives that hold a scaled step away."""
    layout, scaling = state.frame.layout, state.frame.scaling
    x = clip(state.x + step * scaling.variables, layout.lower, layout.upper)
    derivatives = oracle.derivatives_near(x)
    if derivatives is None:
        return None
    return linearise(layout, scaling, state.point, derivatives, state.model)


def _hessian(oracle: Oracle, state: State, rows: Vector | None = None) -> Any:
    scaling, rows = state.frame.scaling, state.multipliers.rows if rows is None else rows
    matrix = oracle.hessian(state.x, rows * scaling.rows / scaling.objective)
    left, right = scaling.objective * scaling.variables, scaling.variables
    if isinstance(matrix, LinearOperator):
        return LinearOperator(matrix.shape, lambda v: left * (matrix @ (right * v)), dtype=float)
    return scaled(matrix, left, right)
