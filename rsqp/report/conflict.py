"""Which rows and bounds cannot hold together."""

from typing import Literal

import attrs
import numpy as np

from rsqp.evaluation.names import row_names, titled, variable_names
from rsqp.kernels.arrays import Vector, read_only
from rsqp.norms import Norm
from rsqp.problem import Problem
from rsqp.report.certificate import cancels, certify
from rsqp.state import State

_SHOWN = 10  # rows, and bounds


@attrs.frozen
class Limit:
    """One side of a row or of a variable's bounds, as it takes part in a conflict.

    Attributes:
        index: The number of the row among all rows, or that of the variable.
        position: Where you gave it, as in ``constraints[1][2]`` or ``x[0]``.
        name: The name that you gave it, or None.
        side: Whether the ``"lower"`` or the ``"upper"`` limit takes part.
        limit: The value of that limit.
        value: The value of the row or the variable at the result.
        missed: How far the value lies beyond the limit. It is 0 for a bound, and for a row that
            holds but keeps others from holding.
        multiplier: How fast the least violation falls as the limit is raised.
    """

    index: int
    position: str
    name: str | None
    side: Literal["lower", "upper"]
    limit: float
    value: float
    missed: float
    multiplier: float

    def __str__(self) -> str:
        title, limit = titled(self.position, self.name), f"{self.side} limit {self.limit:.6g}"
        state = f"misses its {limit} by {self.missed:.3g}" if self.missed else f"is at its {limit}"
        return f"{title} {state} (multiplier {self.multiplier:.3g})"


@attrs.frozen(eq=False)
class Conflict:
    """Why a result is infeasible. ``print`` lists it.

    Attributes:
        rows: The limits of rows that take part, in the order that you gave them.
        bounds: The bounds that take part.
        multipliers: The weight y of every row in the certificate. It is positive at an upper
            limit and negative at a lower one, and the rows' misses times y add up to the violation.
        bound_multipliers: The weight z of every variable's bound, with the same signs. With the
            Jacobian J, ``y @ J + z`` vanishes, which shows that no step lowers the violation.
        local: Whether a feasible point may exist elsewhere. It is False if the rows are declared
            linear and the certificate holds.
    """

    rows: tuple[Limit, ...]
    bounds: tuple[Limit, ...]
    multipliers: Vector = attrs.field(repr=False)
    bound_multipliers: Vector = attrs.field(repr=False)
    local: bool

    def __str__(self) -> str:
        lines: list[str] = []
        for limits, kind in ((self.rows, "rows"), (self.bounds, "bounds")):
            lines += map(str, worst(limits, _SHOWN))
            if len(limits) > _SHOWN:
                lines.append(f"and {len(limits) - _SHOWN} more {kind}")
        return "\n".join(lines)


def worst(limits: tuple[Limit, ...], count: int) -> list[Limit]:
    """The ``count`` that add most to the violation, still in order."""
    ranked = sorted(limits, key=lambda k: (-abs(k.multiplier) * k.missed, -abs(k.multiplier)))
    return sorted(ranked[:count], key=lambda limit: limit.index)


def find_conflict(problem: Problem, norm: Norm, state: State) -> Conflict:
    """The conflict at a stationary point of the violation."""
    layout, found = state.frame.layout, certify(norm, state)
    rows, bounds = np.flatnonzero(found.rows).tolist(), np.flatnonzero(found.bounds).tolist()
    of_rows = state.point.rows, layout.row_lower, layout.row_upper, found.rows
    of_bounds = state.x, layout.lower, layout.upper, found.bounds
    return Conflict(
        tuple(_limit(i, *row_names(problem, layout, i), *of_rows) for i in rows),
        tuple(_limit(j, *variable_names(problem, j), *of_bounds) for j in bounds),
        read_only(found.rows),
        read_only(found.bounds),
        not (layout.linear[rows].all() and cancels(found, state)),
    )


def _limit(i: int, position: str, name: str | None, *vectors: Vector) -> Limit:
    value, lower, upper, multiplier = (vector.item(i) for vector in vectors)
    if multiplier > 0:
        return Limit(i, position, name, "upper", upper, value, max(value - upper, 0.0), multiplier)
    return Limit(i, position, name, "lower", lower, value, max(lower - value, 0.0), multiplier)
