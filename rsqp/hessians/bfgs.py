"""Powell's damped BFGS update."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from rsqp._validation import between
from rsqp.hessians.laws import laws_after
from rsqp.hessians.measuring import free_variables, measured
from rsqp.hessians.protocol import Site
from rsqp.hessians.secants import Secant, at_its_end, fit_one_matrix, secant, share_elsewhere
from rsqp.kernels.arrays import Matrix, Vector, any_nonzero, inner, read_only
from rsqp.kernels.curvature import factored_update, inverse_form, plus_outer
from rsqp.kernels.laws import uncoupled
from rsqp.kernels.matrices import check_fits, diagonal_range, product
from rsqp.kernels.models import lagrangian_gradient
from rsqp.model import Curvature, excess_of

_FIRST = 0.2  # the curvature assumed at a start, where the scaled gradient is about 1
_WARY = 1.0  # the same where no row calls for a leap, which may land where a model has vanished
_SURPRISE = 1e4  # the most that the first step's curvature is believed to differ from 1
_MILD = 1000.0  # the most that a rank-one update may multiply or divide any curvature by
_ROUNDING = 1e-14  # the share by which the diagonal grows, so that rounding leaves H definite
_NOTHING = 1e-200  # a smaller product of two vectors may have underflowed
_HEADROOM = 10.0  # a law's curvature stays this far below the size at which H is reset
_CALM = 4  # full steps in a row, before all of H is scaled down
_PATIENCE = (
    30  # steps before H is first measured, beyond one for each variable; most runs end sooner
)
_SOONEST = 15  # steps between two measurements, however few the variables

_Term = tuple[Matrix, float, Vector]  # a matrix plus a weight times a vector's outer product


class _Course(NamedTuple):
    """What an adaptive policy remembers of the run."""

    iteration: int
    history: Matrix | None  # of the power laws
    secant: Secant
    too_high: bool  # whether H overstated the curvature along that secant
    full_steps: int  # in a row
    measured: float  # the iteration from which the wait for the next measurement counts


class _Memory(NamedTuple):
    factor: Matrix  # the upper Cholesky factor of H
    course: _Course | None


@attrs.frozen
class BFGS:
    """A dense quasi-Newton matrix. ``BFGS(shrink=1, rank_one=False)`` is Powell's update alone.

    Attributes:
        damping: The curvature along a step falls to no less than this share of what it was.
        shrink: The update is slow to lower curvature that is too high, so after a full step all of
            H is scaled down first, by at most this factor.
        rank_one: Whether to prefer the SR1 update where it is mild. It learns a quadratic in fewer
            steps, since it keeps what earlier ones showed.
        lowest: The fixed lower limit on the eigenvalues of H.
        highest: The fixed upper limit on them.
        adaptive: Whether to allow for a Hessian that changes as the run goes. None means the same
            as ``rank_one``. The policy then does four more things.

            - It uses the function's values to find the curvature at the end of each step.
            - It watches for variables whose curvature follows a power of their distance to zero or
              to a bound, as in ``x log x`` and ``x**-3``. Where such a law has predicted the
              gradient better than H has, the law supplies that variable's curvature.
            - It uses SR1 only where the last two steps fit one quadratic, and ``shrink`` only
              where H has been too high for two steps.
            - If the gradient is given and no row is active, a long run measures H anew from
              differences of the gradient. This at most doubles the gradients that the run takes.
    """

    damping: float = attrs.field(default=0.2, validator=between(0, 1))
    shrink: float = attrs.field(default=0.4, validator=between(0.01, 1, closed=True))
    rank_one: bool = True
    lowest: float = attrs.field(default=1e-16, validator=between(0, 1))
    highest: float = attrs.field(default=1e20, validator=between(1))
    adaptive: bool | None = None

    def start(self, site: Site, /) -> Curvature:
        size = len(site.step)
        check_fits(size, size, "the BFGS matrix", "leave the choice of Hessian policy to rsqp")
        if site.measured is not None and (found := self._factored((site.measured, 0.0, site.step))):
            return Curvature(found[0], _Memory(found[1], None))
        wary = self._adapts and not any_nonzero(excess_of(site.model))
        return Curvature(np.eye(size) * max(_WARY if wary else _FIRST, self.lowest))

    @property
    def _adapts(self) -> bool:
        return self.rank_one if self.adaptive is None else self.adaptive

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        if not any_nonzero(site.model.gradient):
            return last  # the multipliers then reflect H itself, which would only feed on them
        adaptive = self._adapts
        matrix, (factor, course) = last.matrix, last.memory or (None, None)
        pair = secant(site.step, site.change)
        if factor is None and pair.rise > _NOTHING:  # the first step shows the curvature's size
            size = min(max(pair.rise / inner(pair.step, pair.step), 1 / _SURPRISE), _SURPRISE)
            matrix = np.eye(len(matrix)) * (
                size * share_elsewhere(pair, site) if adaptive else size
            )
        push = product(matrix, pair.step)
        if not _NOTHING < inner(pair.step, push) < math.inf:
            return last
        if adaptive:
            term, course = self._adapted(matrix, factor, course, pair, push, site)
        else:
            term = self._updated(matrix, factor, pair, push, site.length >= 1)
        if (found := self._factored(term)) is None:
            return self.start(site)
        return Curvature(found[0], _Memory(found[1], course))

    def _factored(self, term: _Term) -> tuple[Matrix, Matrix] | None:
        """The sum and its factor, if its eigenvalues are within the limits."""
        found = factored_update(*term, _ROUNDING, self.lowest)
        return (
            found
            if found and len(term[0]) * diagonal_range(found[0])[1] < self.highest / 2
            else None
        )

    def _adapted(
        self,
        matrix: Matrix,
        factor: Matrix | None,
        course: _Course | None,
        pair: Secant,
        push: Vector,
        site: Site,
    ) -> tuple[_Term, _Course]:
        """The new H and the new course, with all that ``adaptive`` adds to the update."""
        if course is None or site.iteration <= course.iteration:  # a warm start is a new run
            course = _Course(0, None, pair, False, _CALM, site.iteration + _PATIENCE)
        model = site.model
        slopes = lagrangian_gradient(model.gradient, model.jacobian, site.multipliers.rows)
        history, own = laws_after(course.history, site, push, slopes)
        fresh, when = None, course.measured
        if own is None:
            pair = at_its_end(pair, site, slopes)
            fresh, when = _measured_if_due(matrix, site, when)
        else:  # the update is left with the other variables
            matrix = uncoupled(matrix, np.minimum(own, self.highest / (_HEADROOM * len(own))))
            pair = secant(read_only(pair.step * (own == 0)), read_only(pair.change * (own == 0)))
            found = factored_update(matrix, 0.0, pair.step, _ROUNDING, 0.0)
            factor, push = found[1] if found else None, product(matrix, pair.step)
        full_steps = course.full_steps + 1 if site.length >= 1 else 0
        bend = inner(pair.step, push)
        if fresh is not None:
            term = fresh, 0.0, pair.step
        elif pair.rise <= 0 and bend > _NOTHING and not any_nonzero(site.multipliers.rows):
            # A damped y adds curvature across the step, which only keeps a run near its rows.
            term = matrix, (self.damping - 1) / bend, push
        else:
            factor = factor if fit_one_matrix(course.secant, pair) else None
            shrink = course.too_high and full_steps >= _CALM
            term = self._updated(matrix, factor, pair, push, shrink)
        return term, _Course(site.iteration, history, pair, pair.rise < bend, full_steps, when)

    def _updated(
        self, matrix: Matrix, factor: Matrix | None, pair: Secant, push: Vector, shrink: bool
    ) -> _Term:
        """The update of ``matrix``, whose product with the step is ``push``. SR1 needs a factor."""
        (step, change, rise), bend = pair, inner(pair.step, push)
        if not bend > _NOTHING:
            return matrix, 0.0, step
        if self.rank_one and factor is not None and rise > 0 and rise != bend:
            miss = change - push
            if 1 / _MILD < 1 + inverse_form(factor, miss) / (rise - bend) < _MILD:
                return matrix, 1 / (rise - bend), miss
        if shrink and 0 < rise < bend:
            keep = max(rise / bend, self.shrink)
            matrix, push, bend = keep * matrix, keep * push, keep * bend
        if rise < self.damping * bend:
            share = (1 - self.damping) * bend / (bend - rise)
            change, rise = share * change + (1 - share) * push, self.damping * bend
        return plus_outer(matrix, -1 / bend, push), 1 / rise, change


def _measured_if_due(matrix: Matrix, site: Site, last: float) -> tuple[Matrix | None, float]:
    """A measured H, once the steps since the last one have taken as many gradients as it will.

    The second answer is the new ``last``. It is infinite after a failure, which would recur.
    """
    waited = site.iteration - last
    if waited < _SOONEST or site.estimated or any_nonzero(site.multipliers.rows):
        return None, last
    if not 0 < len(free := free_variables(site)) <= waited:
        return None, last
    fresh = measured(matrix, site, free)
    return fresh, math.inf if fresh is None else site.iteration
