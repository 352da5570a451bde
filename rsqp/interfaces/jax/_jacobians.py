"""The Jacobian of a JAX function, read from few products if it is sparse."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from rsqp._validation import require
from rsqp.evaluation.colouring import colour_columns
from rsqp.interfaces.jax._products import BATCH, Products, Sweeps
from rsqp.kernels.arrays import Matrix, Vector, generic_vector
from rsqp.kernels.matrices import row_of_entries, with_entries

_FULL = 0.25  # the share of nonzeros above which a matrix is treated as dense


def dense_jacobian(products: Products) -> Callable[..., Matrix] | None:
    """The Jacobian by the mode that needs fewer products, or None if JAX has neither."""
    m, n = products.shape
    if m >= n or (reverse := products.reverse) is None:
        if (forward := products.forward) is not None:
            return lambda *arguments: forward.along_axes(np.arange(n), arguments).T
        if (reverse := products.reverse) is None:
            return None
    return lambda *arguments: reverse.along_axes(np.arange(m), arguments)


def is_full(products: Products, arguments: Sequence[Vector]) -> bool:
    """Whether a sample of columns is dense. Values can prove that, though never the opposite."""
    m, n = products.shape
    if m <= BATCH or products.forward is None:
        return False
    sample = np.random.default_rng(0).choice(n, min(BATCH, n), replace=False)
    columns = products.forward.along_axes(sample, arguments)
    return bool(np.median(np.count_nonzero(np.nan_to_num(columns), axis=1)) > _FULL * m)


def sparse_jacobian(products: Products, name: str) -> Callable[..., Matrix] | None:
    """The Jacobian as a sparse matrix, or None with a warning if its pattern cannot be found."""
    if products.shape[0] <= BATCH and (dense := dense_jacobian(products)) is not None:
        return lambda *arguments: scipy.sparse.csr_array(dense(*arguments))  # a single call
    asdex, cause = require("asdex", "jax"), None
    if (forward := products.forward) is not None:
        samples = [np.zeros(form.shape, form.dtype) for form in products.forms]
        try:
            # The product is traced, and not the function, so that custom derivatives count.
            found = asdex.jacobian_sparsity(products.times, samples[0], *samples)
        except Exception as error:  # its interpreter has no one error for what it cannot read
            cause = error
        else:
            entries = np.ones(len(found.rows)), (found.rows, found.cols)
            return _Coloured(scipy.sparse.csr_array(entries, products.shape), forward, products)
    warnings.warn(
        f"{name} is taken as dense, because its pattern cannot be found; set sparse=False to "
        f"accept that. The cause: {str(cause or products.failure).partition('. ')[0]:.200}",
        stacklevel=5,
    )
    return None


class _Coloured:
    """Columns that share no row share a forward product. Long rows get a reverse one each."""

    def __init__(self, pattern: Matrix, forward: Sweeps, products: Products) -> None:
        self._pattern, self._forward = pattern, forward
        lengths = np.diff(pattern.indptr)
        # Setting k rows apart costs k products, and the rest about the length of their longest.
        order = np.argsort(-lengths, kind="stable")
        self._long = np.sort(order[: np.argmin(np.arange(len(order)) + lengths[order])])
        self._reverse = products.reverse if len(self._long) else None
        if self._reverse is None:
            self._long = self._long[:0]
        is_long, rows = np.isin(np.arange(len(lengths)), self._long), row_of_entries(pattern)
        colours = colour_columns(pattern[np.flatnonzero(~is_long)])
        self._probe = generic_vector(pattern.shape[1])
        self._seeds = np.vstack([np.arange(colours.max() + 1)[:, None] == colours, self._probe])
        self._places = colours[pattern.indices], rows
        self._in_long = is_long[rows]
        self._long_places = (
            np.searchsorted(self._long, rows[self._in_long]),
            pattern.indices[self._in_long],
        )
        self._rounding = float(np.finfo(products.forms[0].dtype).eps)

    def __call__(self, *arguments: Vector) -> Any:
        table = self._forward(self._seeds, arguments)
        entries = table[self._places]
        if self._reverse is not None:
            rows = self._reverse.along_axes(self._long, arguments)
            entries[self._in_long] = rows[self._long_places]
        matrix = with_entries(self._pattern, entries)
        return self._by_columns(arguments) if self._misses(matrix, table[-1]) else matrix

    def _misses(self, matrix: Matrix, product: Vector) -> bool:
        """Whether one more product shows an entry outside the pattern.

        asdex can miss one: it may take an argument of a jitted function for a constant, because
        another call of that function gave one.
        """
        with np.errstate(all="ignore"):
            terms = abs(matrix) @ np.abs(self._probe)
            allowed = self._rounding**0.5 * terms + self._rounding * terms.max()
            return bool((np.abs(matrix @ self._probe - product) > allowed).any())

    def _by_columns(self, arguments: Sequence[Vector]) -> Any:
        n = self._pattern.shape[1]
        groups = np.split(np.arange(n), range(BATCH, n, BATCH))
        parts = (scipy.sparse.csr_array(self._forward.along_axes(g, arguments)) for g in groups)
        return scipy.sparse.vstack(list(parts)).T.tocsr()
