"""The problem to first order at one point, in units in which everything is about 1.

Here a *limit* is a variable's bounds or a row's limits, and vectors of them list the variables
first. A side is 1 for an upper limit that holds, -1 for a lower one, and 0 for neither.
"""

from functools import cached_property

import attrs
import numpy as np

from rsqp.kernels.arrays import EPSILON, Matrix, Vector, generic_vector, largest
from rsqp.kernels.matrices import row_sizes, scaled
from rsqp.sensitivities.functions import Functions, Stencil, or_none
from rsqp.sensitivities.run import Run
from rsqp.sensitivities.steps import Steps

_CLEAR = 10.0  # times its error
_PROBE = 2.0**-10  # in lengths: the move that measures the curvature


@attrs.frozen(eq=False)
class Units:
    """What counts as 1: the objective's size, the variables' lengths and the rows' sizes."""

    objective: float
    variables: Vector
    rows: Vector

    @property
    def limits(self) -> Vector:
        return np.concatenate([self.variables, self.rows])


@attrs.frozen(eq=False)
class Local:
    """The scaled linearisation at x. Only ``x`` and ``values`` are in the user's units.

    Attributes:
        values: The objective and then the rows.
        below, above: The step of each limit's value to its lower side and to its upper side.
        noise: That of the objective and then of each row.
    """

    functions: Functions
    steps: Steps
    stencil: Stencil
    units: Units
    x: Vector
    values: Vector
    gradient: Vector
    jacobian: Matrix
    below: Vector
    above: Vector
    noise: Vector

    def distances(self, sides: Vector) -> Vector:
        """The step of each value to the limit on its side, and 0 where it has none."""
        return np.where(sides > 0, self.above, np.where(sides < 0, self.below, 0.0))

    def moves(self, step: Vector) -> Vector:
        """The change of each limit's value. ``step`` may have several columns."""
        return np.concatenate([step, self.jacobian @ step])

    def terms(self, multipliers: Vector) -> Vector:
        """The size of the terms in each entry of the Lagrangian's gradient."""
        return np.asarray(np.abs(self.gradient) + self.magnitudes @ np.abs(multipliers))

    def lagrangian_gradient(
        self, functions: Functions, x: Vector, multipliers: Vector, start: int = 0
    ) -> Vector:
        """The scaled gradient at another x or of another problem, by the same stencil."""
        units = self.units
        rows = multipliers * units.objective / units.rows
        gradient = functions.lagrangian_gradient(x, rows, self.stencil, start)
        return gradient * (units.variables / units.objective)

    def gradient_noise(self, multipliers: Vector) -> Vector:
        """That of each entry of the Lagrangian's gradient."""
        rounding = EPSILON * self.terms(multipliers)
        if not self.functions.missing.any():
            return rounding
        noise = np.append(1.0, multipliers) * self.noise * self.functions.missing
        met = np.sqrt(noise[0] ** 2 + noise[1:] ** 2 @ self.pattern)
        return np.asarray(rounding + met * self.stencil.gains * self.units.variables)

    @cached_property
    def jacobian_errors(self) -> Vector:
        """The error in the entries of each row."""
        if not (missing := self.functions.missing[1:]).any():
            return np.full(len(missing), EPSILON)
        noise = self.noise[1:] * row_sizes(self.pattern, self.stencil.gains * self.units.variables)
        return np.asarray(EPSILON + (noise + self.steps.truncation) * missing)

    @cached_property
    def pattern(self) -> Matrix:
        """1 where a row depends on a variable."""
        return (self.jacobian != 0).astype(float)

    @cached_property
    def magnitudes(self) -> Matrix:
        """The Jacobian's absolute entries, transposed."""
        return abs(self.jacobian).T

    @cached_property
    def gap_noise(self) -> Vector:
        """That of each limit's value."""
        return np.append(np.spacing(np.abs(self.x)) / self.units.variables, self.noise[1:])


def linearise(functions: Functions, steps: Steps, units: Units | Run, x: Vector) -> Local:
    """Given a run in place of units, it measures the rows and keeps the objective's size."""
    stencil, values = functions.stencil(x, steps.steps), functions.values(x)
    gradient, jacobian = functions.linearise(x, stencil)
    if isinstance(units, Run):
        sizes = abs(jacobian) @ steps.lengths
        # A row whose gradient is lost in its noise must not be scaled up to look like any other.
        clear = sizes > _CLEAR * steps.noise[1:] * largest(stencil.gains * steps.lengths)
        clear |= (sizes > 0) & ~functions.missing[1:]
        rows = np.where(clear, sizes, np.maximum(sizes, units.sizes[1:]))
        units = Units(units.sizes[0], steps.lengths, rows)
    here, limits = np.concatenate([x, values[1:]]), units.limits
    return Local(
        functions,
        steps,
        stencil,
        units,
        x,
        values,
        gradient * units.variables / units.objective,
        scaled(jacobian, 1 / units.rows, units.variables),
        (functions.lower - here) / limits,
        (functions.upper - here) / limits,
        steps.noise / np.append(units.objective, units.rows),
    )


def with_own_size(local: Local, multipliers: Vector, free: Vector) -> tuple[Local, Vector]:
    """The same, with the objective's size measured here; and the multipliers in the new units.

    The run's size may come from a far start, or from a variable that is now held at a bound.
    """
    move = _PROBE * generic_direction(local) * free
    there = or_none(local.lagrangian_gradient)(
        local.functions, local.x + move * local.units.variables, multipliers
    )
    sizes = local.terms(multipliers)
    if there is not None:
        sizes = sizes + np.abs(there - local.gradient - multipliers @ local.jacobian) / _PROBE
    size = largest(sizes * free) or largest(sizes) or 1.0
    units = attrs.evolve(local.units, objective=local.units.objective * size)
    noise = np.append(local.noise[0] / size, local.noise[1:])
    resized = attrs.evolve(local, units=units, gradient=local.gradient / size, noise=noise)
    return resized, multipliers / size


def generic_direction(local: Local) -> Vector:
    """A scaled move into the bounds with no pattern, whose entries have few bits."""
    shares = np.rint(16 * np.abs(generic_vector(len(local.x)))) / 16
    room = np.maximum(-local.below, local.above)[: len(local.x)]
    most = np.exp2(np.floor(np.log2(np.minimum(room / (4 * _PROBE), 1.0))))
    return np.asarray(shares * most * local.functions.inwards(local.x))
