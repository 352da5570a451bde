"""The page that an engineer reads, as text, as HTML and as a pandas table."""

import html
import math
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from rsqp._validation import check_count, require
from rsqp.evaluation.oracle import Point
from rsqp.report.tables import COLUMNS, Names, Table

if TYPE_CHECKING:
    from rsqp.report.result import Result

_SHOWN = 30  # lines of a table
_WIDTH = 100
_NEAR = 1e-5  # of a row's size or a variable's length; interior answers come about so near
_DIGITS = {"slack": 3, "price": 4}
_WORDS = "name", "status"


class Report:
    """A result's verdict, variables and rows. It prints as text, and shows as HTML in a notebook.

    A slack is the distance to the nearer limit, and is negative beyond it. A price is the change of
    the objective for each unit by which a binding limit is raised.
    """

    def __init__(self, result: "Result", point: Point, names: Names, maximised: bool) -> None:
        self._result, self._sign = result, -1.0 if maximised else 1.0
        frame, conflict = result.state.frame, result.conflict
        layout, weights = frame.layout.stated or frame.layout, conflict or result
        factor = -1.0 if conflict else -self._sign
        if conflict is None and math.isnan(result.kkt_residual):
            factor = math.nan
        self._variables = Table(
            names.of_variables(len(point.x)),
            point.x,
            layout.lower,
            layout.upper,
            factor * weights.bound_multipliers,
            _NEAR * np.minimum(frame.sizes.variables, layout.upper - layout.lower),
        )
        # Whatever a feasible result misses a row by is within the tolerance.
        misses = np.maximum(layout.row_lower - point.rows, point.rows - layout.row_upper)
        near = np.maximum(_NEAR * frame.sizes.rows, misses * result.feasible)
        limits = layout.row_lower, layout.row_upper
        self._rows = Table(
            names.of_rows(layout), point.rows, *limits, factor * weights.multipliers, near
        )

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        return self.html()

    def text(self, most: int = _SHOWN) -> str:
        """The page as text, with at most so many lines in each table."""
        parts = [textwrap.fill(line, _WIDTH) for line in self._summary()]
        for title, lines, rest in self._tables(most):
            widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
            parts += [
                "",
                title,
                *(_aligned(line, widths) for line in lines),
                *[f"  {rest}"] * bool(rest),
            ]
        return "\n".join([*parts, "", textwrap.fill(self._on_prices(), _WIDTH)])

    def html(self, most: int = _SHOWN) -> str:
        """The page as HTML, with at most so many lines in each table."""
        verdict, *more = map(html.escape, self._summary())
        outcome, _, message = verdict.partition(":")
        parts = [f"<p><b>{outcome}</b>:{message}</p>", *(f"<p>{line}</p>" for line in more)]
        for title, lines, rest in self._tables(most):
            head, body = _cells("th", lines[0]), "".join(_cells("td", line) for line in lines[1:])
            parts.append(
                f"<h4>{title}</h4><table><thead>{head}</thead><tbody>{body}</tbody></table>"
            )
            parts += [f"<p>{rest}</p>"] * bool(rest)
        return "\n".join(["<div>", *parts, f"<p>{self._on_prices()}</p>", "</div>"])

    def to_pandas(self) -> Any:
        """Every variable and row in a ``DataFrame``, by name. Its ``kind`` says which it is."""
        pandas = require("pandas", "pandas")
        tables = {"variable": self._variables.columns(), "row": self._rows.ranked()}
        frames = [
            pandas.DataFrame({"kind": kind} | each)
            for kind, each in tables.items()
            if len(each["name"])
        ]
        return pandas.concat(frames).set_index("name")

    def _summary(self) -> list[str]:
        result, accuracy = self._result, self._result.accuracy
        error = f" (to about {accuracy.objective:.1g})" if result.success and accuracy else ""
        return [
            f"{result.outcome}: {result.message}",
            f"Objective {self._sign * result.objective + 0.0:.10g}{error}, "
            f"violation {result.violation:.3g}, "
            f"iterations {result.iterations}, evaluations {result.counts.values}.",
        ]

    def _tables(self, most: int) -> Iterator[tuple[str, list[tuple[str, ...]], str]]:
        """Each table's title, its lines under a header, and what it says of those left out."""
        check_count(most, "most", least=1)
        for title, columns in (
            ("Variables", self._variables.columns()),
            ("Rows", self._rows.ranked()),
        ):
            if count := len(columns["name"]):
                columns["slack"] = np.where(columns["status"] == "binding", 0.0, columns["slack"])
                cells = ([_cell(name, value) for value in columns[name][:most]] for name in COLUMNS)
                binding = np.count_nonzero(columns["status"][most:] != "")
                rest = f"and {count - most} more, of which {binding} are binding or missed"
                yield title, [COLUMNS, *zip(*cells, strict=True)], rest * (count > most)

    def _on_prices(self) -> str:
        what = "least violation" if self._result.conflict else "objective"
        meaning = (
            f"A price is how much the {what} changes for each unit by which that limit is raised."
        )
        if self._result.success or self._result.conflict:
            return f"{meaning} It holds for small changes."
        return f"{meaning} This run did not end optimal, so its prices are not to be relied on."


def _cell(column: str, value: Any) -> str:
    if column in _WORDS:
        return " ".join(str(value).splitlines())
    return f"{value:.{_DIGITS.get(column, 6)}g}" if math.isfinite(value) else "-"


def _aligned(line: tuple[str, ...], widths: list[int]) -> str:
    cells = zip(COLUMNS, line, widths, strict=True)
    return "".join(
        f"  {cell:{'<' if name in _WORDS else '>'}{width}}" for name, cell, width in cells
    ).rstrip()


def _cells(tag: str, line: tuple[str, ...]) -> str:
    sides = ("left" if name in _WORDS else "right" for name in COLUMNS)
    cells = (
        f'<{tag} style="text-align: {side}; padding: 0.1em 0.6em">{html.escape(cell)}</{tag}>'
        for side, cell in zip(sides, line, strict=True)
    )
    return f"<tr>{''.join(cells)}</tr>"
