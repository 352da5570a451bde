"""The arithmetic of symmetric matrices: curvature along a step, updates and definiteness."""

import math

import numpy as np
from scipy.linalg.blas import dger
from scipy.linalg.lapack import dpotrf, dtrtrs

from rsqp.kernels._choice import kernel
from rsqp.kernels.arrays import Matrix, Vector, read_only
from rsqp.kernels.matrices import all_finite, product


@kernel
def quadratic_form(matrix: Matrix, v: Vector) -> float:
    """``v @ matrix @ v``, for a dense or a sparse matrix."""
    return float(v.dot(product(matrix, v)))


def symmetric_part(matrix: Matrix, factor: float) -> Matrix:
    """``factor * (matrix + matrix.T) / 2``."""
    return (matrix + matrix.T) * (0.5 * factor)


@kernel
def shifted(matrix: Matrix, shift: float) -> Matrix:
    """A new dense matrix with ``shift`` added to each entry of its diagonal."""
    result = np.array(matrix, dtype=float, order="C")
    result.ravel()[:: len(result) + 1] += shift
    return result


def stiffness_matrix(jacobian: Matrix, rows: Vector, bounds: Vector) -> Matrix:
    """``jacobian.T @ diag(rows) @ jacobian + diag(bounds)``, for a dense Jacobian."""
    total = (jacobian.T * rows).dot(jacobian)
    total.flat[:: len(total) + 1] += bounds
    return total


def active_weights(multipliers: Vector, lower: Vector, upper: Vector, weight: float) -> Vector:
    """``weight`` for each limit that has a multiplier or is an equality, and 0 for the others."""
    return np.where((multipliers != 0) | (lower == upper), weight, 0.0)


@kernel
def is_definite(matrix: Matrix) -> bool:
    """Whether a dense symmetric matrix is positive definite. Only its upper triangle is read."""
    factor, failed = dpotrf(matrix, clean=0)
    return not failed and all_finite(factor.diagonal())  # some LAPACKs let NaN through


@kernel
def plus_outer(matrix: Matrix, weight: float, v: Vector) -> Matrix:
    """``matrix + weight * outer(v, v)``, exactly symmetric if the dense matrix is."""
    _check_fit(matrix, v)
    v = v * math.sqrt(abs(weight))
    return dger(math.copysign(1.0, weight), v, v, 1, 1, matrix.T).T


@kernel
def factored_update(
    matrix: Matrix, weight: float, v: Vector, inflation: float, shift: float
) -> tuple[Matrix, Matrix] | None:
    """`plus_outer` with a check that the result is positive definite.

    Args:
        matrix, weight, v: As for `plus_outer`.
        inflation: The share by which the diagonal grows before the check, to allow for rounding.
        shift: What is added to the diagonal after the check, as a floor for the eigenvalues.

    Returns:
        The new matrix, and the upper Cholesky factor that it had before the shift, both
        read-only. None if there is no finite factor.
    """
    updated = np.ascontiguousarray(plus_outer(matrix, weight, v))
    diagonal = updated.ravel()[:: len(updated) + 1]
    diagonal *= 1 + inflation
    factor, failed = dpotrf(updated)
    if failed or not all_finite(factor.diagonal()):
        return None
    diagonal += shift
    return read_only(updated), read_only(factor)


@kernel
def inverse_form(factor: Matrix, v: Vector) -> float:
    """``v @ inv(H) @ v``, from the upper Cholesky factor of H; infinite if that is singular."""
    _check_fit(factor, v)
    solved, singular = dtrtrs(factor, v, trans=1)
    return math.inf if singular else float(solved.dot(solved))


def _check_fit(matrix: Matrix, v: Vector) -> None:
    """Refuse shapes about which BLAS and LAPACK would only print a complaint."""
    if matrix.shape != (len(v), len(v)) or not len(v):
        raise ValueError(f"a matrix of shape {matrix.shape} does not fit {len(v)} entries")
