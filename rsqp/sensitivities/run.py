"""What the solver's run knows about its solution. Only this file reads a state's private parts."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from rsqp.core.init import init
from rsqp.evaluation.names import row_names, variable_names
from rsqp.evaluation.returned import as_number, as_vector
from rsqp.kernels.arrays import Indices, Matrix, Vector, generic_vector
from rsqp.problem import Problem, blocks_of
from rsqp.report.result import Result, flat
from rsqp.solver import Solver
from rsqp.state import State

_SAME = 1e-9  # of a function's size: values that differ by less come from the same function
_PROBE, _UNLIKE = 1e-6, 1e-3  # a move in lengths, and the share by which a row may belie its slope


@attrs.frozen(eq=False, kw_only=True)
class Run:
    """A solution as the solver left it, in the user's units and in the rows of the problem.

    Attributes:
        lengths: For each variable, a move that changes the slopes. They are powers of two.
        sizes: How much the objective, and then each row, changes over those lengths.
        noise: That of the objective, and then of each row.
        multipliers: Those of the bounds and then of the rows. None if the run had other rows.
        blocks: How many rows each block has.
        patterns: The sparsity of each block that gives no Jacobian, or None.
        groups: A group for each variable, such that no row of a pattern meets a group twice.
        name: Gives the position and the user's name of a variable or, counting on, of a row.
    """

    x: Vector
    lengths: Vector
    sizes: Vector
    noise: Vector
    gradient: Vector
    jacobian: Matrix
    multipliers: Vector | None
    sparse: bool
    blocks: tuple[int, ...]
    patterns: tuple[Matrix | None, ...]
    groups: Indices | None
    name: Callable[[int], tuple[str, str | None]]


def optimal_result(given: Any) -> Result:
    """The `Result` of `solve`, or that inside what `minimize` returns."""
    result = given.get("result") if isinstance(given, Mapping) else given
    if not isinstance(result, Result):
        raise TypeError(f"result must come from rsqp.solve or rsqp.minimize, not {given!r:.80}")
    if not result.success:
        raise ValueError(
            f"result must be optimal to have derivatives, but it is {result.outcome}: "
            f"{result.message}"
        )
    return flat(result)


def read_run(problem: Problem, result: Result) -> Run:
    """The run's knowledge, restated for ``problem``.

    That may list its rows in another order or sign than the problem that was solved, as it will
    after a call of `minimize`. The rows are then measured again.
    """
    state, x = result.state, result.x
    if any(len(side) not in (1, len(x)) for side in (problem.lower, problem.upper)):
        count = len(problem.lower)
        raise ValueError(f"result has {len(x)} variables, but the problem has {count} bounds")
    lengths = np.exp2(np.rint(np.log2(state.frame.sizes.variables)))
    multipliers: Vector | None = np.concatenate([result.bound_multipliers, result.multipliers])
    if not _has_same_rows(problem, state, x):
        solver = Solver(sparse=state.frame.layout.sparse or None)
        state, multipliers = init(problem, solver, x), None
    frame, layout = state.frame, state.frame.layout
    size = max(frame.sizes.objective, result.state.frame.sizes.objective)
    return Run(
        x=x,
        lengths=lengths,
        sizes=np.append(size, frame.sizes.rows),
        noise=np.append(max(state.noise.objective, result.state.noise.objective), state.noise.rows),
        gradient=state.derivatives.gradient,
        jacobian=state.derivatives.jacobian,
        multipliers=multipliers,
        sparse=layout.sparse,
        blocks=tuple(block.size for block in layout.blocks),
        patterns=tuple(block.pattern for block in layout.blocks),
        groups=layout.groups,
        name=partial(_name, problem, state),
    )


def _has_same_rows(problem: Problem, state: State, x: Vector) -> bool:
    """Whether the functions have the run's values and limits, and its form of derivatives."""
    layout, sizes, blocks = state.frame.layout, state.frame.sizes, blocks_of(problem)
    if len(blocks) != len(layout.blocks) or not np.array_equal(x, state.x):
        return False
    if np.any(x < problem.lower) or np.any(x > problem.upper):
        return False
    values = [np.array([as_number(problem.objective(x.copy()), "the objective")])]
    for (label, given), block in zip(blocks.items(), layout.blocks, strict=True):
        values.append(as_vector(given.function(x.copy()), label))
        patterned = given.jacobian is None and given.sparsity is not None
        if (label, len(values[-1])) != (block.label, block.size):
            return False
        if patterned != (block.pattern is not None) or len(given.lower) not in (1, block.size):
            return False
        if np.any(given.lower != layout.row_lower[block.rows]):
            return False
        if np.any(given.upper != layout.row_upper[block.rows]):
            return False
        # Equalities are all zero, so only their slopes show their order and their signs.
        if not _has_same_slopes(given.function, label, state, block.rows):
            return False
    allowed = _SAME * np.append(sizes.objective, sizes.rows) + state.noise.together
    known = np.append(state.objective, state.point.rows)
    return bool(np.all(np.abs(np.concatenate(values) - known) <= allowed))


def _has_same_slopes(function: Any, label: str, state: State, rows: slice) -> bool:
    layout, x = state.frame.layout, state.x
    move = _PROBE * state.frame.sizes.variables * np.abs(generic_vector(len(x)))
    ahead, behind = layout.upper - x, x - layout.lower
    there = x + np.where(
        ahead >= behind, np.minimum(move, ahead / 2), -np.minimum(move, behind / 2)
    )
    change = as_vector(function(there.copy()), label) - state.point.rows[rows]
    jacobian = state.derivatives.jacobian[rows]
    allowed = _UNLIKE * (abs(jacobian) @ np.abs(there - x)) + 10 * state.noise.rows[rows]
    return bool(np.all(np.abs(change - jacobian @ (there - x)) <= allowed))


def _name(problem: Problem, state: State, index: int) -> tuple[str, str | None]:
    if index < len(state.x):
        return variable_names(problem, index)
    return row_names(problem, state.frame.layout, index - len(state.x))
