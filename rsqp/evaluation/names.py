"""What messages call a row or a variable."""

from bisect import bisect_right

from rsqp.evaluation.layout import Layout
from rsqp.problem import Problem, blocks_of


def row_names(problem: Problem, layout: Layout, row: int) -> tuple[str, str | None]:
    """Where the row was given, as in ``constraints[1][2]``, and its name if it has one."""
    block = layout.blocks[bisect_right(layout.blocks, row, key=lambda block: block.rows.stop)]
    name, entry = blocks_of(problem)[block.label].name, row - block.rows.start
    suffix = f"[{entry}]" if block.size > 1 else ""
    if name is not None:
        name = name + suffix if isinstance(name, str) else str(name[entry])
    return block.label + suffix, name


def variable_name(problem: Problem, index: int) -> str | None:
    return None if problem.variable_names is None else str(problem.variable_names[index])


def titled(position: str, name: str | None) -> str:
    return position if name is None else f"{name} ({position})"
