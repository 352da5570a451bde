"""A trust region in place of a search along the line."""

import attrs

from rsqp._validation import between
from rsqp.linesearch.protocol import Line, Stride
from rsqp.model import Linearisation, Radii
from rsqp.radius import Trial

_SMALLEST, _LARGEST = 1e-16, 1e20  # radii: as wide a range as double precision can use
_POOR, _GOOD = 0.25, 0.75  # ratios of the actual to the predicted decrease
_SHRINK, _GROW = 4, 2  # Fletcher's factors for the radius after a poor and a good ratio
_ON_EDGE = 0.99  # of the radius; a step this long was limited by it, up to a back end's error


@attrs.frozen
class TrustRegion:
    """Fletcher's trust region, which takes the whole step or none of it.

    It compares the actual decrease of the merit function with the quadratic model's. A step that
    achieves less than three quarters of that is first given a second-order correction. The radius
    shrinks after a poor step, and grows after a good step that reached it.

    Give the same object as both ``line_search`` and ``radius``. The paper's theory does not
    cover it.

    Attributes:
        initial: The first radius.
        decrease: The share of the quadratic model's decrease that an accepted step achieves.
    """

    initial: float = attrs.field(default=1.0, validator=between(0))
    decrease: float = attrs.field(default=0.1, validator=between(0, _POOR))

    def __call__(self, line: Line, /) -> Stride | None:
        if line.shortest > 1:
            return None
        predicted = min(line.slope + line.curvature / 2, 0.0)
        enough, good = (line.reference + k * predicted + line.noise for k in (self.decrease, _GOOD))
        # Without Fletcher's correction, curved constraints keep the region far too small.
        if line.merit(1.0) > good and line.corrected(good) < min(line.merit(1.0), enough):
            return Stride(1.0, corrected=True)
        return Stride(1.0 if line.merit(1.0) <= enough else 0.0)

    def start(self, model: Linearisation, /) -> Radii:
        return _radii(self.initial)

    def update(self, last: Radii, trial: Trial, /) -> Radii:
        if trial.length == 0 or trial.agreement < _POOR:
            return _radii(trial.size / _SHRINK)
        if trial.agreement > _GOOD and trial.size > _ON_EDGE * last.second:
            return _radii(_GROW * last.second)
        return last


def _radii(radius: float) -> Radii:
    radius = min(max(radius, _SMALLEST), _LARGEST)
    return Radii(radius / 2, radius)  # Sl1QP uses only the second, but the first must be smaller
