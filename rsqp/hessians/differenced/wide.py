"""The sparse Hessians of functions that have many variables: the objective, and dense rows."""

from functools import partial
from itertools import chain

import attrs
import numpy as np
import scipy.sparse

from rsqp.evaluation.nearby import AWAY, beside
from rsqp.evaluation.oracle import Derivatives, Point, values_of
from rsqp.evaluation.sparsity import Changes
from rsqp.hessians.differenced.couplings import find_couplings
from rsqp.hessians.differenced.spot import (
    CLEAR,
    STALE,
    Spot,
    TooDenseError,
    clear_ratio,
    second_differences,
)
from rsqp.hessians.pattern import Plan, Product, find_plan, read
from rsqp.kernels.arrays import Indices, Matrix, Vector, generic_vector
from rsqp.kernels.matrices import all_finite

_SEARCHES = 3  # for the pattern, from one start
_MOST_GRADIENTS = 40  # for one Hessian
_MOST_ROWS = 20  # dense ones that bend
_USELESS = 0.3  # of a change of the slopes; a fresh reading that misses more lacks entries
_SHORT = 1e-2  # lengths; over a longer step the second derivatives may themselves have changed


@attrs.frozen(eq=False)
class Wide:
    """The Hessians of some functions, in the user's units.

    Attributes:
        functions: The objective (number 0), or else rows (from 1).
        plan: The pairs of variables that they couple; or how a given gradient reads them.
        searches: How often the plan has been sought.
    """

    functions: Indices
    matrices: tuple[Matrix, ...]
    plan: Indices | Plan
    searches: int


def objective_at(spot: Spot, last: Wide | None) -> Wide:
    """The objective's Hessian."""
    return _current(spot, np.zeros(1, dtype=np.intp), last)


def wide_rows_at(spot: Spot, rows: Indices, last: Wide | None) -> Wide | None:
    """The Hessians of those among these rows whose slopes have changed, or None if none has."""
    if spot.before is None or not len(rows):
        return last
    known = last.functions if last else rows[:0]
    if not len(bent := np.union1d(known, (rows + 1)[_misses(spot, rows + 1, None) > 0])):
        return None
    if len(bent) > _MOST_ROWS:
        raise TooDenseError
    return _current(spot, bent, last if len(bent) == len(known) else None)


def _current(spot: Spot, functions: Indices, last: Wide | None) -> Wide:
    """The ``last`` Hessians if the step confirms them, or else new ones."""
    if last is None or spot.before is None:
        return _read(spot, functions, _search(spot, functions, None), 1)
    if _misses(spot, functions, last).max() <= STALE:
        return last
    new = _read(spot, functions, last.plan, last.searches)
    step = np.abs(spot.point.x - spot.before[0].x) / spot.oracle.gauge.lengths
    if step.max() > _SHORT or _misses(spot, functions, new).max() <= _USELESS:
        return new
    if last.searches == _SEARCHES:
        raise TooDenseError
    return _read(spot, functions, _search(spot, functions, last.plan), last.searches + 1)


def _misses(spot: Spot, functions: Indices, wide: Wide | None) -> Vector:
    """The share of each function's change of slopes that neither its Hessian nor noise explains."""
    assert spot.before is not None
    step, lengths = spot.point.x - spot.before[0].x, spot.oracle.gauge.lengths
    change = _slopes(spot.derivatives, functions) - _slopes(spot.before[1], functions)
    predicted = np.array([matrix @ step for matrix in wide.matrices]) if wide else 0 * change
    miss = np.maximum(np.abs(change - predicted) - CLEAR * _slope_noise(spot, functions), 0.0)
    sizes = np.linalg.norm(np.maximum(np.abs(change), np.abs(predicted)) * lengths, axis=1)
    return clear_ratio(np.linalg.norm(miss * lengths, axis=1), np.zeros(1), sizes)


