"""How each function slopes and bends along each variable, found by moving that variable.

The moves climb a ladder from a guess: down while a function bends too much for its slope to mean
anything, and up while nothing bends.
"""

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
from rsqp.probes.line import CLEAR, Table, along

_RUNG = 1e3  # the largest factor between two moves
_RUNGS = 10  # which span the units from atoms to planets
_RISES = 4  # rungs that a variable may climb without any effect
_POWERS = 0.5, 8.0  # of a bend, from a root to a wall
_GENTLE = 0.25  # a bend below this share of the linear change is that of a parabola
_PLAIN = 1e-5  # of the linear change; a smaller bend is confirmed by a longer move
_FAINT = 1e-9  # of the linear change; a smaller bend may be rounding within the function
_SHARP = 1e8  # a line that is straight to so many digits will not bend within any useful move
_GROUPS = 6  # of variables that move together, when there are too many to move one by one
_MANY = 10_000  # variables, for which values cost too much even where the rows have a pattern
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
    oracle: Oracle, point: Point, derivatives: Derivatives, noise: Vector, shares: Vector
) -> Bends:
    """The bends along all variables, from a few values each; or, if many, from a few gradients.

    The noise of each function is ``noise``, plus its entry of ``shares`` times its change.
    """
    layout = oracle.layout
    patterned = layout.detected is not None and bool(layout.detected.members)
    many = len(point.x) > (_MANY if patterned else _GROUPS)
    if many and layout.sparse and (oracle.problem.gradient is not None or oracle.structure):
        return _by_groups(oracle, point, derivatives)
    return _Ladder(oracle, point, derivatives, patterned).climb(noise, shares)


