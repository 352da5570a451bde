"""What is asked: an objective, constraints and bounds."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import attrs
import numpy as np

from rsqp._validation import check_callable, limits
from rsqp.form import Form, is_labelled
from rsqp.kernels.arrays import Vector, read_only
from rsqp.kernels.records import keeps_locks

Function: TypeAlias = Callable[[Vector], Any]
WeightedHessian: TypeAlias = Callable[[Vector, Vector], Any]

_set = object.__setattr__  # how a frozen record stores the checked form of a field
_shared_limits = lru_cache(maxsize=64)(limits)


@keeps_locks
@attrs.frozen(eq=False)
class Constraint:
    """A block of rows ``lower <= function(x) <= upper``; equal limits make an equality.

    Attributes:
        function: A function of x that returns a number, or a vector with an entry for each row.
        lower: The lower limit, as one number for all rows or as one for each. None means no limit.
        upper: The upper limit, in the same form.
        jacobian: A function of x that returns a dense or sparse matrix, with a row for each row
            of the block and a column for each variable. If it is None, finite differences are used.
        hessian: A function for which ``hessian(x, v)`` is the Hessian of ``v @ function(x)``.
        linear: Whether the rows are linear, as one flag for all rows or as one for each. A linear
            block needs no Hessian, and its ``jacobian`` is called only once. If linear rows
            conflict, the result can say that no point at all meets them.
        sparsity: A matrix that is nonzero wherever the Jacobian can be. With it, finite
            differences can move several variables in one call.
        name: What messages call the block, as one name for all rows or as one for each.
    """

    function: Function
    lower: Any = None
    upper: Any = None
    jacobian: Function | None = attrs.field(default=None, kw_only=True)
    hessian: WeightedHessian | None = attrs.field(default=None, kw_only=True)
    linear: Any = attrs.field(default=False, kw_only=True)
    sparsity: Any = attrs.field(default=None, kw_only=True)
    name: str | Sequence[str] | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_callable(self.function, "a constraint's function", optional=False)
        check_callable(self.jacobian, "a constraint's jacobian")
        check_callable(self.hessian, "a constraint's hessian")
        lower, upper = _limits(self.lower, self.upper, "limits")
        _set(self, "lower", lower)
        _set(self, "upper", upper)
        if not isinstance(self.linear, bool):
            linear = read_only(np.array(self.linear, dtype=bool).ravel())
            _set(self, "linear", bool(linear.all()) if linear.all() == linear.any() else linear)
        if self.name is None:
            _set(self, "name", output_name(self.function))
        if not (self.name is None or isinstance(self.name, str)):
            _set(self, "name", _names(self.name, "name"))


@keeps_locks
@attrs.frozen(eq=False)
class Problem:
    """The problem of minimising f(x) subject to g(x) <= 0, h(x) = 0 and lower <= x <= upper.

    The rows of the problem are those of g, then those of h, then those of ``constraints``.
    Norms, multipliers and conflicts all count them in that order. The Lagrangian is
    ``f(x) + multipliers @ rows(x)``. A derivative that is None is taken by finite differences.

    Attributes:
        objective: The function f, which takes the vector x and returns a number.
        gradient: A function of x that returns the gradient of f.
        inequalities: The function g, which returns a number or a vector.
        inequality_jacobian: A function of x that returns the Jacobian of g, dense or sparse.
        equalities: The function h, which returns a number or a vector.
        equality_jacobian: A function of x that returns the Jacobian of h, dense or sparse.
        constraints: Further blocks of rows. A `Constraint` can have two limits and a name, and
            can be marked as linear.
        lower: The lower bound, as one number for all variables or as one for each. None means no
            bound. Bounds are hard: no function is called outside them. If the start is a dictionary
            or a pandas Series, the bound may be one too.
        upper: The upper bound, in the same form.
        hessian: A function of x that returns the Hessian of f. It is used only if every nonlinear
            block of rows has a Hessian too.
        lagrangian_hessian: A function for which ``lagrangian_hessian(x, multipliers)`` is the
            Hessian of the Lagrangian. It takes the place of all other Hessians.
        variable_names: A name for each variable, which messages use.
        form: Private. It tells how the vector that the functions take stands for named variables.
    """

    objective: Function
    gradient: Function | None = None
    inequalities: Function | None = attrs.field(default=None, kw_only=True)
    inequality_jacobian: Function | None = attrs.field(default=None, kw_only=True)
    equalities: Function | None = attrs.field(default=None, kw_only=True)
    equality_jacobian: Function | None = attrs.field(default=None, kw_only=True)
    constraints: Sequence[Constraint] = attrs.field(default=(), kw_only=True)
    lower: Any = attrs.field(default=None, kw_only=True)
    upper: Any = attrs.field(default=None, kw_only=True)
    hessian: Function | None = attrs.field(default=None, kw_only=True)
    lagrangian_hessian: WeightedHessian | None = attrs.field(default=None, kw_only=True)
    variable_names: Sequence[str] | None = attrs.field(default=None, kw_only=True)
    form: Form | None = attrs.field(default=None, kw_only=True, repr=False)
    _blocks: dict[str, Constraint] = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        check_callable(self.objective, "objective", optional=False)
        for name in ("gradient", "hessian", "lagrangian_hessian"):
            check_callable(getattr(self, name), name)
        if not (is_labelled(self.lower) or is_labelled(self.upper)):  # those wait for the start
            lower, upper = _limits(self.lower, self.upper, "bounds")
            _set(self, "lower", lower)
            _set(self, "upper", upper)
        if self.variable_names is not None:
            _set(self, "variable_names", _names(self.variable_names, "variable_names"))
        given = self.constraints
        _set(self, "constraints", tuple(given) if isinstance(given, Sequence) else (given,))
        _set(self, "_blocks", self._gather_blocks())

    def _gather_blocks(self) -> dict[str, Constraint]:
        blocks = {}
        for name, derivative, lower in (
            ("inequalities", "inequality_jacobian", None),
            ("equalities", "equality_jacobian", 0.0),
        ):
            function, jacobian = getattr(self, name), getattr(self, derivative)
            if function is not None:
                check_callable(function, name)
                check_callable(jacobian, derivative)
                blocks[name] = Constraint(function, lower, 0.0, jacobian=jacobian)
            elif jacobian is not None:
                raise ValueError(f"{derivative} is given without {name}")
        for i, block in enumerate(self.constraints):
            if not isinstance(block, Constraint):
                raise TypeError(f"constraints[{i}] must be an rsqp.Constraint, not {block!r:.80}")
            blocks[f"constraints[{i}]"] = block
        return blocks


def output_name(function: Any) -> str | None:
    """The name that the output of a simulation gives to its rows."""
    name = getattr(function, "output_name", None)
    return name if isinstance(name, str) else None


def _limits(lower: Any, upper: Any, name: str) -> tuple[Vector, Vector]:
    """The checked limits. Most are plain numbers, whose read-only vectors can be shared."""
    plain = (float, int, type(None))
    check = _shared_limits if type(lower) in plain and type(upper) in plain else limits
    return check(lower, upper, name)


def _names(given: Any, argument: str) -> tuple[str, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"{argument} must be a string for each entry, not {given!r:.80}")
    return tuple(map(str, given))


def blocks_of(problem: Problem) -> dict[str, Constraint]:
    """Every block of rows in order, under the name of the argument that gave it."""
    return problem._blocks
