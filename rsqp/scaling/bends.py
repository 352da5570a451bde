"""How each function slopes and bends along each variable, found by moving that variable.

The moves climb a ladder from a guess: down while a function bends too much for its slope to mean
anything, and up while nothing bends.
"""

from typing import Any

import attrs
import numpy as np
import scipy.sparse

from rsqp.evaluation.nearby import AWAY
from rsqp.evaluation.oracle import Derivatives, Oracle, Point, slopes_of, values_of
from rsqp.kernels.arrays import (
    EPSILON,
    Indices,
    Mask,
    Matrix,
    Vector,
    clip,
    generic_vector,
    read_only,
)
from rsqp.kernels.matrices import is_dense

_RUNG = 1e3  # the largest factor between two moves
_RUNGS = 10  # which span the units from atoms to planets
_RISES = 4  # rungs that a variable may climb without any effect
_POWERS = 0.5, 8.0  # of a bend, from a root to a wall
_CLEAR = 30.0  # times the noise; a smaller bend may be noise itself
_GENTLE = 0.25  # a bend below this share of the linear change is that of a parabola
_PLAIN = 1e-5  # of the linear change; a smaller bend is confirmed by a longer move
_FAINT = 1e-9  # of the linear change; a smaller bend may be rounding within the function
_SHARP = 1e8  # a line that is straight to so many digits will not bend within any useful move
_GROUPS = 6  # of variables that move together, when there are too many to move one by one
_NEAR = 1e-4  # lengths; derivatives show a bend over a far shorter move than values do


@attrs.frozen(eq=False)
class Bends:
    """One entry for each function and variable that it depends on. Function 0 is the objective.

    Over a move t, the function changes by about ``slope * t + bend * (t / move) ** power``.
    Slopes and bends are sizes, without their signs.
    """

    functions: Indices
    variables: Indices
    slopes: Vector
    bends: Vector
    moves: Vector
    powers: Vector

    def among(self, kept: Mask) -> "Bends":
        """Only these entries."""
        return Bends(*(part[kept] for part in attrs.astuple(self)))

    def over(self, lengths: Vector) -> Vector:
        """Each entry's bend when its variable moves by its length."""
        return np.asarray(self.bends * (lengths[self.variables] / self.moves) ** self.powers)

    def bent(self, size: int) -> Mask:
        """For each of ``size`` variables, whether some function bends along it."""
        return np.bincount(self.variables, self.bends > 0, size) > 0

    def curvature(self, lengths: Vector) -> Vector:
        """The objective's curvature along each variable: here, or over its length if less."""
        own, found = self.among(self.functions == 0), np.zeros(len(lengths))
        wide = own.over(lengths) / lengths[own.variables] ** 2
        found[own.variables] = 2 * np.minimum(own.bends / own.moves**2, wide)
        return read_only(found)

    def typical(self, lengths: Vector, count: int) -> Vector:
        """For each of ``count`` functions, the geometric mean of its bends over the lengths."""
        bent = (bends := self.over(lengths)) > 0
        counts = np.bincount(self.functions[bent], minlength=count)
        logs = np.bincount(self.functions[bent], np.log(bends[bent]), count)
        return np.where(counts, np.exp(logs / np.maximum(counts, 1)), 0.0)

    def largest(self, entries: Vector, count: int) -> Vector:
        """For each of ``count`` functions, the largest of its ``entries``."""
        found = np.zeros(count)
        np.maximum.at(found, self.functions, entries)
        return found


def bends_at(
    oracle: Oracle,
    point: Point,
    derivatives: Derivatives,
    noise: Vector,
    shares: Vector,
    which: Mask,
) -> Bends:
    """The bends of these variables, from a few values each; or, if many, from a few gradients.

    The noise of each function is ``noise``, plus its entry of ``shares`` times its change.
    """
    few = np.count_nonzero(which) <= _GROUPS
    if oracle.layout.sparse and oracle.problem.gradient is not None and not few:
        return _by_groups(oracle, point, derivatives, which)
    matrix, exact = slopes_of(derivatives), bool(oracle.given.all())
    matrix = matrix if is_dense(matrix) else matrix.tocsc()
    parts: list[tuple[Any, ...]] = [(np.zeros(0, np.intp),) * 2 + (np.zeros(0),) * 4]
    for j in np.flatnonzero(which & (oracle.layout.lower < oracle.layout.upper)).tolist():
        column = matrix[:, j] if is_dense(matrix) else matrix[:, [j]].toarray().ravel()
        found = _Ladder(oracle, point, j, column if exact else None, noise, shares).climb()
        functions = np.flatnonzero((found[0] > 0) | (found[1] > 0))
        parts.append((functions, np.full(len(functions), j), *found[:, functions]))
    return Bends(*map(np.concatenate, zip(*parts, strict=True)))


