"""The pattern of the rows that have neither a Jacobian nor a pattern: found, checked and widened.

Each function here leaves what it learns in the oracle's layout.
"""

from collections.abc import Sequence
from functools import partial

import attrs
import numpy as np
import scipy.sparse

from rsqp.evaluation import differences as fd
from rsqp.evaluation.colouring import colour_columns
from rsqp.evaluation.layout import Detected, Layout
from rsqp.evaluation.nearby import AWAY, beside
from rsqp.evaluation.noise import noise_at
from rsqp.evaluation.oracle import Derivatives, Oracle, Point
from rsqp.evaluation.sparsity import Changes, find_pattern, scattered
from rsqp.kernels.arrays import Indices, Mask, Matrix, Vector, generic_vector, read_only
from rsqp.kernels.matrices import row_sizes

THIN = 0.2
"""A matrix with a larger share of nonzeros gains little by being treated as sparse."""

_SAMPLES = 7  # single variables whose moves show whether a search is worth its calls
_FEW = 20  # dense rows
_STRAIGHT = 1e-9  # of a change; a row that bends less over a move is taken to be linear
_WIDENINGS = 5  # after these, each column is differenced on its own
_CLEAR = 10.0  # times the noise of one value; a miss holds that of each entry of its row


def detect(oracle: Oracle, start: Point) -> Point | None:
    """Looks for the pattern beside the start, since at a start of zeros many entries vanish.

    Returns:
        The point where it looked, if the rows turned out sparse but for a few.
    """
    layout, members = oracle.layout, oracle.undeclared
    free = np.flatnonzero(layout.lower < layout.upper)
    if not members or len(free) <= _SAMPLES**2:
        return None
    for share in (AWAY, -AWAY, AWAY**2):
        x = beside(start.x, layout, abs(share) * oracle.gauge.lengths)
        x = np.clip(start.x + np.sign(share) * (x - start.x), layout.lower, layout.upper)
        if (aside := oracle.point(x)) is not None:
            break
    else:
        return None
    changes, owners = _changes(oracle, aside, members), _owners(layout, members)
    felt = np.array([change != 0 for change in changes(scattered(free, _SAMPLES))])
    thin = bool(np.median(felt.mean(axis=1)) <= THIN)  # the median ignores a dense column
    # A dense row makes its block need a call for each variable: every time, unless it is linear.
    linear = _linear(oracle, aside, members) if thin else np.zeros(len(owners), dtype=bool)
    fates = np.where(linear, -np.arange(len(owners)), owners)
    wanted = ~np.isin(fates, fates[2 * felt.sum(axis=0) > _SAMPLES])
    if wanted.any() and np.median(felt[:, wanted].mean(axis=1)) <= THIN:
        pattern, found = _search(layout, changes, fates, wanted)
        known = linear & ~found & (np.count_nonzero(~found) <= _FEW)
        if (kept := ~np.isin(owners, owners[~(found | known)])).any():
            _adopt(oracle, pattern, owners, kept, 0)
        if np.any(known & kept):
            _keep_constant(oracle, aside, known[kept])
    if thin and oracle.layout.detected is None:
        oracle.layout = attrs.evolve(layout, detected=Detected())
    return aside if thin else None


def widen(oracle: Oracle, point: Point, jacobian: Matrix, noise: Vector | None = None) -> bool:
    """Widens the pattern if it lacks an entry here, and says whether it did.

    A pattern that holds costs one call, or a few more where the rows bend sharply.

    Args:
        jacobian: That of all rows, as it was estimated with the pattern.
        noise: That of all rows, if it may be more than rounding.
    """
    layout = oracle.layout
    if (old := layout.detected) is None or not old.members:
        return False
    if noise is None:
        values = point.x, 0.0, point.rows, np.zeros(len(point.x)), jacobian
        noise = noise_at(oracle.differences.precision, None, *values).rows
    if not _lacks_entry(oracle, old, point, jacobian, noise):
        return False
    owners = _owners(layout, old.members)
    pattern, found = old.pattern, np.zeros(len(owners), dtype=bool)
    if old.widenings < _WIDENINGS:
        pattern, found = _search(layout, _changes(oracle, point, old.members), owners, ~found)
        pattern = pattern + old.pattern
    _adopt(oracle, pattern, owners, found, old.widenings + 1)
    return True


