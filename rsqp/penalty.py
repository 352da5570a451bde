"""Step 3: the penalty alpha, which weighs the violation in the merit function.

Any object that satisfies `PenaltyRule` will do as a solver's ``penalty``.
"""

import math
from typing import Protocol

import attrs

from rsqp._validation import at_least, between
from rsqp.kernels.arrays import inner
from rsqp.model import Penalty
from rsqp.subproblems import Direction

__all__ = ["Demand", "Doubling", "Fixed", "Lowering", "Penalty", "PenaltyRule", "Rescaling"]

_ROUNDING = 1e-13  # a scaled Delta that is nearer to 0 may be nothing but rounding
_HIGHEST = 1e100  # keeps the merit function finite when Delta is tiny
_RISE = 2  # the least factor of a rise; the proofs need a fixed one above 1
_MARGIN = 2  # over what is needed, so that the next direction seldom forces a rise
_EXCESSIVE = 10  # times what is needed; lowering any sooner would make the penalty oscillate
_FASTEST_FALL = 1e-2  # in one step, since one small estimate of the need may be an accident


@attrs.frozen(eq=False)
class Demand:
    """What a direction asks of the penalty.

    Attributes:
        direction: The direction that the subproblem chose.
        slope: The objective's slope along that direction.
    """

    direction: Direction
    slope: float

    @property
    def least(self) -> float:
        """The least penalty that makes the direction go downhill steeply enough.

        This is q of the paper's (3.3): the least alpha with theta <= -d'Hd. It is zero or negative
        if any penalty will do.
        """
        change, bend = self.direction.violation_change, self.direction.curvature
        # Where q would be rounding over rounding, half of d'Hd serves the proofs as well.
        if change >= 0 or (change > -_ROUNDING and self.slope + bend / 2 <= 0):
            return 0.0
        return min((self.slope + bend) / -change, _HIGHEST)


class PenaltyRule(Protocol):
    """Chooses the penalty.

    The theory asks that a penalty of at least ``demand.least`` is kept, and that a smaller one is
    raised to ``demand.least`` or more and is at least doubled. A rule may also lower the penalty a
    bounded number of times, but never below ``demand.least``.
    """

    @property
    def initial(self) -> float:
        """The penalty at the start and after a restart (alpha0 in the paper)."""

    def __call__(self, last: Penalty, demand: Demand, /) -> Penalty:
        """Choose the penalty for one direction.

        Args:
            last: The penalty so far.
            demand: The direction, and the least penalty that it needs.

        Returns:
            The penalty to search with. Return ``last`` to keep it.
        """


@attrs.frozen
class Doubling:
    """The paper's rule: a penalty that is too small at least doubles, and any other is kept.

    Attributes:
        initial: The penalty at the start and after a restart.
    """

    initial: float = attrs.field(default=1.0, validator=between(0))

    def __call__(self, last: Penalty, demand: Demand, /) -> Penalty:
        return _raised(last, demand.least)


@attrs.frozen
class Rescaling:
    """The paper's rule, with its remark that the objective may be scaled down instead.

    When the penalty rises above ``ceiling``, the objective and the penalty are both multiplied by
    the factor that brings the penalty back to ``initial``. Results stay in your units.

    Attributes:
        initial: The penalty at the start and after a restart.
        ceiling: The penalty above which the objective is rescaled.
        times: The most rescalings between restarts. The proofs allow only finitely many.
    """

    initial: float = attrs.field(default=1.0, validator=between(0))
    ceiling: float = attrs.field(default=1e3, validator=between(0))
    times: int = attrs.field(default=10, validator=at_least(0))

    def __call__(self, last: Penalty, demand: Demand, /) -> Penalty:
        new = _raised(last, demand.least)
        if new.value <= max(self.ceiling, self.initial) or last.lowered >= self.times:
            return new
        return Penalty(new.value, last.lowered + 1, self.initial / new.value)


@attrs.frozen
class Lowering:
    """The default rule, which also lowers a penalty that is far above the multipliers.

    Such a penalty would reject long steps along curved constraints. As in the paper, the penalty
    rises only when it is too small for the direction. It then rises at least to the length of
    the multipliers, so that it seldom has to rise again.

    Attributes:
        initial: The penalty at the start and after a restart.
        times: The most lowerings between restarts. The proofs allow only finitely many.
    """

    initial: float = attrs.field(default=1.0, validator=between(0))
    times: int = attrs.field(default=100, validator=at_least(0))

    def __call__(self, last: Penalty, demand: Demand, /) -> Penalty:
        least, rows = demand.least, demand.direction.multipliers.rows
        if demand.direction.residual is not None:  # the multipliers then mean little
            wanted = _MARGIN * least
        else:
            wanted = max(least, math.sqrt(inner(rows, rows)))
        if 0 < _EXCESSIVE * wanted < last.value and last.lowered < self.times:
            return Penalty(max(_MARGIN * wanted, _FASTEST_FALL * last.value), last.lowered + 1)
        return last if last.value >= least else _raised(last, wanted)


@attrs.frozen
class Fixed:
    """A constant penalty, as in Fletcher's method. The theory does not cover it.

    Attributes:
        initial: The penalty. It must exceed the multipliers, or the run misses the solution.
    """

    initial: float = attrs.field(default=10.0, validator=between(0))

    def __call__(self, last: Penalty, demand: Demand, /) -> Penalty:
        return last


def _raised(last: Penalty, least: float) -> Penalty:
    return last if last.value >= least else Penalty(max(least, _RISE * last.value), last.lowered)
