"""Points near x, at which the functions' noise and their fitness for differences are tested."""

import numpy as np

from rsqp.evaluation.differences import towards_room
from rsqp.evaluation.layout import Layout
from rsqp.evaluation.noise import Noise, Roughness, measure_noise, revised
from rsqp.evaluation.oracle import Derivatives, Oracle, Point, slopes_of, values_of
from rsqp.kernels.arrays import EPSILON, Mask, Vector, generic_vector
from rsqp.kernels.matrices import row_sizes

AWAY = 1e-2
"""A move of this many lengths changes even a rounded function, and bends a smooth one little."""

LOUDEST = 1e-2
"""Noise beyond this share of a function's size leaves nothing to call an answer."""

_BELIED = 0.3  # of a function's linear terms; over a short move, curvature explains less
_AGREES = 1e-4, 3e-2  # the same for a very short move, with a given and an estimated derivative
_BRIEF = 1e-3  # of a difference's step
_CLEAR = 30.0  # times the noise
_ROUNDINGS = 10.0  # of its size, which a function's hidden terms can add up to
_FINEST = 1e-12  # lengths; the first span of a noise table, at which only noise shows
_SPANS = _FINEST, 1e2  # the first and the widest, which allows for lengths that are only guesses
_SPACINGS = 30  # between neighbouring doubles, so that the points of a table differ
_DIGITS = 12  # a computed value has no more than these only once in thousands
_BEHIND = 0.4  # of a span lies behind x, since a kink at the end of a table would not show


def beside(x: Vector, layout: Layout, moves: Vector) -> Vector:
    """x with each free variable moved by about its entry of ``moves``, within the bounds.

    The moves differ a little, so that no two of them cancel in a function.
    """
    steps = np.minimum(moves, (layout.upper - layout.lower) / 4) * np.abs(generic_vector(len(x)))
    return towards_room(x, steps, layout.lower, layout.upper)


def belied(
    oracle: Oracle,
    point: Point,
    derivatives: Derivatives,
    noise: Noise,
    moves: Vector,
    share: Vector | float = _BELIED,
) -> Mask:
    """The functions whose change over these moves is not what their derivatives predict."""
    matrix, floor = slopes_of(derivatives), _CLEAR * noise.together
    if (away := oracle.point(x := beside(point.x, oracle.layout, moves))) is None:
        return np.ones(len(floor), dtype=bool)
    predicted, terms = matrix @ (x - point.x), abs(matrix) @ np.abs(x - point.x)
    change = values_of(away) - values_of(point)
    missed = np.abs(change - predicted) > share * terms + floor
    return np.asarray(missed | ((change == 0) & (np.abs(predicted) > floor)))


def unsmooth(oracle: Oracle, point: Point, derivatives: Derivatives, noise: Noise) -> Mask:
    """The functions that a move much shorter than a difference's step belies.

    A function that rounds its values does not change over it, and a noisy one changes too much.
    One whose differences are all zero has to stay as it is over a long move too.
    """
    moves = np.maximum(_BRIEF * oracle.steps(point.x), _SPACINGS * EPSILON * np.abs(point.x))
    suspects = belied(oracle, point, derivatives, noise, moves, np.where(oracle.given, *_AGREES))
    if (flat := flat_functions(derivatives) & ~oracle.given).any():
        suspects |= flat & belied(oracle, point, derivatives, noise, AWAY * oracle.gauge.lengths)
        # A large value with few digits can stay as it is over that move too.
        suspects[0] |= flat[0] and has_few_digits(point.objective)
    return suspects


def has_few_digits(value: float) -> bool:
    """Whether a value other than zero looks as if it was printed, or kept in single precision."""
    short = float(f"{value:.{_DIGITS}g}") == value or float(np.float32(value)) == value
    return short and value != 0


def roughness_at(
    oracle: Oracle,
    point: Point,
    derivatives: Derivatives,
    old: Roughness | None,
    rounding: Vector,
    wanted: Mask,
    sizes: Vector | None = None,
    span: Vector | None = None,
) -> Roughness | None:
    """The roughness of the ``wanted`` functions here. It is ``old`` itself if nothing is new.

    Args:
        rounding: The noise that the objective, and then each row, has in any case.
        sizes: The functions' sizes, if they are known. What is not small beside them is no noise.
        span: A move over which kinks and jumps count as noise too. By default the table is as
            short as it can be.
    """
    x, layout, base = point.x, oracle.layout, values_of(point)
    if span is None:
        moves = np.maximum(oracle.gauge.lengths, _SPACINGS * EPSILON * np.abs(x) / _FINEST)
        way = moves * np.abs(generic_vector(len(x)))
        way, behind, spans = np.where(layout.upper - x >= x - layout.lower, way, -way), 0.0, _SPANS
    else:
        way, behind, spans = span, _BEHIND, (1.0, 1.0)

    def free(span: float) -> Mask:
        """A variable that would meet a bound stays at x, since the corner would look like noise."""
        ends = x + np.multiply.outer((-behind, 1 - behind), span * way)
        return np.asarray(((layout.lower <= ends) & (ends <= layout.upper)).all(axis=0))

    def along(span: float, share: float) -> Vector | None:
        there = oracle.point(x + (share - behind) * span * way * free(span))
        return None if there is None else values_of(there)

    if (first := along(1.0, 0.0) if behind else base) is None:
        return old
    slopes = (
        slopes_of(derivatives) @ (way * free(spans[0]))
        if span is None
        else np.full(len(base), np.inf)
    )
    if sizes is not None:
        rounding, spans = rounding + _ROUNDINGS * EPSILON * sizes, (spans[0], min(spans[1], 1.0))
    found = measure_noise(along, first, slopes, rounding, wanted, *spans)
    if span is not None:  # a table without a kink says nothing of the noise
        found[~(found > rounding)] = np.nan
    if sizes is not None:
        found[found > LOUDEST * sizes] = np.nan
    return revised(old, found, rounding, base)


def refuse_real_functions(oracle: Oracle, start: Point, derivatives: Derivatives) -> None:
    """Refuse a function that drops the imaginary part, in which the complex step lies."""
    suspects = flat_functions(derivatives) & ~oracle.given
    x = beside(start.x, oracle.layout, AWAY * oracle.gauge.lengths)
    if not suspects.any() or (away := oracle.point(x)) is None:
        return
    suspects &= flat_functions(oracle.derivatives(away)) & (values_of(away) != values_of(start))
    if suspects.any():
        row = int(suspects.argmax()) - 1
        owners = (b.label for b in oracle.layout.blocks if b.rows.start <= row < b.rows.stop)
        raise ValueError(
            f"{next(owners, 'the objective')} drops the imaginary part of x, as abs and norm do, "
            "so the complex step ('cs') cannot differentiate it: use another scheme"
        )


def flat_functions(derivatives: Derivatives) -> Mask:
    """For the objective and then each row, whether its gradient is zero."""
    return np.append(not derivatives.gradient.any(), row_sizes(derivatives.jacobian) == 0)