class _Ladder:
    """The moves of all variables, one rung at a time. Most arrays have an entry as in `Bends`."""

    def __init__(
        self, oracle: Oracle, point: Point, derivatives: Derivatives, patterned: bool
    ) -> None:
        self._oracle, self._point, self._patterned = oracle, point, patterned
        layout, matrix = oracle.layout, slopes_of(derivatives)
        self._going = layout.lower < layout.upper
        if layout.sparse or patterned:
            stored = scipy.sparse.coo_array(derivatives.jacobian)
            functions = np.append(np.zeros(len(point.x), np.intp), stored.row + 1)
            variables = np.append(np.arange(len(point.x)), stored.col)
        else:
            variables, functions = np.divmod(np.arange(matrix.size), len(matrix))
        order = np.argsort(variables, kind="stable")
        self._functions, self._variables = functions[order], variables[order]
        self._given = matrix[self._functions, self._variables] if oracle.given.all() else None
        self._slopes, self._bends, self._moves, self._powers = np.outer(
            [0, 0, 1, 2], np.ones(len(order))
        )
        if self._given is not None:
            self._slopes = np.abs(self._given)
        self._misfits = np.zeros(len(order), dtype=bool)

    def climb(self, noise: Vector, shares: Vector) -> Bends:
        x, layout, own = self._point.x, self._oracle.layout, self._variables
        above, below = layout.upper - x, x - layout.lower
        side, longest = np.where(above >= below, 1.0, -1.0), np.maximum(above, below) / 2
        shortest, usual = CLEAR * EPSILON * np.abs(x), AWAY * self._oracle.gauge.lengths
        room = np.minimum(above, below)  # a function that is singular on a bound bends within it
        move = np.where(room > usual / _SHARP / _RUNG, np.minimum(room, usual), usual)
        rising, too_long = np.zeros(len(x), dtype=int), np.zeros(len(x))
        values = np.abs(values_of(self._point))[self._functions]
        for _ in range(_RUNGS):
            if not self._going.any():
                break
            move = np.minimum(np.maximum(move, shortest), longest)
            linear, bend, far = self._rung(2 * (x + side * move / 2 - x) * self._going)
            failed = self._some(~np.isfinite(linear + bend))
            floor = CLEAR * (noise[self._functions] + shares[self._functions] * far)
            floor[~(self._going & ~failed)[own]] = np.inf
            bent, changed = bend > floor + _FAINT * linear, linear > floor
            wild = self._note(move[own], linear, bend, floor, bent)

            gentler = np.where(failed | (too_long > 0), 0.0, 1.0)
            np.minimum.at(gentler, own[wild], (linear / bend)[wild] * _GENTLE**2)
            falls, felt = failed | self._some(wild), self._some(bent | changed)
            drowned = ~falls & (too_long > _RUNG / 2 * move) & ~felt  # it fell into the noise
            done = (too_long > 0) | (move >= longest) | self._some(bent & (bend > _PLAIN * linear))
            early = move < usual / 2
            done |= ~early & ~self._some(bent) & self._straight(linear, floor, values, rising)
            stops = (move <= shortest) | (failed & (rising > 0))
            self._going = self._going & np.where(falls, ~stops, drowned | ~done)
            # A start such as sin(pi) stands for zero, so a move far below 1 may show nothing.
            rising += ~(falls | drowned | early) & ((move >= AWAY) | self._some(changed))
            lower, between = move * np.maximum(gentler, 1 / _RUNG), np.sqrt(move * too_long)
            too_long = np.where(falls, move, too_long)
            move = np.select([falls, drowned, early], [lower, between, usual], move * _RUNG)

        slopes, bends, powers = self._slopes, self._bends, self._powers
        slopes[self._misfits & (powers > 2 + 2 * _GENTLE)] = 0.0
        gentle = bends <= _GENTLE * slopes * self._moves
        powers = np.where(gentle & (powers < 2), 2.0, clip(powers, *_POWERS))
        found = Bends(self._functions, own, slopes, bends, self._moves, powers)
        return found.among(((slopes > 0) | (bends > 0)) & (layout.lower < layout.upper)[own])

    def _some(self, entries: Mask) -> Mask:
        """The variables that have one of these entries."""
        return np.bincount(self._variables[entries], minlength=len(self._going)) > 0

    def _note(self, move: Vector, linear: Vector, bend: Vector, noise: Vector, bent: Mask) -> Mask:
        """Takes in a rung, and returns the entries for which its move is too long."""
        slopes, bends, moves, powers = self._slopes, self._bends, self._moves, self._powers
        again = bent & (bends > 0) & (moves != move)
        powers[again] = np.log(bend / bends)[again] / np.log(move / moves)[again]
        parabola = again & (np.abs(powers - 2) < _GENTLE / 10)
        wild = bent & (bend > _GENTLE * linear) & ~parabola
        if self._given is None:
            # A slope that shrinks with the move, or that a wild bend gave, is a higher derivative.
            fading = parabola & (linear / move < CLEAR * slopes * (move / moves) ** 2)
            seen = (linear > noise) & ~(fading & (move < moves))
            news = seen | fading | (slopes * move > 2 * noise)
            slopes[news], self._misfits[news] = (linear * seen / move)[news], wild[news]
        bends[bent], moves[bent] = bend[bent], move[bent]
        return np.asarray(wild)

    def _straight(self, linear: Vector, noise: Vector, values: Vector, rising: Indices) -> Mask:
        """The variables for which a longer move is unlikely to show a bend."""
        changed = linear > noise
        # Until then, a parabola as deep as the function's value would not have shown.
        telling = self._some(changed & (linear**2 >= CLEAR * noise * values))
        sharp = (rising > 0) & ~self._some(changed & (linear <= _SHARP * noise))
        return np.where(self._some(changed), telling & ((rising > 1) | sharp), rising >= _RISES)

    def _rung(self, moves: Vector) -> Matrix:
        """The sizes of each entry's linear change, its bend and its whole change over a move."""
        far = self._changes(moves)
        if self._given is None:
            linear, bend = Table((1.0, 0.5), np.array([far, self._changes(moves / 2)])).terms()
        else:
            bend = far - (linear := self._given * moves[self._variables])
        return np.abs([linear, bend, far])

    def _changes(self, moves: Vector) -> Vector:
        """Variables that share no row share a call to the rows, if those have a pattern."""
        oracle, point, own = self._oracle, self._point, self._variables
        if self._patterned:
            return np.asarray(oracle.each_change(point, point.x + moves)[self._functions, own])
        changes, starts = np.zeros(len(own)), np.searchsorted(own, np.arange(len(moves) + 1))
        for j in np.flatnonzero(moves):
            step, part = np.zeros(len(moves)), slice(starts[j], starts[j + 1])
            step[j] = moves[j]
            change = along(oracle, point, step)(1.0)
            changes[part] = np.nan if change is None else change[self._functions[part]]
        return changes


def _by_groups(oracle: Oracle, point: Point, derivatives: Derivatives) -> Bends:
    """Each variable is credited with the change of its own column, when its whole group moves."""
    x, layout, base = point.x, oracle.layout, scipy.sparse.csr_array(slopes_of(derivatives))
    above, below = layout.upper - x, x - layout.lower
    groups = (np.abs(generic_vector(len(x), 5)) * 1e3).astype(int) % _GROUPS
    moves = np.minimum(_NEAR * oracle.gauge.lengths, np.maximum(above, below) / 2)
    side = np.where(above >= below, 1.0, -1.0)
    error = CLEAR * oracle.gauge.blur ** (1.0 if oracle.given.all() else 0.5)
    shortest = CLEAR * EPSILON * np.abs(x)
    if not oracle.given.all():  # a difference does not change over less than its own step
        shortest = np.maximum(shortest, oracle.steps(x))

    def change(members: Mask) -> scipy.sparse.csr_array | None:
        if (there := oracle.derivatives_near(x + side * moves * members)) is None:
            return None
        found = abs(scipy.sparse.csr_array(slopes_of(there)) - base).multiply(members)
        return scipy.sparse.csr_array(found.multiply(found > error * abs(base)))

    changes = scipy.sparse.csr_array(base.shape)
    for group in range(_GROUPS):
        wild = members = groups == group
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
