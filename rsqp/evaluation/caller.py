"""Keeps the solver's floating-point settings apart from the user's.

The solver tests for NaN and inf where they matter, so NumPy's warnings about its arithmetic are
noise. The user's functions still run under the user's own ``np.errstate``.
"""

import operator
from collections.abc import Callable
from contextvars import Context, ContextVar, copy_context
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")

# NumPy keeps its settings in the context, and entering one costs a tenth of an ``errstate``.
_USERS: ContextVar[Context | None] = ContextVar("rsqp_users_context", default=None)


def quietly(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """``function``, with NumPy's floating-point errors ignored except within `user_call`."""

    @wraps(function)
    def quiet(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        if _USERS.get() is not None:
            return function(*args, **keywords)
        token = _USERS.set(copy_context())
        try:
            with np.errstate(all="ignore"):
                return function(*args, **keywords)
        finally:
            _USERS.reset(token)

    return quiet


def user_call() -> Callable[..., Any]:
    """A ``call(function, *args)`` that has the settings with which the user entered the solver."""
    context = _USERS.get()
    return operator.call if context is None else context.run
