"""The same problem, stated in the other ways that users state theirs."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spsolve

from rsqp._validation import check_count, check_number
from rsqp.core.init import init
from rsqp.evaluation.layout import Layout
from rsqp.kernels.arrays import Indices, Vector, read_only
from rsqp.problem import Constraint, Problem, blocks_of
from rsqp.solver import Solver

_MOST_DECADES = 15  # a larger offset leaves no digit of what it is added to
_GROUP = 8  # variables that are mixed, so that sparse derivatives stay sparse


@attrs.frozen(eq=False)
class Restatement:
    """A problem that differs from another only in how it is written down.

    Attributes:
        name: What was changed, such as ``"variables in other units"``.
        problem: The restated problem. It has the derivatives that the original has.
        start: The original start, in the restated variables.
        restore: A function that takes a point of the restated problem to the original's variables.
    """

    name: str
    problem: Problem
    start: Vector
    restore: Callable[[Vector], Vector] = attrs.field(repr=False)


def restatements(
    problem: Problem, start: Any, *, decades: float = 6.0, seed: int = 0
) -> tuple[Restatement, ...]:
    """Restate a problem in each of the ways that must not change its verdict or its answer.

    The variables get other units, or other origins. The objective is multiplied by a factor, or
    gets a constant added. The same is done to the rows. The problem also gets one more variable,
    which a steep price holds at its bound. Each unit and factor is tried with its inverse too.
    If two or more variables have no bounds, they are put in oblique axes, as correlated
    parameters are.

    Args:
        problem: The problem to restate.
        start: Its starting point.
        decades: How drastic the changes are. Each unit and factor is 10 to a power of at most this
            size. Each origin, constant and price is that many times the size of what it changes.
            The condition of the oblique axes is 10 to a third of this power.
        seed: Chooses the signs, and the powers between half of ``decades`` and all of it.

    Returns:
        Seven restatements, three more for a problem with rows, and one more if axes can be turned.
    """
    check_number(decades, "decades", 0, _MOST_DECADES, closed=True)
    check_count(seed, "seed")
    state = init(problem, Solver(), start)
    layout, sizes, random = state.frame.layout, state.frame.sizes, np.random.default_rng(seed)

    def powers(like: Any) -> Any:
        count = np.shape(like)
        return random.choice((-decades, decades), count) * random.uniform(0.5, 1, count)

    def offsets(like: Any) -> Any:
        power = powers(like)
        return np.copysign(10 ** np.abs(power), power) * like

    units, factor, factors = (10 ** powers(like) for like in (sizes.variables, 1.0, sizes.rows))
    changes = [
        ("variables in other units", {"units": units}),
        ("variables in the inverse units", {"units": 1 / units}),
        ("variables from other origins", {"origins": offsets(sizes.variables)}),
        ("the objective times a large factor", {"factor": max(factor, 1 / factor)}),
        ("the objective times a small factor", {"factor": min(factor, 1 / factor)}),
        ("the objective plus a constant", {"constant": offsets(sizes.objective)}),
        ("a variable held at its bound", {"price": abs(offsets(sizes.objective))}),
    ]
    if len(sizes.rows):
        changes += [
            ("rows times factors", {"factors": factors}),
            ("rows times the inverse factors", {"factors": 1 / factors}),
            ("rows plus constants", {"constants": offsets(sizes.rows)}),
        ]
    if len(free := np.flatnonzero(np.isinf(layout.lower) & np.isinf(layout.upper))) > 1:
        turn = _oblique(free, sizes.variables, 10 ** (decades / 3), random)
        changes.append(("variables in turned axes", {"turn": turn}))
    made = ((name, _Change(problem, layout, **change)) for name, change in changes)
    return tuple(
        Restatement(name, change.problem(), read_only(change.moved(state.x, 0.0)), change.restore)
        for name, change in made
    )


def _oblique(free: Indices, lengths: Vector, condition: float, random: np.random.Generator) -> Any:
    """A sparse matrix that mixes these variables in small groups, and leaves the others alone."""
    matrix = scipy.sparse.eye_array(len(lengths), format="lil")
    for group in np.array_split(free, -(-len(free) // _GROUP)):
        size = len(group)
        left, right = (np.linalg.qr(random.normal(size=(size, size)))[0] for _ in range(2))
        block = left * np.geomspace(1, 1 / condition, size) @ right
        matrix[np.ix_(group, group)] = lengths[group, None] * block / lengths[group]
    return matrix.tocsc()


@attrs.frozen(eq=False)
class _Change:
    """``z = units * x + origins``, ``factor * f + constant`` and ``factors * rows + constants``.

    With a ``price``, z has one more entry, which is at least 0 and costs that much. With a
    ``turn``, which comes alone, x is ``turn @ z``.
    """

    original: Problem
    layout: Layout
    units: Any = 1.0
    origins: Any = 0.0
    factor: float = 1.0
    constant: float = 0.0
    factors: Any = 1.0
    constants: Any = 0.0
    price: float | None = None
    turn: Any = None

    def moved(self, x: Vector, held: float) -> Vector:
        if self.turn is not None and np.isfinite(x).all():  # bounds stay: none is turned
            return np.asarray(spsolve(self.turn, x))
        z = self.units * x + self.origins
        return np.asarray(z if self.price is None else np.append(z, held))

    def restore(self, z: Vector) -> Vector:
        """x, within its bounds in spite of rounding. It may be complex, for the complex step."""
        lower, upper = self.layout.lower, self.layout.upper
        x = (np.asarray(z)[: len(lower)] - self.origins) / self.units
        x = x if self.turn is None else self.turn @ x
        return np.where(x.real < lower, lower, np.where(x.real > upper, upper, x))

    def problem(self) -> Problem:
        old, size = self.original, len(self.layout.lower)
        prices = np.array([] if self.price is None else [self.price])
        slopes = scipy.sparse.csr_array(  # of x with respect to z
            (np.ones(size) / self.units, (range(size), range(size))), (size, size + len(prices))
        )
        slopes = slopes if self.turn is None else self.turn.tocsr()
        factors = np.ones(len(self.layout.linear)) * self.factors

        def objective(z: Vector) -> Any:
            value = np.asarray(old.objective(self.restore(z)))
            return self.factor * value + self.constant + prices @ z[size:]

        def gradient(z: Vector) -> Any:
            assert old.gradient is not None
            given = self.factor * np.ravel(old.gradient(self.restore(z))) @ slopes
            return given + np.append(np.zeros(size), prices)

        def hessian(z: Vector) -> Any:
            assert old.hessian is not None
            return self.factor * _both_sides(old.hessian(self.restore(z)), slopes)

        def lagrangian_hessian(z: Vector, multipliers: Vector) -> Any:
            assert old.lagrangian_hessian is not None
            given = old.lagrangian_hessian(self.restore(z), multipliers * factors / self.factor)
            return self.factor * _both_sides(given, slopes)

        blocks = zip(blocks_of(old).values(), self.layout.blocks, strict=True)
        names = old.variable_names
        return Problem(
            objective,
            None if old.gradient is None else gradient,
            constraints=[self._block(block, place.rows, slopes) for block, place in blocks],
            lower=self.moved(self.layout.lower, 0.0),
            upper=self.moved(self.layout.upper, np.inf),
            hessian=None if old.hessian is None else hessian,
            lagrangian_hessian=None if old.lagrangian_hessian is None else lagrangian_hessian,
            variable_names=names and (*names, *["held"] * len(prices)),
        )

    def _block(self, old: Constraint, rows: slice, slopes: Any) -> Constraint:
        ones = np.ones(len(self.layout.linear))
        factors, constants = (ones * self.factors)[rows], (ones * self.constants)[rows]

        def function(z: Vector) -> Any:
            return factors * np.ravel(old.function(self.restore(z))) + constants

        def restated(matrix: Any) -> Any:
            if scipy.sparse.issparse(matrix):
                return scipy.sparse.csr_array(matrix).multiply(factors[:, None]) @ slopes
            return factors[:, None] * np.reshape(matrix, (len(factors), slopes.shape[0])) @ slopes

        def jacobian(z: Vector) -> Any:
            assert old.jacobian is not None
            return restated(old.jacobian(self.restore(z)))

        def hessian(z: Vector, multipliers: Vector) -> Any:
            assert old.hessian is not None
            return _both_sides(old.hessian(self.restore(z), multipliers * factors), slopes)

        return attrs.evolve(
            old,
            function=function,
            lower=factors * old.lower + constants,
            upper=factors * old.upper + constants,
            jacobian=None if old.jacobian is None else jacobian,
            hessian=None if old.hessian is None else hessian,
            sparsity=None if old.sparsity is None else restated(old.sparsity),
        )


def _both_sides(hessian: Any, slopes: Any) -> Any:
    """A Hessian in x as one in z, in the form in which it was given."""
    if isinstance(hessian, LinearOperator):
        slopes = aslinearoperator(slopes)
    elif not scipy.sparse.issparse(hessian):
        hessian = np.atleast_2d(np.asarray(hessian))
    return slopes.T @ hessian @ slopes
