"""Tries the ways down that a measurement suggests. The Lagrangian keeps the lowest point.

A local model cannot see along a curved valley, so a fall that it promises is tried.
"""

import numpy as np

from rsqp.evaluation.nearby import AWAY
from rsqp.examiners.tangent import FURTHEST, Lagrangian
from rsqp.kernels.arrays import Mask, Matrix, Vector, generic_vector, largest, largest_ratio
from rsqp.probes.curvature import Quadratic

_SHORTER, _TRIES = 0.25, 12  # from one trial step to the next, and the most of them
_WEAK = 1e-6  # of the objective's size over a length; a smaller slope does not hold its bound
_WAY_BACK = 1 - 0.5 ** np.arange(1, 9)  # a dip that was leapt over is often near the start
_FAR = 1e4 ** np.arange(7)  # lengths, which span the units from atoms to planets
_SHARES = 0.1 ** np.arange(3)  # of a way; the whole may climb the wall that the start was on
_ALONE = 0.9  # of a variable's own direction


def newton(surface: Lagrangian, model: Quadratic, floor: float) -> tuple[float, Vector]:
    """The fall that a diagonal model promises within the limits, and the step to it."""
    slopes, bends = model.slopes, np.maximum(np.abs(model.matrix.diagonal()), floor)
    moves = np.abs(slopes) / bends
    downhill = -np.sign(slopes)[:, None] * model.axes
    for i in np.flatnonzero((moves > 1) & (bends == floor)):  # only a limit ends a straight slope
        moves[i] = min(moves[i], max(surface.ahead(downhill[i]), 1.0), FURTHEST)
    return float(moves @ (np.abs(slopes) - bends * moves / 2)), moves @ downhill


def descend(surface: Lagrangian, step: Vector, shortest: float) -> None:
    """Shorten a step until it gains, and then for as long as it gains more."""
    length, last = min(1.0, surface.ahead(step)), None
    for _ in range(_TRIES):
        if length < shortest:
            return
        before = surface.lowest
        surface.change(length * step)
        if last is not None and surface.lowest == before:
            return
        last, length = (length if surface.lowest < before else None), _SHORTER * length


def leave_saddle(surface: Lagrangian, axis: Vector) -> None:
    """Go along an axis that bends downwards, on each side, from a length down to that axis."""
    shortest = min(largest_ratio(axis, surface.lengths), 1.0)
    for side in (1.0, -1.0):
        if side < 0 and surface.lowest < 0 and surface.ahead(axis) * shortest >= 1:
            return
        descend(surface, side * axis / shortest, shortest)


def leave_plateau(surface: Lagrangian, flat: Matrix, target: float) -> None:
    """Look for a way off flat ground, whose directions are these rows, orthonormal in lengths.

    A long step may have leapt over a dip. And a variable that has no effect of its own may only
    be in a unit that is far too small.
    """
    state, lengths = surface.state, surface.lengths
    back = flat @ ((state.frame.origin.x - state.x) / lengths) @ flat
    if largest(back) > AWAY:
        for share in _WAY_BACK:
            surface.change(share * back * lengths)
    if (alone := np.add.reduce(flat**2) > _ALONE).any():
        for side in (1.0, -1.0):
            _go_far(surface, side * alone * lengths * generic_vector(len(alone)), target)


def go_further(surface: Lagrangian) -> None:
    """Prolong a very long way. A slow fall, as a logarithm's, shows over nothing much shorter."""
    state = surface.state
    way = state.x - state.frame.origin.x
    if largest_ratio(way, state.frame.first_sizes.variables) > FURTHEST**2:
        for share in _SHARES:
            if surface.change(share * min(surface.ahead(way), 1.0) * way) < 0:
                return


def leave_bounds(surface: Lagrangian, target: float) -> None:
    """Try the inside of the bounds that hold no slope: the tangent space leaves them out."""
    state, layout = surface.state, surface.state.frame.layout
    inwards = np.where(state.x - layout.lower <= layout.upper - state.x, 1.0, -1.0)
    slopes = surface.gradient * inwards * surface.lengths
    # A variable that the run has taken to its bound was not trapped there.
    least = _WEAK * state.frame.sizes.objective * (state.x == state.frame.origin.x)
    weak = (
        ~surface.free
        & (layout.lower < layout.upper)
        & (slopes <= least)
        & (least + np.abs(slopes) > 0)
    )
    if not weak.any():
        return
    room = np.minimum((layout.upper - layout.lower) / surface.lengths / 2, 1.0)
    way = inwards * room * np.abs(generic_vector(len(room)))

    def inside(moving: Mask) -> Vector:
        step = surface.projector(moving | surface.free)(way * moving)
        return step * surface.lengths * (largest(step) > _WEAK)

    if not (step := inside(weak)).any():
        return
    if np.count_nonzero(weak) > 1 and (change := surface.slope_change(AWAY * step)) is not None:
        falling = weak & ((surface.gradient + change) * inwards < 0)
        step = inside(falling) if falling.any() else step
    if surface.change(AWAY * step) <= target:
        _go_far(surface, step, target)


def _go_far(surface: Lagrangian, step: Vector, target: float) -> None:
    """Lengthen a step by leaps, until the Lagrangian rises or the step meets a limit."""
    last, ahead = 0.0, surface.ahead(step)
    for length in _FAR:
        change = surface.change(min(length, ahead) * step)
        if not change < last + target or length >= ahead:
            return
        last = change
