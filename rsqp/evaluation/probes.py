"""Looks at the start for functions that would defeat the differences without a sign.

Both kinds get a gradient of zero, which would pass for convergence.
"""

import attrs
import numpy as np

from rsqp._arrays import EPSILON, Mask, Matrix, Vector, clip, generic_vector
from rsqp._matrices import row_sizes
from rsqp.evaluation.differences import Differences, towards_room
from rsqp.evaluation.layout import Layout
from rsqp.evaluation.oracle import Oracle, Point, joined
from rsqp.problem import blocks_of

_SINGLE = float(np.finfo(np.float32).eps)
_AWAY, _TINY = 1e-2, 1e-11  # of each variable's size: single precision sees only the first


def beside(x: Vector, layout: Layout, distance: float) -> Vector:
    """x moved in every free variable, by about ``distance`` of its size, within the bounds."""
    lower, upper = layout.lower, layout.upper
    steps = np.minimum(abs(distance) * np.maximum(np.abs(x), layout.floors), upper / 4 - lower / 4)
    steps *= np.abs(generic_vector(len(x)))
    return towards_room(x, steps, lower, upper) if distance > 0 else clip(x - steps, lower, upper)


def in_single_precision(differences: Differences) -> Differences:
    return attrs.evolve(differences, precision=max(_SINGLE, differences.precision))


def hides_single_precision(
    oracle: Oracle, start: Point, gradient: Vector, blocks: list[Matrix]
) -> bool:
    """Whether a function computes in single precision, although it returns doubles.

    Such a function changes over a short step and not at all over a tiny one. That costs two
    evaluations to see, so it is tried only on a flat function, or a value with telltale digits.
    """
    if oracle.differences.precision >= _SINGLE:
        return False
    values = _values(start)
    mantissas = np.frexp(values)[0]
    telltale = (mantissas * 2.0**24 % 1 == 0) & (mantissas * 2.0**12 % 1 != 0)
    suspects = telltale | _flat(gradient, blocks)
    if (
        not np.count_nonzero(suspects)
        or not (suspects := suspects & ~given_gradients(oracle)).any()
    ):
        return False
    if (away := oracle.point(beside(start.x, oracle.layout, _AWAY))) is None:
        return False
    # In doubles, the tiny step's share of so large a change would be seen.
    change = np.abs(_values(away) - values)
    suspects &= change * (_TINY / _AWAY) > 30 * EPSILON * np.abs(_values(away))
    if not suspects.any() or (near := oracle.point(beside(away.x, oracle.layout, _TINY))) is None:
        return False
    return bool(np.any(suspects & (_values(near) == _values(away))))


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
