"""Each variable's length, from the functions' slopes and bends.

A length is a move that changes the functions' slopes, or uses up the variable's room. It does not
depend on where the variable is counted from, and it changes with the unit as the variable does.
"""

import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Indices, Mask, Vector, clip, largest, read_only
from rsqp.probes.bends import Bends

CLOSE = 30.0
"""Guesses that are all within this factor of the measured lengths are kept, as users often know
the better unit."""

_FIRM, _LOOSE, _FAINT = 1e3, 0.3, 1e-4  # weights of a bend, of a limit or bound, and of the guess
_AUDIBLE = 1e3  # times the noise
_SHRINK, _GROW = 1e3, 1e4  # the most that one measurement changes a length during a run
_SAME = 3.0  # a single guess this close to its measure is kept in any case
_DOMINANT = 1e2  # times a function's known terms; the most that a fitted length may add to them
_MET = 1e-7  # of a row's change over the guessed lengths
_PULLED = 1e-2  # of the bend over the lengths that the rows alone would give
_FURTHEST = 1e4  # moves; a bend says nothing of what lies further
_OUTLIER = 2.0  # in the logarithm; an entry that is further from the fit is small by accident


def lengths_from(
    found: Bends,
    guess: Vector,
    widths: Vector,
    gaps: Vector,
    missed: Mask,
    seen: Vector,
    held: Mask,
) -> Vector:
    """The lengths. Arrays over functions have the objective first.

    Args:
        widths: The distance between each variable's bounds.
        gaps: How far each function is from its nearest limit, or 0 if that says nothing.
        missed: Whether it is beyond that limit.
        seen: A size that the run has shown each function to have, or 0.
        held: The variables that the objective holds at a bound.
    """
    sizes = np.maximum(_sizes_from_bends(found, len(gaps), widths, held), np.maximum(gaps, seen))
    if missed.any():  # a function that starts at its minimum looks small, until a row pulls x away
        needs = found.among(missed[found.functions])
        pulled = _fitted(needs, _bent(needs, sizes, widths), guess, widths, gaps * missed, held)
        pulled[np.bincount(needs.variables, minlength=len(guess)) == 0] = 0.0
        sizes = np.where(
            missed, sizes, np.maximum(sizes, _PULLED * found.typical(pulled, len(gaps)))
        )
    lengths = _fitted(found, _bent(found, sizes, widths), guess, widths, gaps, held)
    lengths = np.where((lengths > 0) & (lengths < np.inf), lengths, guess)
    misfits = np.maximum(lengths / guess, guess / lengths)
    return read_only(
        np.where(misfits < (CLOSE if misfits.max() < CLOSE else _SAME), guess, lengths)
    )


def tempered(found: Bends, lengths: Vector, old: Vector, way: Vector) -> Vector:
    """New lengths, kept near the ``old``: a point on the way may be a freak, and those led to it.

    Args:
        way: How far each variable has come.
    """
    least = np.minimum(old, way + old / _SHRINK**3) / np.where(found.bent(len(old)), _SHRINK, 1.0)
    most = old * _GROW
    # A size from long ago must not carry a variable far beyond where its slope has changed.
    sloping = found.among((found.bends > 0) & (found.bends < found.slopes * found.moves))
    turns = sloping.slopes * sloping.moves**2 / sloping.bends
    np.minimum.at(most, sloping.variables, CLOSE * np.maximum(turns, old[sloping.variables]))
    return clip(lengths, least, most)


def above_noise(found: Bends, lengths: Vector, widths: Vector, noise: float, held: Mask) -> Vector:
    """The lengths, all made longer if the objective's change over them would drown in its noise."""
    own = found.among((found.functions == 0) & ~held[found.variables])
    linear, bend = largest(own.slopes * lengths[own.variables]), largest(own.over(lengths))
    if not 0 < max(linear, bend) < (wanted := _AUDIBLE * noise):
        return lengths
    factor = min(wanted / linear if linear else np.inf, (wanted / bend) ** 0.5 if bend else np.inf)
    # The others keep in proportion, but only so far, since the objective's own may be freaks.
    factors = np.full(len(lengths), min(factor, _GROW))
    factors[own.variables] = factor
    return np.where(widths > 0, np.minimum(lengths * factors, np.maximum(widths, lengths)), lengths)


