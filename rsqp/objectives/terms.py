"""An objective as a weighted sum of terms, each a known outer function of one of the user's."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import attrs
import numpy as np

from rsqp._validation import check_callable, check_number, check_protocol, real_array
from rsqp.kernels.arrays import Vector
from rsqp.norms import Norm
from rsqp.objectives.losses import Loss, loss_named
from rsqp.objectives.outers import Linear, Normed, Outer, Squared, Top
from rsqp.problem import Constraint, Function, Problem

_ITSELF = Linear(np.ones(1))


@attrs.frozen(eq=False)
class Term:
    """``weight * outer(function(x))``. ``label`` is what messages call the function."""

    outer: Outer
    label: str
    function: Function
    jacobian: Function | None = None
    sparsity: Any = None
    weight: float = 1.0

    def __attrs_post_init__(self) -> None:
        check_callable(self.function, self.label, optional=False)
        check_callable(self.jacobian, "jacobian")


class Objective:
    """A sum of `Squares`, `NormOf`, `Largest`, plain functions and a constant.

    You get one by adding those, or by multiplying one with a factor that is not negative. It stands
    wherever a function does, and you can call it as ``objective(x)``. A plain function in the sum
    is differenced. If a problem gives a ``gradient`` of its own, the structure is not used.
    """

    def __init__(self, _terms: Sequence[Term], _constant: float = 0.0) -> None:
        self._terms, self._constant = tuple(_terms), _constant

    def __call__(self, x: Any, *args: Any) -> float:
        x = np.asarray(x)
        parts = [term.function(x.copy(), *args) for term in self._terms]
        return value_of(self, [real_array(part, "a term's value").ravel() for part in parts])

    def __add__(self, other: Any) -> "Objective":
        if isinstance(other, Objective):
            return Objective(self._terms + other._terms, self._constant + other._constant)
        if isinstance(other, Real):
            return Objective(self._terms, self._constant + float(other))
        if callable(other):
            return Objective([*self._terms, Term(_ITSELF, "the function", other)], self._constant)
        return NotImplemented

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Objective":
        if isinstance(other, Objective):
            raise ValueError("an objective with structure cannot be subtracted: it is not convex")
        if callable(other):
            return self + Objective([Term(_ITSELF, "the function", other, weight=-1.0)])
        return self + -float(other)

    def __mul__(self, factor: Any) -> "Objective":
        if not isinstance(factor, Real):
            return NotImplemented
        check_number(factor, "the factor of an objective", 0, math.inf, closed=True)
        terms = [attrs.evolve(term, weight=float(factor) * term.weight) for term in self._terms]
        return Objective(terms, float(factor) * self._constant)

    __rmul__ = __mul__
    __array_ufunc__ = None  # so that a NumPy number on the left defers to this class

    def __truediv__(self, divisor: Any) -> "Objective":
        return self * (1 / float(divisor))

    @cached_property
    def _inner(self) -> Problem:
        rows = [
            Constraint(t.function, jacobian=t.jacobian, sparsity=t.sparsity) for t in self._terms
        ]
        problem = Problem(_nothing, np.zeros_like, constraints=rows)
        labels = [term.label for term in self._terms]
        if len(labels) > 1:
            labels = [f"{label} of term {i}" for i, label in enumerate(labels, 1)]
        object.__setattr__(problem, "_blocks", dict(zip(labels, rows, strict=True)))
        return problem


class Squares(Objective):
    """The sum of the squares of some residuals, with no factor of a half.

    Args:
        residuals: A function of x that returns the residuals, as a vector.
        jacobian: A function of x that returns their Jacobian, dense or sparse. If it is None,
            finite differences are used.
        loss: A robust loss rho, which gives outliers less weight: ``"huber"``, ``"soft_l1"``,
            ``"cauchy"`` or ``"arctan"``. The objective is then the sum of
            ``scale**2 * rho((r / scale)**2)``. A function of your own returns rho and its first
            two derivatives, as for SciPy's `least_squares`.
        scale: The size of residual beyond which a robust loss takes it for an outlier.
        sparsity: A matrix that is nonzero wherever the Jacobian can be. Without it, a large fit
            looks for the pattern itself.
    """

    def __init__(
        self,
        residuals: Function,
        jacobian: Function | None = None,
        *,
        loss: str | Loss = "linear",
        scale: float = 1.0,
        sparsity: Any = None,
    ) -> None:
        check_number(scale, "scale", 0, math.inf)
        outer = Squared(loss_named(loss), float(scale))
        super().__init__([Term(outer, "residuals", residuals, jacobian, sparsity)])


class NormOf(Objective):
    """A norm of some residuals. Its kinks are exact in each step, so they do not slow a run down.

    Args:
        residuals: A function of x that returns the residuals, as a vector.
        norm: Any norm from `rsqp.norms`, or one of your own.
        jacobian: A function of x that returns their Jacobian, or None for finite differences.
    """

    def __init__(self, residuals: Function, norm: Norm, jacobian: Function | None = None) -> None:
        check_protocol(norm, "norm", Norm)
        super().__init__([Term(Normed(norm), "residuals", residuals, jacobian)])


class Largest(Objective):
    """The mean of a function's largest entries: a minimax, or a conditional value at risk.

    Args:
        function: A function of x that returns a vector.
        count: How many entries are averaged. For the CVaR of m equally likely losses at the level
            0.95, pass ``0.05 * m``, which need not be a whole number.
        jacobian: A function of x that returns the Jacobian, or None for finite differences.
    """

    def __init__(
        self, function: Function, count: float = 1, jacobian: Function | None = None
    ) -> None:
        check_number(count, "count", 1, math.inf, closed=True)
        super().__init__([Term(Top(float(count)), "function", function, jacobian)])


def _nothing(x: Vector) -> float:
    return 0.0


def structure_of(problem: Problem) -> Objective | None:
    """The problem's objective, if the solver is to use its structure."""
    objective = problem.objective
    return objective if isinstance(objective, Objective) and problem.gradient is None else None


def terms_of(objective: Objective) -> tuple[Term, ...]:
    return objective._terms


def constant_of(objective: Objective) -> float:
    return objective._constant


def inner_problem(objective: Objective) -> Problem:
    """A problem whose rows, which have no limits, are the values of the inner functions."""
    return objective._inner


def value_of(objective: Objective, parts: Sequence[Vector]) -> float:
    """The objective where its inner functions have these values."""
    pairs = zip(objective._terms, parts, strict=True)
    return sum((term.weight * term.outer(part) for term, part in pairs), objective._constant)


def with_terms(objective: Objective, terms: Sequence[Term], more: float = 0.0) -> Objective:
    """The objective with other terms, and ``more`` added to its constant."""
    return Objective(terms, objective._constant + more)


def wrapped(
    objective: Objective, value: Callable[[Any], Any], derivative: Callable[[Any], Any]
) -> Objective:
    """The objective with each function and each Jacobian, or None, passed through a wrapper."""
    terms = [
        attrs.evolve(term, function=value(term.function), jacobian=derivative(term.jacobian))
        for term in objective._terms
    ]
    return with_terms(objective, terms)
