"""Looks at the start for functions that would defeat the differences without a sign.

Each kind can get a gradient of zero, which would pass for convergence.
"""

from functools import lru_cache
from typing import Literal

import attrs
import numpy as np

from rsqp.evaluation.differences import Differences, towards_room
from rsqp.evaluation.layout import Layout
from rsqp.evaluation.oracle import Oracle, Point, joined
from rsqp.kernels.arrays import EPSILON, Mask, Matrix, Vector, clip, generic_vector, read_only
from rsqp.kernels.matrices import row_sizes
from rsqp.problem import blocks_of

_SINGLE = float(np.finfo(np.float32).eps)
_AWAY, _TINY = 1e-2, 1e-11  # of each variable's size: single precision sees only the first
_BELIED = 0.05  # of the change; curvature seldom accounts for more


def beside(x: Vector, layout: Layout, distance: float) -> Vector:
    """x moved in every free variable, by about ``distance`` of its size, within the bounds."""
    lower, upper = layout.lower, layout.upper
    steps = np.minimum(abs(distance) * np.maximum(np.abs(x), layout.floors), (upper - lower) / 4)
    steps *= _shares(len(x))
    return towards_room(x, steps, lower, upper) if distance > 0 else clip(x - steps, lower, upper)


@lru_cache(maxsize=16)
def _shares(size: int) -> Vector:
    return read_only(np.abs(generic_vector(size)))


def in_single_precision(differences: Differences) -> Differences:
    return attrs.evolve(differences, precision=max(_SINGLE, differences.precision))


def what_spoils_differences(
    oracle: Oracle, start: Point, gradient: Vector, blocks: list[Matrix]
) -> Literal["single precision", "large values"] | None:
    """Why a function belies its differences over a short step, unless it is only curvature.

    One that computes in single precision, although it returns doubles, does not change at all
    over a tiny step. Seeing all this costs one evaluation, or two.
    """
    if (away := oracle.point(beside(start.x, oracle.layout, _AWAY))) is None:
        return None
    step, values = away.x - start.x, _values(away)
    change = values - _values(start)
    predicted = np.concatenate([(gradient.dot(step),), *[block.dot(step) for block in blocks]])
    if not np.count_nonzero(suspects := np.abs(change - predicted) > _BELIED * np.abs(change)):
        return None
    slopes, rounding = np.abs(change) / _AWAY, 30 * EPSILON * np.abs(values)
    estimated = ~given_gradients(oracle)
    suspects &= estimated & (slopes > 0)
    changed = (slopes * _TINY > rounding) & estimated  # in doubles, the tiny step would show
    if np.count_nonzero(suspects & changed):
        near = oracle.point(beside(away.x, oracle.layout, _TINY))
        if near is not None and _most_of_one(
            oracle.layout, changed & (_values(near) == values), changed
        ):
            return "single precision"
    return "large values" if np.any(suspects & (slopes * EPSILON**0.5 < rounding)) else None


def refuse_real_functions(
    oracle: Oracle, start: Point, gradient: Vector, blocks: list[Matrix]
) -> None:
    """Refuse a function that drops the imaginary part, in which the complex step lies."""
    suspects = _flat(gradient, blocks) & ~given_gradients(oracle)
    if not suspects.any() or (away := oracle.point(beside(start.x, oracle.layout, _AWAY))) is None:
        return
    suspects &= _flat(*oracle.derivative_blocks(away.x, away)) & (_values(away) != _values(start))
    if suspects.any():
        row = int(suspects.argmax()) - 1
        owners = (b.label for b in oracle.layout.blocks if b.rows.start <= row < b.rows.stop)
        raise ValueError(
            f"{next(owners, 'the objective')} drops the imaginary part of x, as abs and norm do, "
            "so the complex step ('cs') cannot differentiate it: use another scheme"
        )


def _most_of_one(layout: Layout, found: Mask, among: Mask) -> bool:
    """Whether the objective is ``found``, or most rows of a block: one row may be all rounding."""
    counts = ((found[1:][b.rows].sum(), among[1:][b.rows].sum()) for b in layout.blocks)
    return bool(found[0]) or any(2 * some > total for some, total in counts)


def _values(point: Point) -> Vector:
    return np.concatenate([(point.objective,), point.rows])


def _flat(gradient: Vector, blocks: list[Matrix]) -> Mask:
    """For the objective and then each row, whether its gradient is zero."""
    return np.asarray(joined([row_sizes(block) for block in (gradient[None], *blocks)]) == 0)


def given_gradients(oracle: Oracle) -> Mask:
    """For the objective and then each row, whether the problem gives its gradient."""
    blocks = blocks_of(oracle.problem).values()
    flags = [oracle.problem.gradient is not None, *(c.jacobian is not None for c in blocks)]
    return np.repeat(flags, [1, *(block.size for block in oracle.layout.blocks)])
