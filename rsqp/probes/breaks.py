"""Tells a kink or a jump from a smooth bend, by how a second difference shrinks with its step.

Halving the step divides it by four for a smooth function and by two at a kink. At a jump it stays.
"""

from enum import Enum

import numpy as np

from rsqp.probes.line import CLEAR, Curve, tabulate

_HALVINGS, _STEADY = 7, 5  # a break keeps to its law over the last few, as no wall or noise does
_SPREAD = {"jump": 1.3, "kink": 2.5}  # of that law; a kink's bend also depends on where it lies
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
    for kind, growth in ((Break.jump, 1.0), (Break.kink, 2.0)):
        last = np.array(sizes[-_STEADY:]) * growth ** np.arange(_STEADY)
        if last.max() < _SPREAD[kind.value] * last.min():
            return kind, sizes[-1]
    return None