def widen_inner(oracle: Oracle, point: Point, derivatives: Derivatives) -> bool:
    """The same for the inner functions of an objective with structure."""
    if point.inner is None or derivatives.chain is None:
        return False
    widened = widen(inner := oracle.of_inner(), point.inner, derivatives.chain.jacobian)
    oracle.adopt(inner)
    return widened


def _lacks_entry(
    oracle: Oracle, detected: Detected, point: Point, jacobian: Matrix, noise: Vector
) -> bool:
    """Whether some row depends on a variable outside its pattern.

    All variables move by uneven multiples of their steps, which a row with a missing entry does
    not follow. Curvature can look the same, so a suspect must also change while its own
    variables stand still.
    """
    layout, x = oracle.layout, point.x
    rows = np.r_[tuple(layout.blocks[i - 1].rows for i in detected.members)]
    steps = fd.step_sizes(attrs.evolve(oracle.differences, scheme="forward"), oracle.gauge, x)
    target = fd.towards_room(x, steps * _uneven(len(x), 3), layout.lower, layout.upper)
    changes = partial(oracle.changes, point, detected.members, target)
    miss = np.abs(next(changes([slice(None)])) - (jacobian @ (target - x))[rows])
    slopes = row_sizes(jacobian, oracle.gauge.lengths)[rows]
    noise = _CLEAR * (noise[rows] + oracle.differences.precision * slopes)
    suspects = np.flatnonzero(~(miss <= noise))
    suspects = suspects[np.argsort((noise / miss)[suspects], kind="stable")]
    while len(suspects):  # the worst row alone, and then ever more at once
        count = 1 + np.count_nonzero(~(miss <= noise)) - len(suspects)
        some, suspects = suspects[:count], suspects[count:]
        others = np.ones(len(x), dtype=bool)
        others[detected.pattern[some].indices] = False
        if np.any(np.abs(next(changes([others]))[some]) > noise[some] / _CLEAR):
            return True
    return False


def _search(layout: Layout, changes: Changes, owners: Indices, wanted: Mask) -> tuple[Matrix, Mask]:
    """The search may cost as much as one Jacobian without a pattern."""
    movable = layout.lower < layout.upper
    size = int(np.count_nonzero(movable))
    return find_pattern(changes, movable, owners, wanted, int(THIN * size), size)


def _adopt(oracle: Oracle, pattern: Matrix, owners: Indices, found: Mask, widenings: int) -> None:
    pattern = scipy.sparse.csr_array(pattern[np.flatnonzero(found)])
    pattern.sum_duplicates()
    members, groups = tuple(np.unique(owners[found]).tolist()), colour_columns(pattern)
    detected = Detected(members, read_only(pattern), read_only(groups), widenings)
    oracle.layout = attrs.evolve(oracle.layout, detected=detected)


def _linear(oracle: Oracle, point: Point, members: Sequence[int]) -> Mask:
    """The rows that change twice as much over a move as over half of it."""
    target = _target(oracle, point)
    whole, half = (
        next(oracle.changes(point, members, x, [slice(None)]))
        for x in (target, (point.x + target) / 2)
    )
    return np.asarray(np.abs(whole - 2 * half) <= _STRAIGHT * np.abs(whole))


def _keep_constant(oracle: Oracle, point: Point, rows: Mask) -> None:
    """Measures the slopes of these linear rows, among those of the members, once and for all."""
    detected, target = oracle.layout.detected, _target(oracle, point)
    assert detected is not None
    free = np.flatnonzero(moves := target - point.x)
    table = [change[rows] for change in oracle.changes(point, detected.members, target, free)]
    slopes = scipy.sparse.coo_array(np.array(table) / moves[free, None])
    places = np.flatnonzero(rows)[slopes.col], free[slopes.row]
    constant = scipy.sparse.csr_array((slopes.data, places), shape=detected.pattern.shape)
    detected = attrs.evolve(detected, constant=read_only(constant))
    oracle.layout = attrs.evolve(oracle.layout, detected=detected)


def _changes(oracle: Oracle, point: Point, members: Sequence[int]) -> Changes:
    return partial(oracle.changes, point, members, _target(oracle, point))


def _target(oracle: Oracle, point: Point) -> Vector:
    return beside(point.x, oracle.layout, AWAY * oracle.gauge.lengths * _uneven(len(point.x), 1))


def _uneven(size: int, seed: int) -> Vector:
    return np.asarray(np.abs(generic_vector(size, seed)))


def _owners(layout: Layout, members: Sequence[int]) -> Indices:
    """The block of each row of these blocks."""
    return np.repeat(members, [layout.blocks[i - 1].size for i in members])
