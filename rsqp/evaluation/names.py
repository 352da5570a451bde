"""What messages call a row or a variable."""

from bisect import bisect_right
from collections.abc import Sequence

from rsqp.evaluation.layout import Block, Layout
from rsqp.form import Dictionary
from rsqp.problem import Problem, blocks_of


def row_names(problem: Problem, layout: Layout, row: int) -> tuple[str, str | None]:
    """Where the row was given, as in ``constraints[1][2]``, and its name if it has one."""
    block = layout.blocks[bisect_right(layout.blocks, row, key=lambda block: block.rows.stop)]
    return names_in(block, blocks_of(problem)[block.label].name, row - block.rows.start)


def names_in(block: Block, name: str | Sequence[str] | None, entry: int) -> tuple[str, str | None]:
    """The same for an entry of a block that has this name."""
    suffix = f"[{entry}]" if block.size > 1 else ""
    if name is not None:
        name = name + suffix if isinstance(name, str) else str(name[entry])
    return block.label + suffix, name


def all_names(problem: Problem) -> Sequence[str] | None:
    """The variables' names, which are given or else follow from the start's form."""
    return problem.variable_names or (problem.form.names if problem.form else None)


def variable_names(problem: Problem, index: int) -> tuple[str, str | None]:
    """Where a variable was given, as in ``x[2]``, and its name if it has one."""
    form, names = problem.form, all_names(problem)
    position = form.names[index] if isinstance(form, Dictionary) else f"x[{index}]"
    return position, None if names is None else str(names[index])


def titled(position: str, name: str | None) -> str:
    return position if name in (None, position) else f"{name} ({position})"
