"""The sums behind the l1 and l2 norms."""

import numpy as np

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Vector


@kernel
def absolute_sum(v: Vector) -> float:
    """The sum of the absolute entries."""
    return float(np.add.reduce(np.abs(v)))


@kernel
def square_sum(v: Vector) -> float:
    """The sum of the squared entries. It overflows and underflows without a warning."""
    return float(np.vdot(v, v))
