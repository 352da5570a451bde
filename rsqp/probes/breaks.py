"""Tells a kink or a jump from a smooth bend, by how a second difference shrinks with its step.

Halving the step divides it by four for a smooth function and by two at a kink. At a jump it stays.
"""

from enum import Enum

import numpy as np

from rsqp.probes.line import CLEAR, Curve, tabulate

_HALVINGS = 6  # so that a steep wall turns out smooth
_SMOOTH, _JUMP = 0.09, 0.7  # limits on what two halvings leave: about 1/16, 1/4 and 1
_EVEN = 0.2  # of a bend; those of a parabola's parts differ by less


class Break(Enum):
    """What interrupts a function."""

    kink = "kink"
    jump = "jump"


def find_break(curve: Curve, noise: float) -> tuple[Break, float] | None:
    """The break of a curve's first function between -1 and 1, and its last second difference."""
    if (table := tabulate(curve, (-1.0, 1.0))) is None:
        return None
    centre, width, (left, right) = 0.0, 1.0, table.changes[:, 0]
    values, sizes = np.array([left, 0.0, right]), [abs(left + right)]
    for _ in range(_HALVINGS):
        width /= 2
        if (table := tabulate(curve, (centre - width, centre + width))) is None:
            return None
        values = np.insert(values, [1, 2], table.changes[:, 0])
        bends = np.diff(values, 2)
        worst = int(np.abs(bends).argmax())
        centre, values = centre + (worst - 1) * width, values[worst : worst + 3]
        sizes.append(abs(bends[worst]))
        if sizes[-1] <= CLEAR * noise or np.ptp(bends) < _EVEN * sizes[-1]:
            return None
    if (share := sizes[-1] / sizes[-3]) < _SMOOTH:
        return None
    return Break.jump if share > _JUMP else Break.kink, sizes[-1]