class _Ladder:
    """The moves of one variable."""

    def __init__(
        self,
        oracle: Oracle,
        point: Point,
        j: int,
        slopes: Vector | None,
        noise: Vector,
        shares: Vector,
    ) -> None:
        self._oracle, self._x, self._j, self._slopes = oracle, point.x, j, slopes
        self._base, self._noise, self._shares = values_of(point), noise, shares
        above, below = oracle.layout.upper[j] - point.x[j], point.x[j] - oracle.layout.lower[j]
        self._side, self._longest = (1.0, above / 2) if above >= below else (-1.0, below / 2)
        self._found, self._misfits = np.zeros((4, len(noise))), np.zeros(len(noise), dtype=bool)
        self._found[0], self._found[2:] = 0.0 if slopes is None else np.abs(slopes), [[1.0], [2.0]]
        self._shortest = _CLEAR * EPSILON * abs(point.x[j])
        # A function that is singular on a bound bends within the distance to that bound.
        self._first, near = AWAY * oracle.gauge.lengths[j], min(above, below)
        if self._first / _SHARP / _RUNG < near < self._first:
            self._first = max(near, self._shortest)

    def climb(self) -> Vector:
        """Each function's slope, bend, move and power, as four rows."""
        move, usual = self._first, AWAY * self._oracle.gauge.lengths[self._j]
        rising, too_long = 0, 0.0
        for _ in range(_RUNGS):
            move = min(max(move, self._shortest), self._longest)
            if (rung := self._rung(move)) is None:
                if rising or move <= self._shortest:
                    break
                move, too_long = move / _RUNG, move
                continue
            linear, bend, noise = rung
            bent = bend > noise + _FAINT * linear
            if (wild := self._note(move, linear, bend, noise, bent)).any():
                if move <= self._shortest:
                    break
                gentler = (linear / bend)[wild].min() * _GENTLE**2 * (not too_long)
                move, too_long = move * max(gentler, 1 / _RUNG), move
            elif too_long > _RUNG / 2 * move and not (bent.any() or np.any(linear > noise)):
                move = (move * too_long) ** 0.5  # the last rung went down into the noise
            elif too_long or move >= self._longest or np.any(bent & (bend > _PLAIN * linear)):
                break
            elif move < usual / 2:
                move = usual
            elif not bent.any() and _straight(linear, noise, self._base, rising):
                break
            else:
                # A start such as sin(pi) stands for zero, so a move far below 1 may show nothing.
                idle = move < AWAY and not np.any(linear > noise)
                move, rising = move * _RUNG, rising + (not idle)
        slopes, bends, moves, powers = self._found
        slopes[self._misfits & (powers > 2 + 2 * _GENTLE)] = 0.0
        gentle = bends <= _GENTLE * slopes * moves
        powers[:] = np.where(gentle & (powers < 2), 2.0, clip(powers, *_POWERS))
        return self._found

    def _note(self, move: float, linear: Vector, bend: Vector, noise: Vector, bent: Mask) -> Mask:
        """Takes in a rung, and returns the functions for which its move is too long."""
        slopes, bends, moves, powers = self._found
        again = bent & (bends > 0) & (moves != move)
        powers[again] = np.log(bend / bends)[again] / np.log(move / moves[again])
        parabola = again & (np.abs(powers - 2) < _GENTLE / 10)
        wild = bent & (bend > _GENTLE * linear) & ~parabola
        if self._slopes is None:
            # A slope that shrinks with the move, or that a wild bend gave, is a higher derivative.
            fading = parabola & (linear / move < _CLEAR * slopes * (move / moves) ** 2)
            seen = (linear > noise) & ~(fading & (move < moves))
            news = seen | fading | (slopes * move > 2 * noise)
            slopes[news], self._misfits[news] = (linear * seen)[news] / move, wild[news]
        bends[bent], moves[bent] = bend[bent], move
        return np.asarray(wild)

    def _rung(self, move: float) -> tuple[Vector, Vector, Vector] | None:
        """The sizes of each function's linear change, its bend and its noise over a move."""
        if (far := self._change(move)) is None:
            return None
        if self._slopes is not None:
            linear = self._slopes * far[0]
        elif (near := self._change(move / 2)) is None:
            return None
        else:  # the slope at 0 of the parabola through the three values
            ratio = near[0] / far[0]
            linear = (near[1] / ratio - far[1] * ratio) / (1 - ratio)
        noise = _CLEAR * (self._noise + self._shares * np.abs(far[1]))
        return np.abs(linear), np.abs(far[1] - linear), noise

    def _change(self, move: float) -> tuple[float, Vector] | None:
        x = self._x.copy()
        x[self._j] += self._side * move
        if x[self._j] == self._x[self._j] or (there := self._oracle.point(x)) is None:
            return None
        return x[self._j] - self._x[self._j], values_of(there) - self._base


