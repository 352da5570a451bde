"""The non-monotone rule of Grippo, Lampariello and Lucidi."""

import attrs

from rsqp._validation import at_least, satisfies
from rsqp.kernels.constructors import evolve
from rsqp.linesearch.protocol import Line, LineSearch, Stride


@attrs.frozen
class NonMonotone:
    """Lets another line search accept a step that raises the merit function for a while.

    If the full step is rejected, ``search`` measures its decrease from the highest merit among the
    last few iterates, and not from the present one.

    Attributes:
        search: The line search to wrap.
        memory: How many earlier iterates count. A run remembers at most ten. On the sparse path
            only the last one counts.
    """

    search: LineSearch = attrs.field(validator=satisfies(LineSearch))
    memory: int = attrs.field(default=3, validator=at_least(1))

    @property
    def decrease(self) -> float:
        return self.search.decrease

    def __call__(self, line: Line, /) -> Stride | None:
        if line.shortest > 1 or line.merit(1.0) <= line.target(1.0, self.search.decrease):
            return self.search(line)
        # No ball holds the steps of the sparse path, which a longer memory would let wander.
        memory = 1 if line.sparse else self.memory
        reference = max((line.reference, *line.history[-memory:]))
        return self.search(evolve(line, reference=reference))
