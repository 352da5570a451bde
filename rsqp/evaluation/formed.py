"""A problem whose functions take named variables, as one whose functions take a vector."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from rsqp._validation import limits
from rsqp.evaluation.wrapping import with_functions
from rsqp.form import Dictionary, Form, Labels, is_labelled, labels_of
from rsqp.kernels.arrays import Vector
from rsqp.problem import Problem


def form_of(start: Any, what: str = "x0") -> Form | None:
    """The form of a start, or None for a plain vector."""
    if isinstance(start, Mapping):
        return Dictionary(start, what)
    labels = labels_of(start)
    return Labels(tuple(labels[0])) if labels and len(labels) == 1 else None


def start_vector(form: Form | None, start: Any, what: str = "x0") -> Any:
    """A start as the solver takes it. A vector of the right length stands for any form."""
    if form is None or (isinstance(start, np.ndarray) and start.shape == (len(form.names),)):
        return start
    x = form.vector(start, what)
    if len(x) == len(form.names) and len(bad := np.flatnonzero(~np.isfinite(x))):
        raise ValueError(f"{what} must be finite, but {form.names[bad[0]]} is {x[bad[0]]}")
    return x


def flattened(problem: Problem, start: Any) -> tuple[Problem, Any]:
    """The problem and its start as the solver takes them."""
    form = problem.form or form_of(start)
    return in_form(problem, form), start_vector(form, start)


def in_form(problem: Problem, form: Form | None) -> Problem:
    """The problem as one of a vector, if its functions and bounds have this form."""
    if problem.form is not None:
        return problem
    lower, upper = problem.lower, problem.upper
    if form is None and type(lower) is type(upper) is np.ndarray:
        return problem
    names = problem.variable_names
    lower, upper = bounds_in(form or (Labels(tuple(names)) if names else None), lower, upper)
    if isinstance(form, Dictionary):
        derivative = partial(giving, form)
        problem = with_functions(problem, partial(taking, form), derivative, derivative)
    return attrs.evolve(problem, lower=lower, upper=upper, form=form)


def bounds_in(form: Form | None, lower: Any, upper: Any, pairs: bool = False) -> tuple[Any, Any]:
    """Both bounds in the order of the vector.

    Args:
        pairs: Whether each is the same dictionary, whose values are pairs of bounds.
    """
    sides = (lower, -np.inf, 0), (upper, np.inf, 1)
    if isinstance(form, Dictionary):
        lower, upper = (
            _side(form, side, missing, k if pairs else None) for side, missing, k in sides
        )
    elif isinstance(form, Labels):
        lower, upper = (form.ordered(side, "bounds", missing) for side, missing, _ in sides)
    elif isinstance(lower, Mapping) or isinstance(upper, Mapping):
        raise TypeError("bounds has names, but x0 has none: give x0 as a dictionary too")
    elif is_labelled(lower) and is_labelled(upper) and list(lower.axes[0]) != list(upper.axes[0]):
        raise ValueError("bounds has sides whose labels differ: give x0 labels to match them by")
    if form is not None and np.shape(lower) == np.shape(upper) == (len(form.names),):
        for j in np.flatnonzero(np.greater(lower, upper))[:1]:
            low, high = lower[j], upper[j]
            raise ValueError(f"bounds: lower > upper for {form.names[j]} ({low:g} > {high:g})")
    return limits(lower, upper, "bounds")


def _side(form: Dictionary, side: Any, missing: float, which: int | None) -> Any:
    if not is_labelled(side) and np.size(side) > 1:
        raise TypeError("x0 is a dictionary, so bounds must be one too, or one number for all")
    side = side.item() if isinstance(side, np.ndarray) else side
    limit = form.limits(side, "bounds", missing, which)
    return np.where(np.isnan(limit), missing, limit)


@attrs.frozen
class _Taking:
    form: Dictionary
    function: Callable[..., Any]

    def __call__(self, x: Vector, *more: Any) -> Any:
        return self.function(self.form.shaped(x), *more)


@attrs.frozen
class _Giving(_Taking):
    name: str

    def __call__(self, x: Vector, *more: Any) -> Any:
        found = self.function(self.form.shaped(x), *more)
        return self.form.matrix(found, self.name) if isinstance(found, Mapping) else found


def taking(form: Form | None, function: Any) -> Any:
    """A function of named variables as one of the vector. None stays None."""
    return (
        _Taking(form, function)
        if isinstance(form, Dictionary) and function is not None
        else function
    )


def giving(form: Form | None, function: Any, name: str = "a derivative") -> Any:
    """The same for a derivative, which may return a dictionary or a plain matrix."""
    return (
        _Giving(form, function, name)
        if isinstance(form, Dictionary) and function is not None
        else function
    )
