"""The variables and the rows of a result, each with its limits, its slack and its price."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from rsqp.evaluation.layout import Layout
from rsqp.evaluation.names import names_in
from rsqp.kernels.arrays import Vector

COLUMNS = "name", "value", "lower", "upper", "slack", "price", "status"
_RANKS = {"missed": 0, "binding": 1, "": 2}


class Names(NamedTuple):
    """The names of the variables, and that of each block of rows, as the problem gave them."""

    variables: Sequence[str] | None = None
    blocks: tuple[str | Sequence[str] | None, ...] = ()

    def of_variables(self, count: int) -> Sequence[str]:
        return self.variables or [f"x[{j}]" for j in range(count)]

    def of_rows(self, layout: Layout) -> Sequence[str]:
        blocks = zip(layout.blocks, self.blocks or [None] * len(layout.blocks), strict=True)
        pairs = (names_in(block, name, i) for block, name in blocks for i in range(block.size))
        return [name or position for position, name in pairs]


@attrs.frozen(eq=False)
class Table:
    """Variables or rows, in the problem's order. ``near`` is the slack that counts as none."""

    names: Sequence[str]
    values: Vector
    lower: Vector
    upper: Vector
    prices: Vector
    near: Vector

    def columns(self) -> dict[str, Any]:
        slack = np.minimum(self.values - self.lower, self.upper - self.values)
        status = np.select([slack < -self.near, slack <= self.near], ["missed", "binding"], "")
        price = np.where(status == "", 0.0, self.prices) + 0.0
        parts = np.array(self.names, dtype=object), self.values, self.lower, self.upper
        return dict(zip(COLUMNS, (*parts, slack + 0.0, price, status), strict=True))

    def ranked(self) -> dict[str, Any]:
        """The columns with the missed entries first, and then the binding ones."""
        columns = self.columns()
        order = np.argsort([_RANKS[status] for status in columns["status"]], kind="stable")
        return {name: column[order] for name, column in columns.items()}
