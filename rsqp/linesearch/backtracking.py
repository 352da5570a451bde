"""Searches that start from the full step and shorten it."""

import math

import attrs

from rsqp._validation import between
from rsqp.linesearch.protocol import Line, Stride

_LARGEST_FACTOR = 0.5  # each try at least halves the length, so that a search ends soon
_BLIND_FACTOR = 0.3  # where no parabola fits, as after inf: midway in the usual range of factors


@attrs.frozen
class Armijo:
    """Tries the full step, and shortens it by a fixed factor until it is accepted.

    Attributes:
        decrease: The share of the predicted decrease that a step must achieve (mu in the paper).
        shrink: The factor by which a rejected length is multiplied (gamma2).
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
    """Tries the full step, and shortens a rejected one to the minimum of a parabola.

    The parabola matches the merit function at the start and at the rejected length, and has the
    promised slope. Each new length is at most half of the last.

    Attributes:
        decrease: The share of the predicted decrease that a step must achieve (mu in the paper).
        shrink: The smallest factor by which a rejected length is multiplied (gamma2).
    """

    decrease: float = attrs.field(default=1e-4, validator=between(0, 1))
    shrink: float = attrs.field(default=0.1, validator=between(0, _LARGEST_FACTOR))

    def __call__(self, line: Line, /) -> Stride | None:
        length, witness = 1.0, None
        while length >= line.shortest:
            if line.accepts(length, self.decrease):
                return Stride(length, witness)
            above = line.merit(length) - line.start - length * line.slope
            factor = -length * line.slope / (2 * above) if 0 < above < math.inf else _BLIND_FACTOR
            length, witness = min(max(factor, self.shrink), _LARGEST_FACTOR) * length, length
        return None
