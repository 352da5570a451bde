"""The Lagrangian's sparse Hessian: as it is given, from its products, or from gradients."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from scipy.sparse.linalg import LinearOperator

from rsqp.hessians.pattern import Plan, Product, find_plan, guess_plan, read
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Matrix, Vector, generic_vector, largest, read_only
from rsqp.kernels.matrices import absolute, all_finite
from rsqp.model import Linearisation

_STEP = 2.0**-25  # of a difference of gradients, in scaled units
_ASIDE = 1e-2  # how far from x the pattern is sought, since entries may vanish at x by accident
_SEARCHES = 6  # for the pattern, from one start
_WORTH_A_GUESS = 100  # variables; with fewer, the search for the pattern is short anyway
_ROOM = 4  # a step takes at most one part in this of the way to a bound, so that two of them fit
_ROUNDING = 1e-13  # of the terms of the Lagrangian's gradient: the most noise in a difference

# Relative errors of a matrix, in a product that it was not read from.
_UNCHANGED = 1e-6  # the last matrix still holds, and is not read again
_SUSPECT = 1e-3  # the pattern may lack entries, and is sought again
_USELESS = 0.3  # the matrix is given up
_TYPICAL_NOISE = 1e-2  # of the most noise; only this much is forgiven in the last matrix
_TOLERATED = 10  # in errors that a new search did not cure: the error that calls for another
_TINY = 1e-300  # keeps a divisor from 0


class UnreadableError(Exception):
    """The Hessian is too dense, too noisy or not finite."""


@attrs.frozen(eq=False)
class Reading:
    """The last matrix that was read, and how.

    Attributes:
        plan: The pattern, and which columns share a product.
        matrix: The Hessian.
        searches: How often the pattern has been sought.
        tolerance: The relative error beyond which the pattern is sought again.
        guessed: Whether the pattern is a guessed band, which no search has confirmed.
    """

    plan: Plan
    matrix: Matrix
    searches: int
    tolerance: float
    guessed: bool = False


class Reader:
    """Gives the Hessian at one site for any multipliers, and keeps the last `Reading`."""

    def __init__(self, site: Site, most: int, last: Reading | None) -> None:
        self._site, self._most, self.last = site, most, last

    def __call__(self, rows: Vector) -> Matrix:
        site, model = self._site, self._site.model
        if site.exact is not None:
            if not isinstance(given := site.exact(rows), LinearOperator):
                return given
            return self._checked(_finite(given.matvec), self._steps(1.0), 0.0)
        terms = largest(model.gradient) + largest(rows) * largest(model.jacobian.data)
        return self._checked(
            self._difference(model, 0.0, rows), self._steps(_STEP), _ROUNDING * terms
        )

    def _checked(self, product: Product, steps: Vector, noise: float) -> Matrix:
        """Read the matrix, and check it against one more product.

        The same product first shows whether the last matrix still holds, which spares the reading.
        """
        probe = steps * np.abs(generic_vector(len(steps), 3))
        wanted, last = product(probe), self.last

        def misses(matrix: Matrix) -> tuple[Vector, Vector]:
            sizes = absolute(matrix) @ np.abs(probe)
            return np.abs(matrix @ probe - wanted) * (steps != 0), sizes

        if last is None:
            band = self._guess()
            plan, searches, tolerance = band or self._search(None), 1, _SUSPECT
            guessed = band is not None
        else:
            miss, sizes = misses(last.matrix)
            if np.all(miss <= _UNCHANGED * sizes + _TYPICAL_NOISE * noise):
                return last.matrix
            plan, searches, tolerance = last.plan, last.searches, last.tolerance
            guessed = last.guessed
        while True:
            miss, sizes = misses(matrix := read(plan, product, steps))
            if guessed and not np.all(miss <= _SUSPECT * sizes + noise):
                plan, guessed = self._search(None), False
                continue
            if not (error := (largest(miss) - noise) / (largest(sizes) + _TINY)) <= tolerance:
                if searches == _SEARCHES:
                    raise UnreadableError
                plan, searches = self._search(plan), searches + 1
                if plan.pattern.nnz > matrix.nnz:
                    continue
                if not error < _USELESS:
                    raise UnreadableError
                # The differences are at fault, not the plan.
                tolerance = min(_TOLERATED * error, _USELESS)
            self.last = Reading(plan, read_only(matrix), searches, tolerance, guessed)
            return matrix

    def _guess(self) -> Plan | None:
        if len(self._site.step) < _WORTH_A_GUESS:
            return None
        return guess_plan(*self._generic, self._most)

    def _search(self, known: Plan | None) -> Plan:
        if (plan := find_plan(*self._generic, self._most, known)) is None:
            raise UnreadableError
        return plan

    @cached_property
    def _generic(self) -> tuple[Product, Vector]:
        """The product and steps that show the pattern: aside from x, with no multiplier zero."""
        site = self._site
        size, rows = len(site.step), generic_vector(len(site.model.values), 1)
        steps = self._steps(_ASIDE) * np.abs(generic_vector(size, 1))
        if site.exact is not None:
            product = _finite(site.exact(rows).dot)
        else:
            aside = self._steps(_ASIDE) * np.abs(generic_vector(size, 2))
            product = self._difference(self._near(aside), aside, rows)
        return product, steps

    def _difference(self, centre: Linearisation, aside: Vector | float, rows: Vector) -> Product:
        base = centre.lagrangian_gradient(rows)
        return lambda step: self._near(aside + step).lagrangian_gradient(rows) - base

    def _near(self, step: Vector) -> Linearisation:
        if self._site.near is None or (there := self._site.near(step)) is None:
            raise UnreadableError
        return there

    def _steps(self, length: float) -> Vector:
        """A step for each variable, of this length at most, towards its further bound."""
        low, high = self._site.model.step_lower, self._site.model.step_upper
        return np.where(
            high >= -low, np.minimum(length, high / _ROOM), np.maximum(-length, low / _ROOM)
        )


def _finite(product: Callable[[Vector], Vector]) -> Product:
    def checked(v: Vector) -> Vector:
        if not all_finite(image := product(v)):
            raise UnreadableError
        return image

    return checked
