"""A norm with a weight on each entry."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
import scipy.sparse

from rsqp._validation import real_array, satisfies
from rsqp.kernels.arrays import Vector, read_only
from rsqp.norms._epigraphs import locked_epigraph
from rsqp.norms.protocol import Epigraph, Norm


def _as_weights(value: Any) -> Vector:
    weights = real_array(value, "weights")
    if weights.ndim != 1:
        raise ValueError(f"weights must be a vector, not an array of shape {weights.shape}")
    valid = (weights > 0.0) & (weights < np.inf)
    if not valid.all():
        i = int(valid.argmin())
        raise ValueError(f"weights must be positive and finite, but entry {i} is {weights[i]:g}")
    return read_only(weights)


@attrs.frozen
class Weighted:
    """A norm with a weight on each entry: its value is ``norm(weights * v)``.

    As a violation norm, it makes the rows with small weights give way first when the constraints
    conflict.

    Attributes:
        norm: The norm that measures the weighted vector.
        weights: A positive, finite number for each entry.
    """

    norm: Norm = attrs.field(validator=satisfies(Norm))
    weights: Vector = attrs.field(converter=_as_weights, eq=lambda weights: weights.tobytes())

    @property
    def absolute(self) -> bool:
        return self.norm.absolute

    def __call__(self, v: Vector, /) -> float:
        self._check_size(len(v))
        return self.norm(self.weights * v)

    def epigraph(self, size: int, /) -> Epigraph:
        self._check_size(size)
        return self._epigraph

    def __reduce__(self) -> tuple[Any, ...]:
        return Weighted, (self.norm, self.weights)  # a pickled array comes back unlocked

    def _check_size(self, size: int) -> None:
        if size != len(self.weights):
            raise ValueError(
                f"weights has {len(self.weights)} entries, but the vector to measure has {size}"
            )

    @cached_property
    def _epigraph(self) -> Epigraph:
        inner = self.norm.epigraph(len(self.weights))
        factors = np.ones(inner.matrix.shape[1])
        factors[: len(self.weights)] = self.weights
        return locked_epigraph(inner.matrix @ scipy.sparse.diags_array(factors), inner.cones)
