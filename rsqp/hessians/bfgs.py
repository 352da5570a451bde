"""Powell's damped BFGS update."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from rsqp._validation import between
from rsqp.hessians.protocol import Site
from rsqp.kernels.arrays import Matrix, Vector, any_nonzero, inner
from rsqp.kernels.curvature import factored_update, inverse_form, plus_outer
from rsqp.kernels.laws import first_history, followed_laws, uncoupled
from rsqp.kernels.matrices import check_fits, diagonal_range, product
from rsqp.kernels.models import lagrangian_gradient
from rsqp.model import Curvature

_FIRST = 0.2  # the curvature assumed at a start, where the scaled gradient is about 1
_SURPRISE = 1e4  # the most that the first step's curvature is believed to differ from 1
_MILD = 100.0  # the most that a rank-one update may multiply or divide any curvature by
_ROUNDING = 1e-14  # the share by which the diagonal grows, so that rounding leaves H definite
_NOTHING = 1e-200  # a smaller product of two vectors may have underflowed
_HEADROOM = 10.0  # a law's curvature stays this far below the size at which H is reset


class _Memory(NamedTuple):
    factor: Matrix  # the upper Cholesky factor of H
    history: Matrix | None  # of the power laws


@attrs.frozen
class BFGS:
    """A dense quasi-Newton matrix. ``BFGS(shrink=1, rank_one=False)`` is Powell's update alone.

    Attributes:
        damping: The curvature along a step falls to no less than this share of what it was.
        shrink: The update is slow to lower curvature that is too high, so after a full step all of
            H is scaled down first, by at most this factor.
        rank_one: Whether to prefer the SR1 update where it is mild. It learns a quadratic in fewer
            steps, since it keeps what earlier ones showed.
        lowest, highest: Fixed limits on the eigenvalues.
        power_laws: Whether to watch for variables whose curvature follows a power of their
            distance to zero or to a bound, as in ``x log x`` and ``x**-3``. Where such a law has
            predicted the gradient better than H has, it supplies that variable's curvature. None
            means the same as ``rank_one``.
    """

    damping: float = attrs.field(default=0.2, validator=between(0, 1))
    shrink: float = attrs.field(default=0.4, validator=between(0.01, 1, closed=True))
    rank_one: bool = True
    lowest: float = attrs.field(default=1e-16, validator=between(0, 1))
    highest: float = attrs.field(default=1e20, validator=between(1))
    power_laws: bool | None = None

    def start(self, site: Site, /) -> Curvature:
        size = len(site.step)
        check_fits(size, size, "the BFGS matrix", "leave the choice of Hessian policy to rsqp")
        return Curvature(np.eye(size) * max(_FIRST, self.lowest))

    def update(self, last: Curvature, site: Site, /) -> Curvature:
        step, change, matrix = site.step, site.change, last.matrix
        if not any_nonzero(site.model.gradient):
            return last  # the multipliers then reflect H itself, which would only feed on them
        factor, history = last.memory or (None, None)
        if factor is None and (rise := inner(step, change)) > _NOTHING:
            size = min(max(rise / inner(step, step), 1 / _SURPRISE), _SURPRISE)
            matrix = np.eye(len(step)) * size
        push = product(matrix, step)
        if not _NOTHING < inner(step, push) < math.inf:
            return last
        history, own = self._laws(history, site, push)
        if own is not None:  # the update is left with the other variables
            most = self.highest / (_HEADROOM * len(step))
            matrix, others = uncoupled(matrix, np.minimum(own, most)), own == 0
            step, change = step * others, change * others
            if (found := factored_update(matrix, 0.0, step, _ROUNDING, 0.0)) is None:
                return self.start(site)
            factor, push = found[1], product(matrix, step)
        term = self._last_term(matrix, factor, step, change, push, site.length)
        found = factored_update(*term, _ROUNDING, self.lowest)
        if found is None or not len(step) * diagonal_range(found[0])[1] < self.highest / 2:
            return self.start(site)
        return Curvature(found[0], _Memory(found[1], history))

    def _laws(
        self, history: Matrix | None, site: Site, push: Vector
    ) -> tuple[Matrix | None, Vector | None]:
        """The laws' new history, and the curvatures that they supply, if any."""
        wanted = self.rank_one if self.power_laws is None else self.power_laws
        if not wanted or site.position is None:
            return None, None
        if history is None:
            return first_history(site.position, site.step, site.change), None
        model = site.model
        slopes = lagrangian_gradient(model.gradient, model.jacobian, site.multipliers.rows)
        history, own = followed_laws(
            history, site.position, site.change, push, slopes, model.step_lower, model.step_upper
        )
        return history, own if any_nonzero(own) else None

    def _last_term(
        self,
        matrix: Matrix,
        factor: Matrix | None,
        step: Vector,
        change: Vector,
        push: Vector,
        length: float,
    ) -> tuple[Matrix, float, Vector]:
        """The new H as a matrix, a weight and a vector whose outer product is still to be added."""
        rise, bend = inner(step, change), inner(step, push)
        if not bend > _NOTHING:
            return matrix, 0.0, step
        if self.rank_one and factor is not None and rise > 0 and rise != bend:
            miss = change - push
            if 1 / _MILD < 1 + inverse_form(factor, miss) / (rise - bend) < _MILD:
                return matrix, 1 / (rise - bend), miss
        if 0 < rise < bend and length >= 1:
            keep = max(rise / bend, self.shrink)
            matrix, push, bend = keep * matrix, keep * push, keep * bend
        if rise < self.damping * bend:
            share = (1 - self.damping) * bend / (bend - rise)
            change, rise = share * change + (1 - share) * push, self.damping * bend
        return plus_outer(matrix, -1 / bend, push), 1 / rise, change
