"""Tables as the docs print them."""

import math
from collections.abc import Mapping, Sequence


def table(lines: Sequence[Mapping[str, object]]) -> str:
    """One column for each key of the first line."""
    columns = list(lines[0])
    cells = [columns, ["---"] * len(columns), *([_cell(row[c]) for c in columns] for row in lines)]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _cell(value: object) -> str:
    return "" if isinstance(value, float) and math.isnan(value) else str(value)