def _search(spot: Spot, functions: Indices, known: Indices | Plan | None) -> Indices | Plan:
    """It looks beside x, since entries may vanish at x by accident."""
    oracle = spot.oracle
    moves = AWAY * oracle.gauge.lengths
    aside = beside(spot.point.x, oracle.layout, moves)
    target = beside(aside, oracle.layout, moves * np.abs(generic_vector(len(moves), 1)))
    if _has_gradient(spot, functions):
        product = _product(spot, aside, oracle.gradient(aside))
        plan = find_plan(product, target - aside, _MOST_GRADIENTS, known)  # type: ignore[arg-type]
        if plan is None:
            raise TooDenseError
        return plan
    point = oracle.point(aside) or spot.point
    precision = oracle.differences.precision
    noise = spot.noise[functions] + precision * np.abs(values_of(point)[functions])
    pairs = find_couplings(_changes(spot, point, functions, target), len(moves), noise, precision)
    return np.unique(np.hstack([pairs, known]), axis=1) if isinstance(known, np.ndarray) else pairs


def _read(spot: Spot, functions: Indices, plan: Indices | Plan, searches: int) -> Wide:
    """From one gradient for each group of the plan, or one value for each variable and pair."""
    x, target = spot.point.x, spot.target
    moves, size = target - x, len(x)
    if isinstance(plan, Plan):
        matrix = read(plan, _product(spot, x, spot.derivatives.gradient), moves)
        return Wide(functions, (matrix,), plan, searches)
    sets = chain(range(size), plan.T)
    table = np.array(list(_changes(spot, spot.point, functions, target)(sets))).T
    single, both, (first, second) = table[:, :size], table[:, size:], plan
    noise = spot.noise[functions, None] + spot.oracle.differences.precision * np.abs(single)
    bends = 2 * (single - _slopes(spot.derivatives, functions) * moves)
    errors = CLEAR * (noise + _slope_noise(spot, functions) * np.abs(moves))
    # Where the slope's own error blurs a bend, a third value takes the slope's place.
    blurred = np.flatnonzero(np.any((STALE * np.abs(bends) < errors) & (single != 0), axis=0))
    if len(blurred):
        half = np.array(list(_changes(spot, spot.point, functions, (x + target) / 2)(blurred))).T
        bends[:, blurred] = second_differences(single[:, blurred], half)
        errors[:, blurred] = 4 * CLEAR * noise[:, blurred]
    own = clear_ratio(bends, errors, moves**2)
    mixed = both - single[:, first] - single[:, second]
    mixed = clear_ratio(mixed, CLEAR * noise[:, first], moves[first] * moves[second])
    places = np.r_[:size, first, second], np.r_[:size, second, first]
    matrices = (
        scipy.sparse.csr_array((data, places), shape=(size, size))
        for data in np.hstack([own, mixed, mixed])
    )
    return Wide(functions, tuple(matrices), plan, searches)


def _has_gradient(spot: Spot, functions: Indices) -> bool:
    return not functions[0] and spot.oracle.problem.gradient is not None


def _product(spot: Spot, x: Vector, gradient: Vector) -> Product:
    layout = spot.oracle.layout

    def product(move: Vector) -> Vector:
        change = spot.oracle.gradient(np.clip(x + move, layout.lower, layout.upper)) - gradient
        if not all_finite(change):
            raise TooDenseError
        return change

    return product


def _changes(spot: Spot, point: Point, functions: Indices, target: Vector) -> Changes:
    members, places = spot.oracle.owners(functions - 1) if functions[0] else ([0], functions)
    changes = partial(spot.oracle.changes, point, members, target)
    return lambda sets: (change[places] for change in changes(sets))


def _slopes(derivatives: Derivatives, functions: Indices) -> Matrix:
    if not functions[0]:
        return derivatives.gradient[None]
    return derivatives.jacobian[functions - 1].toarray()


def _slope_noise(spot: Spot, functions: Indices) -> Matrix:
    """The error of each function's slopes, which a difference magnifies."""
    given = spot.oracle.given[functions, None]
    return spot.noise[functions, None] * np.where(given, 1 / spot.oracle.gauge.lengths, spot.gains)