def _sizes_from_bends(found: Bends, count: int, widths: Vector, held: Mask) -> Vector:
    """The most that each function changes along one variable before its slope has changed."""
    bent = (found.bends > 0) & ~((found.functions == 0) & held[found.variables])
    slopes, moves, powers = found.slopes[bent], found.moves[bent], found.powers[bent]
    ratios = slopes * moves / (2 * found.bends[bent])
    turns = np.where(
        powers > 1.5, moves * np.minimum(ratios ** (1 / (powers - 1)), _FURTHEST), moves
    )
    sizes = np.zeros(count)
    changes = slopes * np.minimum(turns, widths[found.variables[bent]])
    np.maximum.at(sizes, found.functions[bent], changes)
    return sizes


def _bent(found: Bends, sizes: Vector, widths: Vector) -> Vector:
    """The shortest move at which a function's bend is half its size; inf if none bends."""
    bent = (found.bends > 0) & (sizes[found.functions] > 0)
    ratios = sizes[found.functions[bent]] / (2 * found.bends[bent])
    lengths = np.full(len(widths), np.inf)
    np.minimum.at(
        lengths, found.variables[bent], found.moves[bent] * ratios ** (1 / found.powers[bent])
    )
    return np.where(lengths < np.inf, np.minimum(lengths, widths), np.inf)


def _fitted(
    found: Bends, bent: Vector, guess: Vector, widths: Vector, gaps: Vector, held: Mask
) -> Vector:
    """Lengths for the other variables, such that each function's terms are about equal.

    This is a least-squares fit of logarithms (Curtis and Reid, 1972), anchored by the lengths that
    are known, by the distances to the limits, and by the bounds.
    """
    known, bounded = (bent < np.inf) & (bent > 0), (widths > 0) & (widths < np.inf)
    if known.all():
        return bent
    kept = (found.slopes > 0) & ~((found.functions == 0) & held[found.variables])
    variables, functions = found.variables[kept], len(guess) + found.functions[kept]
    slopes = np.log(found.slopes[kept] * guess[variables])
    anchors = np.append(np.where(known, bent, np.where(bounded, widths, guess)) / guess, gaps)
    weights = np.append(
        np.where(known, _FIRM, np.where(bounded, _LOOSE, _FAINT)), _LOOSE * (gaps > 0)
    )
    anchors = np.log(np.where(anchors > 0, anchors, 1.0))
    links, pulls = np.ones(len(slopes)), weights + _FAINT**3
    for _ in range(3):
        logs = _least_squares(variables, functions, slopes, links, anchors, pulls)
        links = _robust(slopes + logs[variables] - logs[functions])
        pulls = np.where(weights == _LOOSE, _LOOSE * _robust(logs - anchors), pulls)
    lengths = np.where(known, bent, guess * np.exp(logs[: len(guess)]))
    # Entries that are small by accident, as in a bell curve's tail, would call for any length.
    # A row may be near its limit by accident too.
    guessed = found.largest(found.slopes * guess[found.variables], len(gaps))
    sizes, limits = gaps * (gaps > _MET * guessed), np.where(bounded, widths, np.inf)
    functions, entries = found.functions[kept], found.slopes[kept]
    np.maximum.at(sizes, functions, entries * np.where(known, bent, 0.0)[variables])
    sure = (sizes[functions] > 0) & ~known[variables]
    np.minimum.at(limits, variables[sure], _DOMINANT * sizes[functions[sure]] / entries[sure])
    return np.minimum(lengths, limits)


def _robust(misfits: Vector) -> Vector:
    return np.asarray(_OUTLIER / np.maximum(np.abs(misfits), _OUTLIER))


def _least_squares(
    left: Indices, right: Indices, offsets: Vector, links: Vector, anchors: Vector, pulls: Vector
) -> Vector:
    """u that minimises ``links @ (u[left] + offsets - u[right])**2 + pulls @ (u - anchors)**2``."""
    import qdldl

    size, nodes = len(anchors), np.arange(len(anchors))
    degrees = pulls + np.bincount(left, links, size) + np.bincount(right, links, size)
    places = np.append(left, nodes), np.append(right, nodes)
    matrix = scipy.sparse.csc_matrix((np.append(-links, degrees), places), shape=(size, size))
    flows = np.bincount(right, links * offsets, size) - np.bincount(left, links * offsets, size)
    return np.asarray(qdldl.Solver(matrix, upper=True).solve(pulls * anchors + flows))
