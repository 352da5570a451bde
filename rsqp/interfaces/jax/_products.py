"""Compiled JAX functions of NumPy arrays, and the products of their Jacobians with vectors."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import jax
import numpy as np

from rsqp.interfaces.jax._statement import form_of, in_doubles
from rsqp.kernels.arrays import Indices, Matrix, Vector

BATCH = 8  # the products in one call; a fixed number, so that one compilation serves any count

# What JAX raises for an operation that has no derivative in the mode that is asked for.
NO_RULE = (NotImplementedError, TypeError, ValueError)


class Compiled:
    """A function compiled for arrays of these forms. It keeps their precision in any thread."""

    def __init__(self, function: Callable[..., Any], forms: Sequence[Any]) -> None:
        self._dtype = forms[0].dtype
        self._doubles = bool(self._dtype == np.float64)
        with in_doubles(self._doubles):
            self._run = jax.jit(function).lower(*forms).compile()

    def __call__(self, *arrays: Any) -> Any:
        with in_doubles(self._doubles), jax.debug_nans(False):
            return np.asarray(self._run(*(np.asarray(each, self._dtype) for each in arrays)))


class Products:
    """Products with the Jacobian of a vector function in its first argument.

    A mode that JAX lacks is None: ``while_loop`` has no reverse, and ``custom_vjp`` no forward.
    """

    def __init__(self, function: Callable[..., Any], forms: Sequence[Any], rows: int) -> None:
        self._function, self.forms, self.shape = function, forms, (rows, forms[0].size)
        self.failure: Exception | None = None

    def times(self, direction: Any, x: Any, *rest: Any) -> Any:
        return jax.jvp(lambda x: self._function(x, *rest), (x,), (direction,))[1]

    def _transpose_times(self, weights: Any, x: Any, *rest: Any) -> Any:
        return jax.vjp(lambda x: self._function(x, *rest), x)[1](weights)[0]

    @cached_property
    def forward(self) -> "Sweeps | None":
        return self._sweeps(self.times, self.shape[1])

    @cached_property
    def reverse(self) -> "Sweeps | None":
        return self._sweeps(self._transpose_times, self.shape[0])

    def _sweeps(self, product: Callable[..., Any], size: int) -> "Sweeps | None":
        try:
            return Sweeps(product, self.forms, size)
        except NO_RULE as error:
            self.failure = error
            return None


class Sweeps:
    """One mode's products with many seeds of ``size`` entries, each of which is a row."""

    def __init__(self, product: Callable[..., Any], forms: Sequence[Any], size: int) -> None:
        self._seeds = form_of((min(BATCH, size), size), forms[0].dtype)
        batched = jax.vmap(product, (0, *[None] * len(forms)))
        self._run = Compiled(batched, [self._seeds, *forms])

    def __call__(self, seeds: Matrix, arguments: Sequence[Vector]) -> Matrix:
        batch, size = self._seeds.shape
        padded = np.vstack([seeds, np.zeros((-len(seeds) % batch, size))])
        parts = [self._run(part, *arguments) for part in padded.reshape(-1, batch, size)]
        return np.concatenate(parts, dtype=float)[: len(seeds)]

    def along_axes(self, axes: Indices, arguments: Sequence[Vector]) -> Matrix:
        """These columns of the Jacobian in forward mode, or these rows in reverse."""
        return self(axes[:, None] == np.arange(self._seeds.shape[1]), arguments)
