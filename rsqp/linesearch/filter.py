"""The filter of Fletcher and Leyffer, with the switching rule of Wächter and Biegler."""

import math
from typing import ClassVar, NamedTuple

import attrs

from rsqp.linesearch.backtracking import Armijo
from rsqp.linesearch.protocol import Line, Stride

# The constants are those of Wächter and Biegler (2006).
_OF_VIOLATION, _OF_OBJECTIVE = 1e-5, 1e-8  # the margins around an entry, in its violation
_SLOPE_POWER, _VIOLATION_POWER = 2.3, 1.1  # of the switching rule
_RANGE = 1e4  # from the first violation to the largest that is allowed, and to a small one
_SHARE = attrs.validators.and_(
    attrs.validators.instance_of(float), attrs.validators.gt(0.0), attrs.validators.lt(1.0)
)


class _Memory(NamedTuple):
    violation: float  # the first, or 1 if that is more
    entries: tuple[tuple[float, float], ...] = ()  # of the objective and the violation


@attrs.frozen
class Filter:
    """Accepts a step that lowers either the objective or the violation, and needs no penalty.

    The point must also beat each earlier point in the filter in one of the two. Near the rows, a
    direction that promises much of the objective has to deliver it. A rejected full step gets a
    second-order correction. If the filter accepts no step, the search falls back on the merit
    function, for which the direction always goes downhill, and empties the filter.

    Attributes:
        decrease: The share of the predicted decrease that is required, where one is.
        shortest: The least length that is tried before the search falls back.
    """

    decrease: float = attrs.field(default=1e-4, validator=_SHARE)
    shortest: float = attrs.field(default=1e-4, validator=_SHARE)
    filters: ClassVar[bool] = True  # tells `audit` which conditions its steps keep

    def __call__(self, line: Line, /) -> Stride | None:
        objective, violation = line.parts(0.0)
        memory = line.memory if type(line.memory) is _Memory else _Memory(max(violation, 1.0))
        entry = objective - _OF_OBJECTIVE * violation, (1 - _OF_VIOLATION) * violation

        def accepted(stride: Stride, parts: tuple[float, float]) -> Stride | None:
            f, phi = parts[0] - line.noise, parts[1]
            if not (f < math.inf and phi <= _RANGE * memory.violation):
                return None
            if any(f >= old_f and phi >= old_phi for old_f, old_phi in memory.entries):
                return None
            fall = -stride.length * line.objective_slope
            promising = fall > 0 and (
                stride.length * min(-line.objective_slope, _RANGE) ** _SLOPE_POWER
                > violation**_VIOLATION_POWER
            )
            if promising and f <= objective - self.decrease * fall:
                return attrs.evolve(stride, memory=memory)
            if (promising and _RANGE * violation <= memory.violation) or (
                f > entry[0] and phi >= entry[1]
            ):
                return None
            return attrs.evolve(stride, memory=_Memory(memory.violation, (*memory.entries, entry)))

        length, witness = 1.0, None
        while length >= max(self.shortest, line.shortest):
            if stride := accepted(Stride(length, witness), line.parts(length)):
                return stride
            bent = length == 1 and line.parts(1.0)[1] >= violation
            if bent and line.corrected(math.inf) < math.inf:
                stride = accepted(Stride(1.0, corrected=True), line.corrected_parts())
            if stride:
                return stride
            length, witness = length / 2, length
        stride = Armijo(self.decrease)(line)
        return stride and attrs.evolve(stride, memory=_Memory(memory.violation))
