"""Step 3: the penalty alpha. Any object that satisfies `PenaltyRule` will do."""

import math
from typing import Protocol

import attrs

from rsqp._validation import at_least, between
from rsqp.model import Penalty
from rsqp.subproblems import Direction

__all__ = ["Demand", "Doubling", "Fixed", "Lowering", "Penalty", "PenaltyRule", "Rescaling"]


@attrs.frozen(eq=False)
class Demand:
    """What a direction asks of the penalty.

    Attributes:
        slope: The objective's slope along the direction.
    """

    direction: Direction
    slope: float

    @property
    def least(self) -> float:
        """q of (3.3): the least alpha with theta <= -d'Hd. At Delta = 0 any will do."""
        change, bend = self.direction.violation_change, self.direction.curvature
        # Where q would be rounding over rounding, half of d'Hd serves the proofs as well.
        if change >= 0 or (change > -1e-13 and self.slope + bend / 2 <= 0):
            return 0.0
        return min((self.slope + bend) / -change, 1e100)


class PenaltyRule(Protocol):
    """Chooses alpha."""

    @property
    def initial(self) -> float:
        """alpha0."""

    def __call__(self, last: Penalty, demand: Demand, /) -> Penalty:
        """The penalty for this direction."""


@attrs.frozen
class Doubling:
    """The paper's rule: when alpha is too small, it at least doubles."""

    initial: float = attrs.field(default=1.0, validator=between(0))

    def __call__(self, last: Penalty, demand: Demand, /) -> Penalty:
        return _raised(last, demand.least)


@attrs.frozen
class Rescaling:
    """The paper's rule with its remark: above ``ceiling``, f becomes f / alpha and alpha alpha0.

    Attributes:
        times: The most rescalings in a run, since the proofs allow only finitely many.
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
    """The default: alpha follows the multipliers, down as well as up.

    A penalty far above them would reject long steps along curved constraints.

    Attributes:
        times: How often it may be lowered in a run, since the proofs need a limit.
    """

    initial: float = attrs.field(default=1.0, validator=between(0))
    times: int = attrs.field(default=100, validator=at_least(0))

    def __call__(self, last: Penalty, demand: Demand, /) -> Penalty:
        least, rows = demand.least, demand.direction.multipliers.rows
        if demand.direction.residual is not None:  # the multipliers then mean little
            wanted = 2 * least
        else:
            wanted = max(least, math.sqrt(rows.dot(rows)))
        if 0 < 10 * wanted < last.value and last.lowered < self.times:
            return Penalty(max(2 * wanted, 1e-2 * last.value), last.lowered + 1)
        return _raised(last, wanted)


@attrs.frozen
class Fixed:
    """A constant alpha, as in Fletcher's method. The theory does not cover it."""

    initial: float = attrs.field(default=10.0, validator=between(0))

    def __call__(self, last: Penalty, demand: Demand, /) -> Penalty:
        return last


def _raised(last: Penalty, least: float) -> Penalty:
    return last if last.value >= least else Penalty(max(least, 2 * last.value), last.lowered)
