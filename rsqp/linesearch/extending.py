"""A search that may go beyond the full step."""

import attrs

from rsqp._validation import between
from rsqp.linesearch.backtracking import Interpolating
from rsqp.linesearch.protocol import Line, Stride


@attrs.frozen
class Extending:
    """Lengthens a full step while P keeps falling, within the bounds; else as `Interpolating`.

    Attributes:
        decrease: mu.
        growth: The factor from one length to the next.
        longest: A fixed limit on the length.
    """

    decrease: float = attrs.field(default=1e-4, validator=between(0, 1))
    growth: float = attrs.field(default=2.0, validator=between(1))
    longest: float = attrs.field(default=64.0, validator=between(1))

    def __call__(self, line: Line, /) -> Stride | None:
        stride = Interpolating(self.decrease)(line)
        if stride is None or stride.length < 1:
            return stride
        length, limit = 1.0, min(self.longest, line.longest())
        # Below this share of the linear prediction, a parabola has its minimum well further on.
        while length < limit and line.merit(length) < line.start + 0.65 * length * line.slope:
            longer = min(self.growth * length, limit)
            if not (
                line.accepts(longer, self.decrease) and line.merit(longer) < line.merit(length)
            ):
                break
            length = longer
        return Stride(length)
