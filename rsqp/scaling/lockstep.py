"""The ladders of `rsqp.scaling.bends` for many variables at once, where the rows have a pattern.

Variables that share no row then share a call to the rows, as they do in a difference.
"""

import numpy as np
import scipy.sparse

from rsqp.evaluation.nearby import AWAY
from rsqp.evaluation.oracle import Derivatives, Oracle, Point, slopes_of
from rsqp.kernels.arrays import EPSILON, Indices, Mask, Vector, clip
from rsqp.scaling import bends as one
from rsqp.scaling.bends import Bends

_MANY = 10_000  # variables, for which a few values each cost too much if gradients would do


def bends_at(
    oracle: Oracle,
    point: Point,
    derivatives: Derivatives,
    noise: Vector,
    shares: Vector,
    which: Mask,
) -> Bends:
    """The bends of these variables, in whichever way takes the fewest calls."""
    layout = oracle.layout
    by_gradients = oracle.problem.gradient is not None and len(point.x) > _MANY
    if layout.detected is None or not layout.detected.members or by_gradients:
        return one.bends_at(oracle, point, derivatives, noise, shares, which)
    return _climb(oracle, point, derivatives, noise, shares, which & (layout.lower < layout.upper))


def _climb(
    oracle: Oracle,
    point: Point,
    derivatives: Derivatives,
    noise: Vector,
    shares: Vector,
    going: Mask,
) -> Bends:
    """Each variable's move falls while a function bends wildly, and rises while none bends."""
    x, size = point.x, len(point.x)
    above, below = oracle.layout.upper - x, x - oracle.layout.lower
    side, longest = np.where(above >= below, 1.0, -1.0), np.maximum(above, below) / 2
    shortest, usual = one._CLEAR * EPSILON * np.abs(x), AWAY * oracle.gauge.lengths
    room = np.minimum(above, below)  # a function that is singular on a bound bends within it
    move = np.where(room > usual / one._SHARP / one._RUNG, np.minimum(room, usual), usual)
    functions, variables = _entries(oracle, derivatives, going)
    slopes, bends = np.zeros((2, len(functions)))
    moves, powers = np.ones(len(functions)), np.full(len(functions), 2.0)
    rising, falling = np.zeros(size, dtype=int), np.zeros(size, dtype=bool)

    def some(entries: Mask) -> Mask:
        return np.bincount(variables[entries], minlength=size) > 0

    for _ in range(one._RUNGS):
        if not going.any():
            break
        move = np.minimum(np.maximum(move, shortest), longest)
        tables = (oracle.each_change(point, x + side * move * going * part) for part in (1, 0.5))
        far, near = (table[functions, variables] for table in tables)
        failed = some(~np.isfinite(far + near))
        live, own = (going & ~failed)[variables], move[variables]
        linear, bend = np.abs(4 * near - far), np.abs(2 * far - 4 * near)
        floor = one._CLEAR * (noise[functions] + shares[functions] * np.abs(far))
        bent = live & (bend > floor + one._FAINT * linear)
        again = bent & (bends > 0) & (moves != own)
        powers[again] = np.log(bend / bends)[again] / np.log(own / moves)[again]
        # A slope that shrinks with the move is a higher derivative.
        misfit = again & (own < moves) & (linear / own < one._CLEAR * slopes * (own / moves) ** 2)
        linear[misfit] = 0.0
        changed = live & (linear > floor)
        clear = misfit | changed | (live & (slopes * own > 2 * floor))
        slopes[clear] = (linear * changed / own)[clear]
        bends[bent], moves[bent] = bend[bent], own[bent]

        parabola = again & (np.abs(powers - 2) < one._GENTLE / 10)
        wild = bent & (bend > one._GENTLE * linear) & ~parabola
        shrink = np.where(failed, 0.0, 1.0)
        np.minimum.at(shrink, variables[wild], (linear / bend)[wild] * one._GENTLE**2)
        sharp = (rising > 0) & ~some(changed & (linear <= one._SHARP * floor))
        straight = ~some(bent) & np.where(some(changed), sharp, rising >= one._RUNGS // 2)
        done = falling | (move >= longest) | some(bent & (bend > one._PLAIN * linear)) | straight
        falls = shrink < 1
        going = going & np.where(falls, (move > shortest) & ~(failed & (rising > 0)), ~done)
        rises = ~falls & (move >= usual / 2)
        lower = move * np.maximum(shrink, 1 / one._RUNG)
        move = np.where(falls, lower, np.where(rises, move * one._RUNG, usual))
        rising, falling = rising + rises, falling | falls
    # A flat function's slope is only the parabola's misfit.
    slopes[(bends > one._GENTLE * slopes * moves) & (powers > 2 + 2 * one._GENTLE)] = 0.0
    gentle = bends <= one._GENTLE * slopes * moves
    powers = np.where(gentle & (powers < 2), 2.0, clip(powers, 0.5, 8.0))
    found = Bends(functions, variables, slopes, bends, moves, powers)
    return found.among((slopes > 0) | (bends > 0))


def _entries(oracle: Oracle, derivatives: Derivatives, chosen: Mask) -> tuple[Indices, Indices]:
    """The functions, and the chosen variables that they may depend on."""
    stored = scipy.sparse.coo_array(slopes_of(derivatives))
    kept = chosen[stored.col] & (stored.row > 0)
    own = np.flatnonzero(chosen)
    return np.append(np.zeros_like(own), stored.row[kept]), np.append(own, stored.col[kept])
