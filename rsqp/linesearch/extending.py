"""A search that may go beyond the full step."""

import attrs

from rsqp._validation import between
from rsqp.linesearch.backtracking import Interpolating
from rsqp.linesearch.protocol import Line, Stride

# A parabola that achieves this share of the linear prediction has its minimum 1.4 times as far.
_STILL_STEEP = 0.65


@attrs.frozen
class Extending:
    """Lengthens an accepted full step for as long as the merit function keeps falling steeply.

    It never leaves the bounds. It shortens a rejected full step as `Interpolating` does.

    Attributes:
        decrease: The share of the predicted decrease that a step must achieve (mu in the paper).
        growth: The factor from one length to the next.
        longest: The greatest length, in full steps.
    """

    decrease: float = attrs.field(default=1e-4, validator=between(0, 1))
    growth: float = attrs.field(default=2.0, validator=between(1))
    longest: float = attrs.field(default=64.0, validator=between(1))

    def __call__(self, line: Line, /) -> Stride | None:
        stride = Interpolating(self.decrease)(line)
        if stride is None or stride.length < 1:
            return stride
        length, limit = 1.0, min(self.longest, line.longest())
        while (
            length < limit and line.merit(length) < line.start + _STILL_STEEP * length * line.slope
        ):
            longer = min(self.growth * length, limit)
            if not (
                line.accepts(longer, self.decrease) and line.merit(longer) < line.merit(length)
            ):
                break
            length = longer
        return Stride(length)
