"""SciPy's ways of giving a function and its derivatives, as plain functions of x."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from typing import Any

import attrs
import numpy as np
from scipy.optimize import HessianUpdateStrategy
from scipy.sparse.linalg import LinearOperator

from rsqp._validation import check_callable
from rsqp.evaluation.returned import as_vector
from rsqp.form import Dictionary
from rsqp.interfaces.scipy.stateful import StatefulModel
from rsqp.kernels.arrays import Vector
from rsqp.objectives.terms import Objective, wrapped

SCHEMES = {"2-point": "forward", "3-point": "central", "cs": "complex"}


@attrs.frozen
class _WithArguments:
    """A function with its last arguments bound. Unlike a closure, it can go to a process pool."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self, *first: Any) -> Any:
        return self.function(*first, *self.arguments)


def with_arguments(function: Any, arguments: tuple[Any, ...]) -> Any:
    """Bind the last arguments of ``function``. None stays None."""
    return _WithArguments(function, arguments) if arguments and function is not None else function


class _ValueAndGradient:
    """Splits a function that returns its value and its gradient, as ``jac=True`` declares.

    The gradient is that of the last call, which `StatefulModel` makes at the right point.
    """

    def __init__(self, function: Callable[[Vector], Any]) -> None:
        self._function = function
        self._gradient: Any = None

    def value(self, x: Vector) -> Any:
        both = self._function(x)
        try:
            value, gradient = both
        except (TypeError, ValueError):
            raise TypeError(
                f"with jac=True, fun must return its value and its gradient, not {both!r:.80}"
            ) from None
        keep = (
            deepcopy
            if isinstance(gradient, Mapping)
            else partial(as_vector, name="the gradient (jac)")
        )
        self._gradient = keep(gradient)
        return value

    def gradient(self, x: Vector) -> Any:
        return self._gradient


def first_derivative(jac: Any, name: str) -> Any:
    """Return ``jac`` if it is a function, and None if it asks for finite differences."""
    if callable(jac):
        return jac
    if jac is None or jac is False or (isinstance(jac, str) and jac in SCHEMES):
        return None
    kind = ValueError if isinstance(jac, str) else TypeError
    raise kind(f"{name} must be callable, None, '2-point', '3-point' or 'cs', not {jac!r:.80}")


def second_derivative(hess: Any, name: str) -> Any:
    """Return ``hess`` if it is a function, and None if it asks for any approximation."""
    if hess is None or callable(hess):
        return hess
    if isinstance(hess, HessianUpdateStrategy) or (isinstance(hess, str) and hess in SCHEMES):
        return None
    raise TypeError(f"{name} must be callable or None, not {hess!r:.80}")


def objective_functions(
    fun: Any, args: Any, jac: Any, hess: Any, hessp: Any, model: StatefulModel
) -> tuple[Any, ...]:
    """Return the objective, its gradient and its Hessian, as parts of ``model``."""
    check_callable(fun, "fun", optional=False)
    check_callable(hessp, "hessp")
    args = args if isinstance(args, tuple) else (args,)
    objective = with_arguments(fun, args)
    structured = isinstance(fun, Objective) and not (callable(jac) or jac is True)
    if jac is True or jac is np.True_:
        both = _ValueAndGradient(objective)
        objective, gradient = both.value, both.gradient
    else:
        gradient = with_arguments(first_derivative(jac, "jac"), args)
    hessian = model.derivative(with_arguments(second_derivative(hess, "hess"), args))
    if hessian is None and hessp is not None:
        # Products are taken later than the operator is made, so each of them checks the model.
        product = with_arguments(hessp, args)
        if isinstance(model.form, Dictionary):
            product = partial(_with_shaped_vector, model.form, product)
        hessian = _WithArguments(_operator, (model.derivative(product),))
    if structured:
        bound = partial(with_arguments, arguments=args)
        return wrapped(wrapped(fun, bound, bound), model.value, model.derivative), None, hessian
    return model.value(objective), model.derivative(gradient), hessian


def _with_shaped_vector(form: Dictionary, product: Callable[..., Any], x: Any, v: Vector) -> Any:
    return product(x, form.shaped(v))


def _operator(x: Vector, product: Callable[[Vector, Vector], Any]) -> LinearOperator:
    def times(v: Vector) -> Vector:
        return as_vector(product(x.copy(), v.flatten()), "hessp", len(x))

    return LinearOperator((len(x), len(x)), times, times, dtype=float)
