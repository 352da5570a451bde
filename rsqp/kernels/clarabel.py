"""The cones that Clarabel knows, and the one call to it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal

import attrs
import numpy as np
import scipy.sparse

from rsqp.kernels.arrays import Matrix, Vector, read_only

# After any other status x is a certificate of infeasibility, or nothing at all.
_HAS_ITERATE = ("Solved", "AlmostSolved", "InsufficientProgress", "MaxIterations", "NumericalError")


@attrs.frozen
class Cone:
    """Consecutive rows of a matrix whose values must lie in a cone.

    Attributes:
        kind: Which cone it is. ``"zero"``: every row is 0. ``"nonnegative"``: every row is at
            least 0. ``"second_order"``: the first row is at least the Euclidean norm of the others.
            ``"power"``: three rows with ``x**a * y**(1 - a) >= abs(z)`` and x, y >= 0.
            ``"exponential"``: three rows with ``y * exp(x / y) <= z`` and y > 0.
            ``"semidefinite"``: the rows are the upper triangle of a positive semidefinite matrix,
            column by column, with the entries off the diagonal multiplied by the root of 2.
        size: The number of rows.
        exponent: The exponent a of a power cone, between 0 and 1. The other kinds ignore it.
    """

    kind: Literal["zero", "nonnegative", "second_order", "power", "exponential", "semidefinite"]
    size: int
    exponent: float = 0.0


def solve_cones(
    quadratic: Matrix | None,
    linear: Vector,
    matrix: Matrix,
    offset: Vector,
    cones: Sequence[Cone],
    tolerance: float = 1e-9,
) -> tuple[Vector, Vector] | None:
    """Minimise ``x @ quadratic @ x / 2 + linear @ x`` with ``offset - matrix @ x`` in ``cones``.

    ``quadratic`` is symmetric. Matrices in CSC form are passed on without conversion.

    Returns:
        x and the dual z, with ``quadratic @ x + linear + matrix.T @ z = 0``. They may be only the
        last iterate of a run that did not converge, so the caller must check them. None if
        there is no finite iterate, or the program is infeasible or unbounded.
    """
    import clarabel

    quadratic = _zero(len(linear)) if quadratic is None else _by_columns(quadratic)
    matrix = _by_columns(matrix)
    shape = (sum(cone.size for cone in cones), len(linear))
    if matrix.shape != shape or len(offset) != shape[0] or quadratic.shape != (shape[1],) * 2:
        raise ValueError(
            f"cones and linear call for a matrix of shape {shape}, but matrix has shape "
            f"{matrix.shape}, offset {offset.shape} and quadratic {quadratic.shape}"
        )
    # An offset of +inf is a row that never binds, which Clarabel removes.
    if not _finite(quadratic.data, linear, matrix.data, np.minimum(offset, 0.0)):
        return None

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    native = [_native(clarabel, cone) for cone in cones if cone.size]
    try:
        solution = clarabel.DefaultSolver(
            quadratic, linear.tolist(), matrix, offset.tolist(), native, settings
        ).solve()
    except BaseException as error:
        # A Rust panic is a BaseException, of a class that cannot be imported.
        if isinstance(error, RuntimeError) or type(error).__name__ == "PanicException":
            return None
        raise
    if str(solution.status) not in _HAS_ITERATE:
        return None
    x, z = np.array(solution.x), np.array(solution.z)
    return (x, z) if _finite(x, z) else None


def _finite(*vectors: Vector) -> bool:
    return bool(np.isfinite(np.concatenate(vectors)).all())


def _by_columns(matrix: Matrix) -> Matrix:
    if getattr(matrix, "format", None) == "csc" and matrix.has_canonical_format:
        return matrix
    matrix = scipy.sparse.csc_array(matrix, copy=True)
    matrix.sum_duplicates()
    return matrix


@lru_cache(maxsize=32)
def _zero(size: int) -> Matrix:
    return read_only(scipy.sparse.csc_array((size, size)))


def _native(clarabel: Any, cone: Cone) -> Any:
    match cone.kind:
        case "zero":
            return clarabel.ZeroConeT(cone.size)
        case "nonnegative":
            return clarabel.NonnegativeConeT(cone.size)
        case "second_order":
            return clarabel.SecondOrderConeT(cone.size)
        case "power":
            return clarabel.PowerConeT(cone.exponent)
        case "exponential":
            return clarabel.ExponentialConeT()
        case "semidefinite":  # a triangle of k (k + 1) / 2 rows
            return clarabel.PSDTriangleConeT(int((2 * cone.size) ** 0.5))
    raise ValueError(f"cones: there is no cone of kind {cone.kind!r}")
