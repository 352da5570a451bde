"""`uncertainty` and its answer."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy.linalg
import scipy.special

from rsqp._validation import check_callable, check_number, real_array
from rsqp.core.branch import check_same_rows
from rsqp.core.site import oracle_at
from rsqp.evaluation.caller import quietly
from rsqp.evaluation.formed import in_form
from rsqp.evaluation.names import all_names
from rsqp.examiners import Inquiry
from rsqp.examiners.tangent import Lagrangian
from rsqp.fitting.information import of_a_fit, of_a_likelihood
from rsqp.fitting.profile import profile_end
from rsqp.kernels.arrays import Mask, Matrix, Vector, largest, read_only
from rsqp.kernels.matrices import check_fits
from rsqp.measures import has_kinks
from rsqp.objectives.outers import Squared
from rsqp.objectives.terms import constant_of, structure_of, terms_of
from rsqp.presets import default
from rsqp.problem import Problem
from rsqp.report.result import Result
from rsqp.report.result import flat as as_vectors
from rsqp.solver import Solver
from rsqp.stopping.tolerances import tolerances_of

_TAKES_PART = 1e-4  # of a flat direction, in lengths; less is the error of its measurement
_PROBE = 1e-3  # standard errors, over which a function of the parameters is differenced


@attrs.frozen(eq=False, slots=False, repr=False)
class Uncertainty:
    """The errors of the variables at a solution. ``print`` shows them as a table.

    Attributes:
        x: The solution.
        names: The name of each variable.
        at_bound: Whether each variable is on a bound. It is then held there, so its standard error
            is 0, and only its `interval` says how far it could move.
        undetermined: The directions that have no effect on the objective, each with a largest
            entry of 1. A variable that takes part in one has an infinite standard error.
        degrees_of_freedom: For a fit, the number of residuals less the number of directions that
            the data determine along the active limits. It is None for a likelihood.
        residual_variance: The variance of one residual. It is estimated from the fit, and is 1 with
            ``absolute_sigma`` or for a likelihood.
    """

    x: Vector
    names: tuple[str, ...]
    at_bound: Mask
    undetermined: tuple[Vector, ...]
    degrees_of_freedom: int | None
    residual_variance: float
    _axes: Matrix  # conjugate steps along which the objective has a second derivative of 1
    _unit: float  # twice the rise of the objective at one standard error
    _estimated: bool  # whether that rests on the residuals
    _loose: Mask
    _lengths: Vector
    _problem: Problem
    _result: Result

    @cached_property
    def covariance(self) -> Matrix:
        """The covariance matrix. The rows and columns of undetermined variables are infinite."""
        covariance = self._scaled(self._axes.T @ self._axes, self._unit)
        covariance[self._loose] = covariance[:, self._loose] = np.inf
        return read_only(covariance)

    @cached_property
    def standard_errors(self) -> Vector:
        """The standard error of each variable."""
        errors = self._scaled(np.linalg.norm(self._axes, axis=0), math.sqrt(self._unit))
        return read_only(np.where(self._loose, np.inf, errors))

    @cached_property
    def correlation(self) -> Matrix:
        """The correlation matrix. It is NaN for a variable that is held or undetermined."""
        sizes = np.linalg.norm(self._axes, axis=0)
        unit = self._axes / np.where((sizes > 0) & ~self._loose, sizes, np.nan)
        return read_only(np.clip(unit.T @ unit, -1, 1))

    @staticmethod
    def _scaled(values: Any, factor: float) -> Any:
        """The product, in which a variable that cannot move has no error whatever the factor."""
        return np.multiply(values, factor, out=np.zeros_like(values), where=values != 0)

    def quantile(self, level: float = 0.95) -> float:
        """How many standard errors a two-sided interval reaches.

        It is Student's t if the residuals' variance was estimated, and the normal's otherwise.

        Args:
            level: The probability that the interval covers the true value.
        """
        check_number(level, "level", 0, 1)
        if not self._estimated:
            return float(scipy.special.ndtri((1 + level) / 2))
        count = self.degrees_of_freedom
        return float(scipy.special.stdtrit(count, (1 + level) / 2)) if count else math.inf

    def interval(self, i: int | str, level: float = 0.95) -> tuple[float, float]:
        """The profile interval of one variable, which holds however nonlinear the model is.

        It has the values at which the objective stays within the threshold for this level, when all
        other variables are fitted again under the constraints. Each end takes a few warm solves. It
        is a bound if the interval reaches that, and infinite if the data set no limit.

        Args:
            i: The variable's index or name.
            level: The probability that the interval covers the true value.
        """
        i = self._index(i)
        reach, layout = self.quantile(level), self._result.state.frame.layout
        if not (rise := self._unit * reach**2 / 2) < math.inf:
            return float(layout.lower[i]), float(layout.upper[i])
        if not rise:
            return float(self.x[i]), float(self.x[i])
        way = self._lengths * (np.arange(len(self.x)) == i)
        if 0 < (error := self.standard_errors[i]) < math.inf:
            way = self._unit * self._axes[:, i] @ self._axes * reach / error
        solver = attrs.evolve(_solver_of(self._result), recoveries=())
        low, high = (
            profile_end(self._problem, solver, self._result, i, side * way, rise)
            for side in (-1, 1)
        )
        return low, high

    def errors_of(self, function: Callable[[Vector], Any]) -> Vector:
        """The standard errors of quantities that depend on x, such as a model's predictions.

        They are right to first order, for quantities that the undetermined directions leave alone.

        Args:
            function: A function of x that returns a number or an array.
        """
        check_callable(function, "function", optional=False)
        layout, here = (
            self._result.state.frame.layout,
            real_array(function(self.x.copy()), "function's value"),
        )
        squares, room = (
            np.zeros_like(here),
            np.minimum(self.x - layout.lower, layout.upper - self.x),
        )
        for axis in self._axes:
            moved = axis != 0
            fits = np.min(np.minimum(room, _PROBE * self._lengths)[moved] / np.abs(axis[moved]))
            length = min(fits, _PROBE * math.sqrt(self._unit) or fits)
            change = np.subtract(function(self.x + length * axis), function(self.x - length * axis))
            squares += (change / (2 * length)) ** 2
        return np.asarray(
            self._scaled(np.sqrt(np.atleast_1d(squares)), math.sqrt(self._unit))
        ).reshape(here.shape)

    def _index(self, i: int | str) -> int:
        if isinstance(i, str) and i in self.names:
            return self.names.index(i)
        if isinstance(i, int | np.integer) and -len(self.x) <= i < len(self.x):
            return int(i) % len(self.x)
        raise ValueError(
            f"i must be the index or name of one of {len(self.x)} variables, not {i!r}"
        )

    def __repr__(self) -> str:
        layout, width = self._result.state.frame.layout, max(map(len, ("variable", *self.names)))
        lines = [f"{'variable':<{width}}  {'value':>14}  {'standard error':>14}"]
        for j, (name, value, error) in enumerate(
            zip(self.names, self.x, self.standard_errors, strict=True)
        ):
            side = "lower" if value - layout.lower[j] <= layout.upper[j] - value else "upper"
            note = (
                f"at its {side} bound" if self.at_bound[j] else "undetermined" * int(self._loose[j])
            )
            lines.append(f"{name:<{width}}  {value:>14.8g}  {error:>14.4g}  {note}".rstrip())
        if self.degrees_of_freedom is not None:
            lines.append(
                f"degrees of freedom {self.degrees_of_freedom}, "
                f"residual variance {self.residual_variance:.4g}"
            )
        for way in self.undetermined:
            moves = ", ".join(f"{self.names[j]} by {way[j]:.3g}" for j in np.flatnonzero(way))
            lines.append(f"The data cannot tell a move of {moves}.")
        return "\n".join(lines)


@quietly
def uncertainty(problem: Problem, result: Any, *, absolute_sigma: bool = False) -> Uncertainty:
    """The errors of a solution's variables, with the active rows and bounds held.

    An objective that is made of `Squares` is taken for a fit. Any other is taken for a negative
    log-likelihood, whose curvature is measured.

    Args:
        problem: The problem that was solved.
        result: Its optimal result, from `solve` or `minimize`.
        absolute_sigma: Whether a fit's residuals are already divided by their standard deviations.
            If not, their common variance is estimated from the fit.

    Raises:
        ValueError: The result is not optimal or belongs to another problem, or the objective has
            declared kinks, where it has no curvature.
    """
    return errors_at(problem, result, absolute_sigma, on_bounds=True)


def errors_at(problem: Problem, result: Any, absolute: bool, on_bounds: bool) -> Uncertainty:
    """The same. Without ``on_bounds``, the errors are those that a fit without bounds has."""
    problem, result = _checked(problem, getattr(result, "result", result))
    state, solver, structure = result.state, _solver_of(result), structure_of(problem)
    parts = oracle_at(problem, state), tolerances_of(solver.stopping), solver.violation_norm
    surface = Lagrangian(inquiry := Inquiry(state, state.outcome, *parts), state.noise)
    at_bound, lengths = ~surface.free, surface.lengths
    if not on_bounds:
        surface.free = state.frame.layout.lower < state.frame.layout.upper
    freedom, variance, unit, estimated = None, 1.0, 1.0, False
    if (
        structure
        and state.point.inner
        and all(type(t.outer) is Squared for t in terms_of(structure))
    ):
        found = of_a_fit(inquiry, surface)
        freedom, estimated = len(state.point.inner.rows) - len(found.axes), not absolute
        if estimated:
            variance = (state.objective - constant_of(structure)) / freedom if freedom else math.inf
        unit = 2 * variance
    else:
        found = of_a_likelihood(inquiry, surface)
    moves = _simplest(found.flat / lengths)
    names = tuple(all_names(problem) or (f"x[{j}]" for j in range(len(lengths))))
    flat = tuple(read_only(way / way[np.abs(way).argmax()]) for way in moves * lengths)
    private = found.axes, unit, estimated, moves.any(axis=0), lengths, problem, result
    return Uncertainty(state.x, names, read_only(at_bound), flat, freedom, variance, *private)


def _simplest(flat: Matrix) -> Matrix:
    """Directions with the same span, of which each moves one variable that the others do not."""
    if len(flat):
        pivots = scipy.linalg.qr(flat / np.abs(flat).max(axis=1, keepdims=True), pivoting=True)[2]
        flat = np.linalg.solve(flat[:, pivots[: len(flat)]], flat)
    return np.array([way * (np.abs(way) > _TAKES_PART * largest(way)) for way in flat]).reshape(
        flat.shape
    )


def _checked(problem: Any, result: Any) -> tuple[Problem, Result]:
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an rsqp.Problem, not {problem!r:.80}")
    if not isinstance(result, Result):
        raise TypeError(f"result must be a result of rsqp, not {result!r:.80}")
    if not result.success:
        raise ValueError(f"result must be optimal to have errors, but it is {result.outcome}")
    problem, result = in_form(problem, result.state.frame.layout.form), as_vectors(result)
    check_same_rows(problem, result.state)
    if has_kinks(result.state):
        raise ValueError(
            "problem has a NormOf or a Largest in its objective, which has no curvature"
        )
    check_fits(len(result.x), len(result.x), "the covariance", "fit fewer variables")
    return problem, result


def _solver_of(result: Result) -> Solver:
    solver = result.state.frame.parts.solver
    return solver if isinstance(solver, Solver) else default