def _straight(linear: Vector, noise: Vector, values: Vector, rising: int) -> bool:
    """Whether a longer move is unlikely to show a bend."""
    changed = linear > noise
    if not changed.any():
        return rising >= _RISES
    if np.all((linear**2 < _CLEAR * noise * np.abs(values))[changed]):
        return False  # a parabola as deep as the function's value would not have shown yet
    return rising > 1 or (rising > 0 and bool(np.all(linear[changed] > _SHARP * noise[changed])))


def _by_groups(oracle: Oracle, point: Point, derivatives: Derivatives, which: Mask) -> Bends:
    """Each variable is credited with the change of its own column, when its whole group moves."""
    x, layout, base = point.x, oracle.layout, scipy.sparse.csr_array(slopes_of(derivatives))
    above, below = layout.upper - x, x - layout.lower
    groups = (np.abs(generic_vector(len(x), 5)) * 1e3).astype(int) % _GROUPS
    moves = np.minimum(_NEAR * oracle.gauge.lengths, np.maximum(above, below) / 2)
    side = np.where(above >= below, 1.0, -1.0)
    error = _CLEAR * oracle.gauge.blur ** (1.0 if oracle.given.all() else 0.5)
    shortest = _CLEAR * EPSILON * np.abs(x)
    if not oracle.given.all():  # a difference does not change over less than its own step
        shortest = np.maximum(shortest, oracle.steps(x))

    def change(members: Mask) -> scipy.sparse.csr_array | None:
        if (there := oracle.derivatives_near(x + side * moves * members)) is None:
            return None
        found = abs(scipy.sparse.csr_array(slopes_of(there)) - base).multiply(members)
        return scipy.sparse.csr_array(found.multiply(found > error * abs(base)))

    changes = scipy.sparse.csr_array(base.shape)
    for group in range(_GROUPS):
        wild = members = (groups == group) & which
        found: Matrix | None = None
        for _ in range(_RISES if members.any() else 0):
            longer, moved, wild = found, wild, members
            if (found := change(members)) is not None:
                wild = ((found > _GENTLE * abs(base)).multiply(base != 0)).sum(axis=0) > 0
                if longer is not None:  # a parabola near its minimum is not wild
                    misfit = abs(found * _RUNG - longer).sum(axis=0) / _GENTLE
                    wild &= moved & (misfit > longer.sum(axis=0))
            if not (wild := wild & (moves > _RUNG * shortest)).any():
                break
            moves = np.where(wild, moves / _RUNG, moves)
        else:
            moves = np.where(wild, moves * _RUNG, moves)
        changes = changes if found is None else changes + found
    both = scipy.sparse.coo_array(abs(base) + 1j * changes)
    kept = (moves[both.col] > 0) & (both.data != 0)
    rows, columns, data = both.row[kept], both.col[kept], both.data[kept]
    bends = data.imag * moves[columns] / 2
    return Bends(rows, columns, data.real, bends, moves[columns], np.full(len(data), 2.0))
