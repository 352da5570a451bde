"""The user's functions as strategies see them: around one point, in scaled units."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from rsqp._arrays import Vector, clip, read_only
from rsqp._matrices import scaled
from rsqp.evaluation.oracle import Oracle, has_hessians
from rsqp.hessians import Site
from rsqp.model import Linearisation
from rsqp.scaling import linearise
from rsqp.state import State


def site_of(oracle: Oracle, state: State, change: Vector | None = None) -> Site:
    """Where a Hessian policy stands, at a start or after a step that gave this ``change``."""
    if change is None:
        step = change = read_only(np.zeros(len(state.x)))
    else:
        step = state.trail.steps[-1]
    exact = (lambda: _hessian(oracle, state)) if has_hessians(oracle.problem) else None
    return Site(
        state.model, state.multipliers, step, change, exact, lambda v: near(oracle, state, v)
    )


def near(oracle: Oracle, state: State, step: Vector) -> Linearisation | None:
    """The state's linearisation, with the derivatives that hold a scaled step away."""
    layout, scaling = state.frame.layout, state.frame.scaling
    x = clip(state.x + step * scaling.variables, layout.lower, layout.upper)
    derivatives = oracle.derivatives_near(x)
    return derivatives and linearise(layout, scaling, state.point, derivatives, state.model)


def _hessian(oracle: Oracle, state: State) -> Any:
    scaling = state.frame.scaling
    matrix = oracle.hessian(state.x, state.multipliers.rows * scaling.rows / scaling.objective)
    left, right = scaling.objective * scaling.variables, scaling.variables
    if isinstance(matrix, LinearOperator):
        return LinearOperator(matrix.shape, lambda v: left * (matrix @ (right * v)), dtype=float)
    return scaled(matrix, left, right)
