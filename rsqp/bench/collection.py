"""CUTEst's problems as fast functions with exact derivatives."""

import csv
import os
import pickle
from collections.abc import Iterable
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from rsqp._validation import require
from rsqp.evaluation.path import SMALL
from rsqp.kernels.arrays import Vector
from rsqp.problem import Constraint, Problem


def cutest(names: str | Iterable[str], *, derivatives: int = 1) -> list["Listed"]:
    """Problems from CUTEst, as cases for `compare`. It needs the ``benchmark`` extra.

    A problem is traced into CasADi at its first use, and then kept in ``~/.cache/cutest-traced``,
    or in the folder that ``CUTEST_CACHE`` names.

    Args:
        names: Such as ``"HS71"``, or ``"CHAIN:400"`` with a size. One string may list several.
        derivatives: 0 gives the solvers none, 1 gives gradients, and 2 gives Hessians too.

    Returns:
        A case for each name, with the best value that we know of, if we have run it.
    """
    if derivatives not in (0, 1, 2):
        raise ValueError(f"derivatives must be 0, 1 or 2, not {derivatives!r}")
    require("casadi", "benchmark")
    from rsqp.bench.tracing import source_file

    folder = Path(os.environ.get("CUTEST_CACHE", Path.home() / ".cache" / "cutest-traced"))
    cases = []
    for name in names.split() if isinstance(names, str) else names:
        stem, *sizes = str(name).split(":")
        if not (
            stem.isidentifier() and all(map(str.isdigit, sizes)) and source_file(stem).exists()
        ):
            raise ValueError(f"names has {name!r}, which is not a problem of CUTEst")
        cases.append(Listed(name, best_known().get(name), derivatives, folder))
    return cases


@cache
def best_known() -> dict[str, float]:
    """The least feasible objective that any solver has found on each problem that has one."""
    lines = Path(__file__).with_name("best_known.csv").read_text().splitlines()
    return {line["problem"]: float(line["f"]) for line in csv.DictReader(lines)}


@attrs.frozen
class Listed:
    """A case that is built where it is used, so that only its name travels."""

    name: str
    best: float | None
    derivatives: int
    folder: Path = attrs.field(repr=False)

    @property
    def traced(self) -> "Traced":
        return _traced(self.name, self.folder)

    @property
    def problem(self) -> Problem:
        return self.traced.with_hessians if self.derivatives == 2 else self.traced.problem

    @property
    def start(self) -> Vector:
        return self.traced.start.copy()


@lru_cache(maxsize=1)  # the attempts at one problem follow each other
def _traced(name: str, folder: Path) -> "Traced":
    if not (path := folder / f"{name.replace(':', '_')}.pickle").exists():
        from rsqp.bench.tracing import trace

        stem, *sizes = name.split(":")
        with np.errstate(all="ignore"):
            data = trace(stem, tuple(map(int, sizes)))
        folder.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")  # another process may be tracing it too
        draft.write_bytes(pickle.dumps(data))
        draft.replace(path)
    return Traced(pickle.loads(path.read_bytes()))


class Traced:
    """One problem. Its ``model`` is the CasADi function from x to the objective and the rows."""

    def __init__(self, data: dict[str, Any]) -> None:
        self._casadi, self._data = require("casadi", "benchmark"), data
        self.model = self._casadi.Function.deserialize(data["model"])
        self.start: Vector = np.clip(data["x0"], data["xl"], data["xu"])
        self._x = self._casadi.SX.sym("x", len(self.start))
        self._f, self._rows = self.model(self._x)

    @cached_property
    def problem(self) -> Problem:
        from rsqp.interfaces._compiled import CompiledNumber, CompiledVector

        casadi, data, x, rows = self._casadi, self._data, self._x, self._rows

        def dense(output: Any) -> Any:
            return casadi.Function("f", [x], [casadi.densify(output)])

        blocks = []
        if rows.numel():
            values, jacobian = CompiledVector(dense(rows)), self._matrix(casadi.jacobian(rows, x))
            blocks.append(Constraint(values, data["cl"], data["cu"], jacobian=jacobian))
        return Problem(
            CompiledNumber(dense(self._f)),
            CompiledVector(dense(casadi.gradient(self._f, x))),
            constraints=blocks,
            lower=data["xl"],
            upper=data["xu"],
        )

    @cached_property
    def with_hessians(self) -> Problem:
        casadi, x = self._casadi, self._x
        weights = casadi.SX.sym("y", self._rows.numel())
        of_rows = self._matrix(casadi.hessian(casadi.dot(weights, self._rows), x)[0], weights)
        blocks = [attrs.evolve(block, hessian=of_rows) for block in self.problem.constraints]
        return attrs.evolve(
            self.problem, hessian=self._matrix(casadi.hessian(self._f, x)[0]), constraints=blocks
        )

    def _matrix(self, output: Any, *more: Any) -> Any:
        """The function of a derivative, which is sparse unless the problem is small."""
        from rsqp.interfaces._compiled import CompiledTranspose, CompiledVector

        casadi, inputs = self._casadi, [self._x, *more]
        if len(self.start) > SMALL:
            return CompiledTranspose(casadi.Function("f", inputs, [output.T]))
        entries, shape = (
            CompiledVector(casadi.Function("f", inputs, [casadi.densify(output.T)])),
            output.shape,
        )
        return lambda *arguments: entries(*arguments).reshape(shape)
