"""The second-order correction."""

import attrs

from rsqp._validation import satisfies
from rsqp.linesearch.protocol import Line, LineSearch, Stride


@attrs.frozen
class Corrected:
    """Bends a rejected full step back to curved constraints, before ``search`` shortens it.

    If the bent step is rejected too but ends lower, ``search`` follows the arc that leads to it.
    """

    search: LineSearch = attrs.field(validator=satisfies(LineSearch))

    @property
    def decrease(self) -> float:
        return self.search.decrease

    def __call__(self, line: Line, /) -> Stride | None:
        target = line.target(1.0, self.search.decrease)
        if line.shortest <= 1 and line.merit(1.0) > target:
            if line.corrected(target) <= target:
                return Stride(1.0, corrected=True)
            if (arc := line.arc()) and (stride := self.search(attrs.evolve(line, merit=arc))):
                return attrs.evolve(stride, corrected=True)
        return self.search(line)
