"""Any norm that CVXPY can express."""

import threading
from collections.abc import Callable
from typing import Any

import attrs

from rsqp._validation import check_callable, check_count
from rsqp.kernels.arrays import Vector
from rsqp.norms._compiled import CompiledNorm
from rsqp.norms.protocol import Epigraph

_COMPILING = threading.RLock()  # CVXPY numbers its variables with a global counter


@attrs.frozen
class Conic:
    """A norm given as a CVXPY expression, such as ``Conic(lambda v: cp.norm1(v) + cp.norm2(v))``.

    The first time that it measures a vector of some size, the expression is compiled to cone data
    and checked. An expression that is not a norm raises a ValueError then. Later vectors of that
    size need no CVXPY work.

    Attributes:
        expression: A function that takes a CVXPY vector and returns its norm, built by CVXPY's
            rules of disciplined convex programming.
        absolute: Set this if the signs of the entries never change the norm. It saves a cone
            program for each violation that is measured. The claim is checked on samples.
    """

    expression: Callable[[Any], Any] = attrs.field(
        repr=lambda function: getattr(function, "__name__", None) or repr(function)
    )
    absolute: bool = False
    _compiled: dict[int, CompiledNorm] = attrs.field(init=False, eq=False, repr=False, factory=dict)

    def __attrs_post_init__(self) -> None:
        check_callable(self.expression, "expression", optional=False)
        if not isinstance(self.absolute, bool):
            raise TypeError(f"absolute must be True or False, not {self.absolute!r:.80}")

    def __call__(self, v: Vector, /) -> float:
        return self._for_size(len(v))(v)

    def epigraph(self, size: int, /) -> Epigraph:
        return self._for_size(size).epigraph

    def _for_size(self, size: int) -> CompiledNorm:
        if size not in self._compiled:
            check_count(size, "size")
            with _COMPILING:
                from rsqp.norms._cvxpy import compile_norm  # CVXPY takes a second to import

                if size not in self._compiled:
                    self._compiled[size] = compile_norm(self.expression, int(size), self.absolute)
        return self._compiled[size]
