"""`to_problem`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax.numpy as jnp

from rsqp._validation import check_callable, limits
from rsqp.interfaces.jax._model import ROWS, Model
from rsqp.interfaces.jax._statement import Statement, check_start
from rsqp.interfaces.jax._tree import Tree
from rsqp.problem import Constraint, Problem


def to_problem(
    objective: Callable[[Any], Any],
    x0: Any,
    *,
    inequalities: Callable[[Any], Any] | None = None,
    equalities: Callable[[Any], Any] | None = None,
    lower: Any = None,
    upper: Any = None,
    sparse: bool | None = None,
    exact_hessian: bool | None = None,
) -> Problem:
    """Turn JAX functions of a pytree into an `rsqp.Problem` with compiled derivatives.

    The functions are compiled here, in the precision that JAX is now set to.

    Args:
        objective: A JAX function of x that returns a number.
        x0: A pytree that gives the form of x. A start and ``result.x`` have that form too.
        inequalities: A JAX function of x whose values must be at most zero. It may return an array,
            or a pytree whose keys then name the rows.
        equalities: The same, for values that must be zero.
        lower: The lower bounds of x: a number, or a pytree of the form of ``x0`` in which a number
            may stand for a whole branch. None is no bound.
        upper: The upper bounds, in the same way.
        sparse: Whether to look for the patterns of the derivatives. By default that is done unless
            the model is small. A derivative that is mostly nonzero stays dense.
        exact_hessian: True always forms the second derivatives, and False leaves the solver to
            approximate them. By default they are formed, unless they are dense and number over a
            million, or JAX has none; then they are approximated, with a warning.

    Returns:
        The problem. Its own functions take x as a flat vector.
    """
    check_callable(objective, "objective", optional=False)
    check_callable(inequalities, "inequalities")
    check_callable(equalities, "equalities")
    check_start(x0)
    for name, value in (("sparse", sparse), ("exact_hessian", exact_hessian)):
        if not (value is None or isinstance(value, bool)):
            raise TypeError(f"{name} must be True, False or None, not {value!r:.80}")
    for name, value in (("lower", lower), ("upper", upper)):
        if callable(value):
            raise TypeError(f"{name} must be a number or have the form of x0, not be a function")
    g, h = (None if f is None else partial(_without_p, f) for f in (inequalities, equalities))
    statement = Statement(partial(_without_p, objective), x0, g, h, lower, upper)
    _, lower, upper = statement.limits()
    lower, upper = limits(lower, upper, "bounds")
    model, form = Model(statement, jnp.result_type(float), sparse, exact_hessian), Tree(x0, "x")
    return Problem(
        model.objective,
        model.gradient,
        constraints=[_block(model, name) for name in ROWS if name in model.outputs],
        lower=lower,
        upper=upper,
        lagrangian_hessian=model.hessian if model.has_hessian else None,
        variable_names=None if form.is_vector else form.names,
        form=None if form.is_vector else form,
    )


def _without_p(function: Callable[[Any], Any], x: Any, _: None) -> Any:
    return function(x)


def _block(model: Model, name: str) -> Constraint:
    return Constraint(
        partial(model.values, name),
        0.0 if name == "equalities" else None,
        0.0,
        jacobian=partial(model.jacobian, name),
        name=model.outputs[name].names,
    )
