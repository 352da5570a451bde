"""A point beside x, in a direction that has none of a model's symmetries."""

import numpy as np

from rsqp.evaluation.differences import towards_room
from rsqp.evaluation.layout import Layout
from rsqp.kernels.arrays import Vector, generic_vector

AWAY = 1e-2
"""A move of this many lengths changes even a rounded function, and bends a smooth one little."""


def beside(x: Vector, layout: Layout, moves: Vector) -> Vector:
    """x with each free variable moved by about its entry of ``moves``, within the bounds.

    The moves differ a little, so that no two of them cancel in a function.
    """
    steps = np.minimum(moves, (layout.upper - layout.lower) / 4) * np.abs(generic_vector(len(x)))
    return towards_room(x, steps, layout.lower, layout.upper)
