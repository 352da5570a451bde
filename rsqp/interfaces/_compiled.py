"""CasADi expressions as NumPy callables."""

import threading
from typing import Any

import numpy as np

from rsqp._validation import require
from rsqp.kernels.arrays import Vector
from rsqp.kernels.csr import unchecked_csr

casadi = require("casadi", "ampl")


class Compiled:
    """Calls a CasADi function that has one output, and copies out that output's nonzeros.

    An ordinary call spends tens of microseconds on converting its arguments, so the function is
    called through a buffer instead. There is only one buffer, so threads take turns.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._lock = threading.Lock()
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(k)) for k in range(function.n_in())]
        self._output = np.zeros(function.nnz_out(0))
        for k, array in enumerate(self._inputs):
            self._buffer.set_arg(k, array.data)
        self._buffer.set_res(0, self._output.data)

    def __reduce__(self) -> tuple[Any, ...]:
        # Neither a lock nor a buffer can be sent to another process.
        return type(self), (self._function,)

    def _nonzeros(self, arguments: tuple[Vector, ...]) -> Vector:
        with self._lock:
            for k, array in enumerate(self._inputs):
                if len(arguments[k]) != len(array):
                    raise ValueError(
                        f"{self._function.name_in(k)} has {len(arguments[k])} entries, "
                        f"but the model needs {len(array)}"
                    )
                array[:] = arguments[k]
            self._run()
            if self._buffer.ret():
                # A failed evaluation leaves the last point's output behind.
                self._output.fill(np.nan)
            return self._output.copy()


class CompiledNumber(Compiled):
    """A function whose output is a dense scalar."""

    def __call__(self, *arguments: Vector) -> float:
        return float(self._nonzeros(arguments)[0])


class CompiledVector(Compiled):
    """A function whose output is wanted as the vector of its nonzeros."""

    def __call__(self, *arguments: Vector) -> Vector:
        return self._nonzeros(arguments)


class CompiledTranspose(Compiled):
    """A function whose sparse output is wanted transposed.

    CasADi stores a matrix by columns, so the same arrays are the transpose in SciPy's CSR form.
    """

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        pattern = function.sparsity_out(0)
        self._shape = pattern.shape[::-1]
        self._indices = np.array(pattern.row(), dtype=np.int32)
        self._starts = np.array(pattern.colind(), dtype=np.int32)

    def __call__(self, *arguments: Vector) -> Any:
        parts = self._nonzeros(arguments), self._indices.copy(), self._starts.copy()
        return unchecked_csr(*parts, self._shape)
