"""A journal as a pandas table."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from rsqp._validation import require
from rsqp.simulation.journal import Journal


def read_journal(path: str | PathLike[str]) -> Any:
    """The runs in a journal as a pandas ``DataFrame``, in the order in which they finished.

    It has a column for each variable and each output, and then ``failure`` and ``seconds``. An
    output that is an array fills one cell. A name that is already taken gets ``_`` added.

    Args:
        path: The file that a `Simulation` has written.
    """
    pandas, journal = require("pandas", "pandas"), Journal(Path(path).resolve(strict=True))
    if (names := journal.names()) is None:
        return pandas.DataFrame(columns=["failure", "seconds"])
    runs = journal.runs()
    outputs = pandas.DataFrame([dict(_columns(run.outputs or {}, "")) for run in runs])
    table = pandas.DataFrame([run.x for run in runs], columns=names)
    more = {"failure": [run.failure for run in runs], "seconds": [run.seconds for run in runs]}
    for name, column in (*outputs.items(), *more.items()):
        while name in table:
            name += "_"
        table[name] = column
    return table


def _columns(outputs: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in outputs.items():
        if isinstance(value, Mapping):
            yield from _columns(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
