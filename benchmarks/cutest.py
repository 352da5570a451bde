"""CUTEst problems as fast callables with exact sparse derivatives."""

import os
import pickle
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from benchmarks.tracing import source_file, trace

CACHE = Path(os.environ.get("CUTEST_CACHE", Path.home() / ".cache" / "cutest-traced"))


def exists(label: str) -> bool:
    """Whether a label names a problem."""
    return _cached(label).exists() or source_file(label.partition(":")[0]).exists()


def is_overdetermined(label: str) -> bool:
    """Whether a problem has more equalities than variables."""
    data = _load(label)
    return bool(np.count_nonzero(data["cl"] == data["cu"]) > len(data["x0"]))


def _cached(label: str) -> Path:
    return CACHE / f"{label.replace(':', '_')}.pickle"


def _load(label: str) -> dict[str, Any]:
    path = _cached(label)
    if not path.exists():
        name, *args = label.split(":")
        with np.errstate(all="ignore"):
            traced = trace(name, tuple(map(int, args)))
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")  # another process may be tracing it too
        draft.write_bytes(pickle.dumps(traced))
        draft.replace(path)
    return pickle.loads(path.read_bytes())


class _Call:
    """One CasADi output as a NumPy callable, through CasADi's copy-free buffer."""

    def __init__(self, inputs: list[ca.SX], output: ca.SX, sparse: bool = False) -> None:
        self._function = ca.Function("f", inputs, [output if sparse else ca.densify(output)])
        self._buffer, self._run = self._function.buffer()
        self._inputs = [np.zeros(i.numel()) for i in inputs]
        self._output = np.zeros(self._function.nnz_out(0))
        for k, array in enumerate(self._inputs):
            self._buffer.set_arg(k, memoryview(array))
        self._buffer.set_res(0, memoryview(self._output))
        self._shape = output.shape
        pattern = output.sparsity()
        self._pattern = (
            (np.array(pattern.row(), int), np.array(pattern.colind())) if sparse else None
        )
        self.calls = 0

    def __call__(self, *args: Any) -> Any:
        self.calls += 1
        for array, value in zip(self._inputs, args, strict=True):
            array[:] = value
        self._run()
        if self._pattern is not None:
            rows, starts = self._pattern
            return sp.csc_array((self._output.copy(), rows.copy(), starts.copy()), self._shape)
        return self._output.reshape(self._shape, order="F").copy()


class Problem:
    """min f(x) subject to cl <= c(x) <= cu and xl <= x <= xu.

    ``label`` is a CUTEst name, with size arguments after colons: ``HS71``, ``CHAIN:400``.
    Derivatives are sparse matrices where there are at least ``sparse_from`` variables.
    """

    def __init__(self, label: str, sparse_from: float = np.inf) -> None:
        data = _load(label)
        self.label = label
        self.xl, self.xu, self.cl, self.cu = (data[k] for k in ("xl", "xu", "cl", "cu"))
        self.x0 = np.clip(data["x0"], self.xl, self.xu)
        self.row_factors = np.ones(len(self.cl))  # what a disguise has multiplied each row by
        self.sparse = len(self.x0) >= sparse_from
        x = ca.SX.sym("x", len(self.x0))
        self.define(x, *ca.Function.deserialize(data["model"])(x))

    def define(self, x: ca.SX, f: ca.SX, c: ca.SX) -> None:
        """Make the callables of the objective ``f`` and the rows ``c``, in the variables ``x``."""
        self.n, self.m, sparse = x.numel(), c.numel(), self.sparse
        y = ca.SX.sym("y", self.m)
        self.symbolic = {"x": x, "f": f, "g": c}
        self._f, self._c = _Call([x], f), _Call([x], c)
        self._grad = _Call([x], ca.gradient(f, x))
        self.jac = _Call([x], ca.jacobian(c, x), sparse)
        self.hess = _Call([x], ca.hessian(f, x)[0], sparse)
        self.constraint_hess = _Call([x, y], ca.hessian(ca.dot(y, c), x)[0], sparse)

    def f(self, x: np.ndarray) -> float:
        return float(self._f(x)[0, 0])

    def grad(self, x: np.ndarray) -> np.ndarray:
        return self._grad(x)[:, 0]

    def c(self, x: np.ndarray) -> np.ndarray:
        return self._c(x)[:, 0]

    @property
    def evaluations(self) -> tuple[int, int]:
        """How many times the values, and the first derivatives, were asked for."""
        return max(self._f.calls, self._c.calls), max(self._grad.calls, self.jac.calls)
