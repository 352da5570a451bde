"""The pairs of variables that a function couples, found from its values alone.

Two sets of variables are coupled if moving both changes the function by more or less than the sum
of what moving each does.
"""

import numpy as np

from rsqp.evaluation.sparsity import Changes
from rsqp.hessians.differenced.spot import TooDenseError
from rsqp.kernels.arrays import Indices, Mask, Matrix, Vector

_MOST = 8  # pairs a variable; reading more would take longer than learning them from the steps
_CLEAR = 100.0  # times the noise, which a long sum may well exceed


def find_couplings(changes: Changes, size: int, noise: Vector, precision: float) -> Indices:
    """The coupled pairs, as two rows of variables, of any of the functions.

    The search keeps the coupled pairs of ranges, and halves the ranges until each is one variable.
    That takes a few calls for each variable and pair, unless no pair at all is coupled.
    """

    def coupled(first: Matrix, second: Matrix, both: Matrix) -> Mask:
        floor = _CLEAR * (noise + precision * (np.abs(first) + np.abs(second)))
        return np.asarray(np.any(np.abs(both - first - second) > floor, axis=1))

    # Any two variables differ in some binary digit of their numbers.
    numbers, pairs = np.arange(size), np.zeros((2, 0), dtype=np.intp)
    digits = [numbers >> digit & 1 == 1 for digit in range((size - 1).bit_length())]
    table = np.array(list(changes([slice(None), *digits, *(~digit for digit in digits)])))
    if not coupled(table[1 : len(digits) + 1], table[len(digits) + 1 :], table[:1]).any():
        return pairs
    wholes = table[:1]
    for level in reversed(range(len(digits))):
        width, count = 1 << level, -(-size >> level)
        ranges = [slice(k * width, (k + 1) * width) for k in range(count)]
        single = np.array(list(changes(ranges)))
        pairs = np.hstack([2 * pairs + [[a], [b]] for a in (0, 1) for b in (0, 1)])
        pairs = pairs[:, pairs[1] < count]
        sets = (np.append(numbers[ranges[a]], numbers[ranges[b]]) for a, b in pairs.T.tolist())
        both = np.array([*changes(sets), *wholes[: count // 2]])
        pairs = np.hstack([pairs, np.arange(count // 2 * 2).reshape(-1, 2).T])
        pairs, wholes = pairs[:, coupled(single[pairs[0]], single[pairs[1]], both)], single
        if pairs.shape[1] > _MOST * count:
            raise TooDenseError
    return pairs
