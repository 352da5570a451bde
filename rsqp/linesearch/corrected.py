"""The second-order correction."""

import attrs

from rsqp._validation import satisfies
from rsqp.kernels.constructors import evolve
from rsqp.linesearch.protocol import Line, LineSearch, Stride


@attrs.frozen
class Corrected:
    """Adds a second-order correction to another line search.

    A full step along a curved constraint leaves it, and may be rejected for that alone. This
    wrapper then solves the subproblem once more, to bend the step back to the constraints. If the
    bent step is rejected too but ends lower than the straight one, ``search`` shortens it along
    the arc. Otherwise ``search`` shortens the straight step.

    Attributes:
        search: The line search to wrap.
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
            if (arc := line.arc()) and (stride := self.search(evolve(line, merit=arc))):
                # A wrong answer goes on as it is, to the check that names the search.
                return evolve(stride, corrected=True) if type(stride) is Stride else stride
        return self.search(line)
