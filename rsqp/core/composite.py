"""An objective with structure, as the parts of a step see it."""

import attrs

from rsqp.evaluation.composite import chain_at, value_at
from rsqp.evaluation.oracle import Derivatives, Oracle, Point
from rsqp.kernels.arrays import Vector, read_only
from rsqp.kernels.constructors import evolve
from rsqp.scaling.rules import linearise
from rsqp.state import State
from rsqp.subproblems import Request


def with_subgradient(oracle: Oracle, state: State, slopes: Vector) -> State:
    """The state whose gradient is that of the facet which a subproblem chose."""
    frame, point, old = state.frame, state.point, state.derivatives
    assert oracle.structure and frame.layout.inner and old.chain and point.inner
    held = slopes / frame.scaling.objective
    chain = chain_at(
        oracle.structure, frame.layout.inner, point.inner.rows, old.chain.jacobian, held
    )
    derivatives = Derivatives(read_only(chain.gradient), old.jacobian, chain)
    model = linearise(frame.layout, frame.scaling, point, derivatives, state.model)
    return evolve(state, derivatives=derivatives, model=model)


def bent(request: Request, step: Vector, reached: Point) -> Request:
    """The request with the inner values moved by the error of their linearisation over a step.

    Its answer follows a curved valley, as the geodesic acceleration of Transtrum and Sethna does.
    """
    if (old := request.composite) is None or reached.inner is None:
        return request
    values = reached.inner.rows - old.jacobian @ step
    slopes = old.slopes + old.bends * (values - old.values)
    model = attrs.evolve(request.model, gradient=slopes @ old.jacobian)
    return attrs.evolve(
        request, model=model, composite=attrs.evolve(old, values=values, slopes=slopes)
    )


def objective_after(oracle: Oracle, request: Request, point: Point, step: Vector) -> float:
    """The objective a short step from a point, by its linearised inner functions."""
    assert oracle.structure and oracle.layout.inner and request.composite and point.inner
    values = point.inner.rows + request.composite.jacobian @ step
    return value_at(oracle.structure, oracle.layout.inner, values)
