"""What is asked: an objective, constraints and bounds."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import attrs
import numpy as np

from rsqp._validation import check_callable, limits
from rsqp.kernels.arrays import Vector, read_only

Function: TypeAlias = Callable[[Vector], Any]
WeightedHessian: TypeAlias = Callable[[Vector, Vector], Any]

_set = object.__setattr__
_shared_limits = lru_cache(maxsize=64)(limits)


@attrs.frozen(eq=False)
class Constraint:
    """A block of rows ``lower <= function(x) <= upper``; equal limits make an equality.

    Attributes:
        function: Returns a number, or a vector with one entry a row.
        lower, upper: One limit for all rows or one a row. None is no limit.
        jacobian: Returns a dense or sparse matrix, rows by variables. None: finite differences.
        hessian: ``hessian(x, v)`` is the Hessian of ``v @ function(x)``.
        linear: Whether the rows are linear, for all or for each. A linear block needs no
            Hessian, its ``jacobian`` is called once, and a conflict of linear rows is global.
        sparsity: A matrix with the Jacobian's nonzeros, which lets differences group columns.
        name: For messages: one name for the block, or one a row.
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
        if not (self.name is None or isinstance(self.name, str)):
            _set(self, "name", _names(self.name, "name"))


@attrs.frozen(eq=False)
class Problem:
    """min f(x) subject to g(x) <= 0, h(x) = 0 and lower <= x <= upper.

    The rows of the problem are those of g, then those of h, then those of ``constraints``.
    Norms, multipliers and conflicts all count them in that order. The Lagrangian is
    ``f(x) + multipliers @ rows(x)``. A derivative that is None is taken by finite differences.

    Attributes:
        objective: f.
        gradient: The gradient of f.
        inequalities, inequality_jacobian: g and its Jacobian.
        equalities, equality_jacobian: h and its Jacobian.
        constraints: Further blocks, which can be two-sided, named or marked linear.
        lower, upper: Hard bounds: no function is called outside them.
        hessian: The Hessian of f. It is used if every nonlinear block has its own.
        lagrangian_hessian: ``lagrangian_hessian(x, multipliers)``, in place of all others.
        variable_names: For messages.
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
    _blocks: dict[str, Constraint] = attrs.field(init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        check_callable(self.objective, "objective", optional=False)
        for name in ("gradient", "hessian", "lagrangian_hessian"):
            check_callable(getattr(self, name), name)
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


def _limits(lower: Any, upper: Any, name: str) -> tuple[Vector, Vector]:
    """Most limits are a few plain numbers, whose read-only vectors need be checked only once."""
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
