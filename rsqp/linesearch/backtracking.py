"""Searches that start from the full step and shorten it."""

import math

import attrs

from rsqp._validation import between
from rsqp.linesearch.protocol import Line, Stride


@attrs.frozen
class Armijo:
    """Shortens by a fixed factor.

    Attributes:
        decrease: mu.
        shrink: gamma2, the factor.
    """

    decrease: float = attrs.field(default=0.1, validator=between(0, 1))
    shrink: float = attrs.field(default=0.5, validator=between(0, 1))

    def __call__(self, line: Line, /) -> Stride | None:
        length, witness = 1.0, None
        while length >= line.shortest:
            if line.accepts(length, self.decrease):
                return Stride(length, witness)
            length, witness = self.shrink * length, length
        return None


@attrs.frozen
class Interpolating:
    """Shortens to the minimum of a parabola through what it has seen, but at least by half.

    Attributes:
        decrease: mu.
        shrink: gamma2, the smallest factor.
    """

    decrease: float = attrs.field(default=1e-4, validator=between(0, 1))
    shrink: float = attrs.field(default=0.1, validator=between(0, 0.5))

    def __call__(self, line: Line, /) -> Stride | None:
        length, witness = 1.0, None
        while length >= line.shortest:
            if line.accepts(length, self.decrease):
                return Stride(length, witness)
            above = line.merit(length) - line.start - length * line.slope
            factor = -length * line.slope / (2 * above) if 0 < above < math.inf else 0.3
            length, witness = min(max(factor, self.shrink), 0.5) * length, length
        return None
