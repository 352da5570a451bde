"""The same problem, stated in the other ways that users state theirs."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from rsqp._validation import check_count, check_number
from rsqp.core.init import check_arguments, init
from rsqp.evaluation.formed import flattened
from rsqp.kernels.arrays import Indices, Vector, read_only
from rsqp.problem import Problem
from rsqp.solver import Solver
from rsqp.testing.change import Change

_MOST_DECADES = 15  # a larger offset leaves no digit of what it is added to
_GROUP = 8  # variables that are mixed, so that sparse derivatives stay sparse


@attrs.frozen(eq=False)
class Restatement:
    """A problem that differs from another only in how it is written down.

    Attributes:
        name: What was changed, such as ``"variables in other units"``.
        problem: The restated problem. It has the derivatives that the original has.
        start: The original start, in the restated variables.
        restore: A function that takes a point of the restated problem to the original's variables.
    """

    name: str
    problem: Problem
    start: Vector
    restore: Callable[[Vector], Vector] = attrs.field(repr=False)


def restatements(
    problem: Problem, start: Any, *, decades: float = 6.0, seed: int = 0
) -> tuple[Restatement, ...]:
    """Restate a problem in each of the ways that must not change its verdict or its answer.

    The variables get other units, or other origins. The objective is multiplied by a factor, or
    gets a constant added. The same is done to the rows. The problem also gets one more variable,
    which a steep price holds at its bound. Each unit and factor is tried with its inverse too.
    If two or more variables have no bounds, they are put in oblique axes, as correlated
    parameters are.

    Args:
        problem: The problem to restate.
        start: Its starting point.
        decades: How drastic the changes are. Each unit and factor is 10 to a power of at most this
            size. Each origin, constant and price is that many times the size of what it changes.
            The condition of the oblique axes is 10 to a third of this power.
        seed: Chooses the signs, and the powers between half of ``decades`` and all of it.

    Returns:
        Seven restatements, three more for a problem with rows, and one more if axes can be turned.
    """
    check_number(decades, "decades", 0, _MOST_DECADES, closed=True)
    check_count(seed, "seed")
    check_arguments(problem, Solver())
    problem, start = flattened(problem, start)
    state = init(problem, Solver(), start)
    layout, sizes, random = state.frame.layout, state.frame.sizes, np.random.default_rng(seed)

    def powers(like: Any) -> Any:
        count = np.shape(like)
        return random.choice((-decades, decades), count) * random.uniform(0.5, 1, count)

    def offsets(like: Any) -> Any:
        power = powers(like)
        return np.copysign(10 ** np.abs(power), power) * like

    units, factor, factors = (10 ** powers(like) for like in (sizes.variables, 1.0, sizes.rows))
    changes = [
        ("variables in other units", {"units": units}),
        ("variables in the inverse units", {"units": 1 / units}),
        ("variables from other origins", {"origins": offsets(sizes.variables)}),
        ("the objective times a large factor", {"factor": max(factor, 1 / factor)}),
        ("the objective times a small factor", {"factor": min(factor, 1 / factor)}),
        ("the objective plus a constant", {"constant": offsets(sizes.objective)}),
        ("a variable held at its bound", {"price": abs(offsets(sizes.objective))}),
    ]
    if len(sizes.rows):
        changes += [
            ("rows times factors", {"factors": factors}),
            ("rows times the inverse factors", {"factors": 1 / factors}),
            ("rows plus constants", {"constants": offsets(sizes.rows)}),
        ]
    if len(free := np.flatnonzero(np.isinf(layout.lower) & np.isinf(layout.upper))) > 1:
        turn = _oblique(free, sizes.variables, 10 ** (decades / 3), random)
        changes.append(("variables in turned axes", {"turn": turn}))
    made = ((name, Change(problem, layout, **change)) for name, change in changes)
    return tuple(
        Restatement(name, change.problem(), read_only(change.moved(state.x, 0.0)), change.restore)
        for name, change in made
    )


def _oblique(free: Indices, lengths: Vector, condition: float, random: np.random.Generator) -> Any:
    """A sparse matrix that mixes these variables in small groups, and leaves the others alone."""
    matrix = scipy.sparse.eye_array(len(lengths), format="lil")
    for group in np.array_split(free, -(-len(free) // _GROUP)):
        size = len(group)
        left, right = (np.linalg.qr(random.normal(size=(size, size)))[0] for _ in range(2))
        block = left * np.geomspace(1, 1 / condition, size) @ right
        matrix[np.ix_(group, group)] = lengths[group, None] * block / lengths[group]
    return matrix.tocsc()
