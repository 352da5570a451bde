"""SciPy's bounds and constraints as rsqp's."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from rsqp._validation import check_callable
from rsqp.evaluation.formed import bounds_in
from rsqp.form import Dictionary, Form, Labels, is_labelled, labels_of
from rsqp.interfaces.scipy.functions import first_derivative, second_derivative, with_arguments
from rsqp.interfaces.scipy.stateful import StatefulModel
from rsqp.kernels.arrays import Vector, largest
from rsqp.kernels.matrices import all_finite_entries
from rsqp.problem import Constraint, output_name

_UPPER = {"eq": 0.0, "ineq": np.inf}


class Flat(Bounds):  # type: ignore[misc]
    """Bounds that are already in the order of the vector."""


def bound_limits(bounds: Any) -> tuple[Any, Any]:
    """Return the lower and the upper bounds of a `Bounds` or of pairs. NaN means no bound."""
    if bounds is None:
        return None, None
    if isinstance(bounds, Bounds):
        return _limits(bounds.lb, -np.inf), _limits(bounds.ub, np.inf)
    try:
        pairs = [(_limit(low, -np.inf), _limit(high, np.inf)) for low, high in bounds]
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a Bounds, or a (lower, upper) pair of numbers or None for each "
            f"variable, not {bounds!r:.80}"
        ) from None
    return ([low for low, _ in pairs], [high for _, high in pairs]) if pairs else (None, None)


def named_limits(bounds: Any, form: Form | None) -> tuple[Any, Any]:
    """The same for a start that may have names, with which labelled bounds are matched."""
    if isinstance(bounds, Flat):
        return bounds.lb, bounds.ub
    if len(labels := labels_of(bounds) or ()) == 2:
        if len(labels[1]) != 2:
            raise ValueError(f"bounds must have 2 columns, lower and upper, not {len(labels[1])}")
        pairs = bounds.to_numpy().tolist()
        bounds = (
            dict(zip(labels[0], pairs, strict=True))
            if form and is_labelled(bounds.iloc[:, 0])
            else pairs
        )
    if isinstance(form, Dictionary):
        if is_labelled(bounds):
            return bounds_in(form, bounds, bounds, pairs=True)
        if bounds is not None and not isinstance(bounds, Bounds):
            raise TypeError(f"x0 is a dictionary, so bounds must be one too, not {bounds!r:.80}")
    elif isinstance(form, Labels):
        bounds = form.ordered(bounds, "bounds", (None, None))
    elif isinstance(bounds, Mapping):
        raise TypeError("bounds has names, but x0 has none: give x0 as a dictionary too")
    return bound_limits(bounds) if form is None else bounds_in(form, *bound_limits(bounds))


def _limit(value: Any, missing: float) -> float:
    if value is None:
        return missing
    number = float(value.item() if isinstance(value, np.ndarray | np.generic) else value)
    return missing if math.isnan(number) else number


def _limits(values: Any, missing: float) -> Any:
    """Replace each None or NaN on one side of a `Bounds`. `Problem` checks the other entries."""
    array = np.asarray(values)
    if array.dtype.kind == "O":
        array = np.array(np.where(np.equal(array, np.array(None)), missing, array).tolist())
    holds_nan = array.dtype.kind == "f" and math.isnan(largest(array))
    return np.where(np.isnan(array), missing, array) if holds_nan else array


def listed(constraints: Any) -> list[Any]:
    """Return the constraints as a list, whether there are several, one or None."""
    if isinstance(constraints, list | tuple):
        return list(constraints)
    if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
        return [] if constraints is None else [constraints]
    return list(constraints)


def to_blocks(constraints: list[Any], x0: Any, model: StatefulModel) -> list[Constraint]:
    """Return a block of rows for each constraint, in the same order, as parts of ``model``."""
    blocks = []
    for i, given in enumerate(constraints):
        try:
            blocks.append(_block(given, x0, model))
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"constraints[{i}]: {error}") from None
    return blocks


def _block(given: Any, x0: Any, model: StatefulModel) -> Constraint:
    if isinstance(given, NonlinearConstraint):
        check_callable(given.fun, "fun", optional=False)
        return Constraint(
            model.value(given.fun),
            given.lb,
            given.ub,
            jacobian=model.derivative(first_derivative(given.jac, "jac")),
            hessian=model.derivative(second_derivative(given.hess, "hess")),
            sparsity=given.finite_diff_jac_sparsity,
            name=getattr(given, "name", output_name(given.fun)),
        )
    if isinstance(given, Mapping):
        return _from_dictionary(given, model)
    if isinstance(given, LinearConstraint):
        return _from_linear(given, np.size(x0))
    if isinstance(given, Constraint):
        return attrs.evolve(
            given,
            function=model.value(given.function),
            jacobian=model.derivative(given.jacobian),
            hessian=model.derivative(given.hessian),
        )
    raise TypeError(
        f"it must be a dict, a LinearConstraint or a NonlinearConstraint, not {given!r:.80}"
    )


def _from_dictionary(given: Mapping[str, Any], model: StatefulModel) -> Constraint:
    for key in ("type", "fun"):
        if key not in given:
            raise ValueError(f"the key {key!r} is missing")
    kind, args = given["type"], given.get("args", ())
    if not isinstance(kind, str) or kind.lower() not in _UPPER:
        raise ValueError(f"type must be 'eq' or 'ineq', not {kind!r:.80}")
    check_callable(given["fun"], "fun", optional=False)
    args = tuple(args) if isinstance(args, Iterable) else (args,)  # SLSQP unpacks any iterable
    jacobian = with_arguments(first_derivative(given.get("jac"), "jac"), args)
    hessian = with_arguments(second_derivative(given.get("hess"), "hess"), args)
    return Constraint(
        model.value(with_arguments(given["fun"], args)),
        0.0,
        _UPPER[kind.lower()],
        jacobian=model.derivative(jacobian),
        hessian=model.derivative(hessian),
        name=given.get("name", output_name(given["fun"])),
    )


def _from_linear(given: LinearConstraint, size: int) -> Constraint:
    sparse = scipy.sparse.issparse(given.A)
    matrix = scipy.sparse.csr_array(given.A) if sparse else np.asarray(given.A)
    if matrix.shape[1] != size:
        raise ValueError(f"A has {matrix.shape[1]} columns, but x0 has {size} entries")
    if not all_finite_entries(matrix):
        raise ValueError("A holds NaN or inf")

    def jacobian(x: Vector) -> Any:
        return matrix

    name = getattr(given, "name", None)
    return Constraint(matrix.dot, given.lb, given.ub, jacobian=jacobian, linear=True, name=name)
