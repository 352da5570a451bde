"""The check of a norm."""

import math

import numpy as np
import scipy.sparse

from rsqp._validation import check_count, check_protocol
from rsqp.kernels.arrays import Vector, read_only
from rsqp.kernels.clarabel import solve_cones
from rsqp.norms import Cone, Epigraph, Norm
from rsqp.testing.theory import TheoryError, expect, expect_at_most, placed

_ROUNDING = 1e-7  # a norm's value may itself come from a solver
_CONES = 1e-5  # the relative accuracy of a value that Clarabel finds from unscaled cone data


def check_norm(norm: Norm, size: int) -> None:
    """Check that an object is a norm, and that its ``absolute`` flag and cone data are true.

    The samples are fixed, so the answer is the same each time.

    Args:
        norm: The norm to check.
        size: The number of entries in the sample vectors.

    Raises:
        TheoryError: If a property does not hold. The error names it, and a vector that shows it.
    """
    check_protocol(norm, "norm", Norm)
    check_count(size, "size", 1)
    epigraph = norm.epigraph(size)
    _check_shape(epigraph, size)
    expect((zero := norm(np.zeros(size))) == 0, "|0| = 0", f"it is {zero:g}")
    samples = _samples(size)
    for i, v in enumerate(samples):
        try:
            _check_axioms(norm, v, samples[i - 1], samples[(i + 7) % len(samples)])
            if i % 3 == 0:
                least, value = _least_bound(epigraph, v), norm(v)
                detail = f"they give {least:.8g} and |v| is {value:.8g}"
                expect(abs(least - value) <= _CONES * value, "cone data for |v| <= t", detail)
        except TheoryError as error:
            raise placed(error, f"at v = {np.array2string(v, threshold=12)}") from None
    _check_definite(norm, epigraph, size)


def _samples(size: int) -> list[Vector]:
    """Axes, differences of axes, all ones, and vectors with entries of mixed sizes."""
    random = np.random.default_rng(0)
    axes = np.eye(min(size, 12), size)
    mixed = random.standard_normal((24, size)) ** 3
    mixed[:, 1:] *= random.random((24, size - 1)) < 0.75
    return [read_only(v) for v in (*axes, *np.diff(axes, axis=0), np.ones(size), *mixed)]


def _check_axioms(norm: Norm, v: Vector, *others: Vector) -> None:
    given = v.copy()
    value = norm(given)
    expect(np.array_equal(given, v), "a norm that leaves v as it is", "v was changed")
    expect(0 < value < math.inf, "0 < |v| < inf", f"|v| is {value:g}")
    for factor in (-1.0, 3.0, 1e-6, 1e6):
        ratio = norm(factor * v) / value
        holds = abs(ratio - abs(factor)) <= _ROUNDING * abs(factor)
        expect(holds, "|a v| = |a| |v|", f"a = {factor:g} multiplies it by {ratio:.8g}")
    for other in others:
        total = value + norm(other)
        expect_at_most(norm(v + other), total, _ROUNDING * total, "|v + w| <= |v| + |w|")
    if norm.absolute:
        unsigned = norm(np.abs(v))
        detail = f"|v| is {value:.8g} and |abs(v)| is {unsigned:.8g}"
        expect(abs(unsigned - value) <= _ROUNDING * value, "an absolute norm (Lemma 7.1)", detail)


def _check_shape(epigraph: Epigraph, size: int) -> None:
    claim = "cone data with a row for each of the cones' entries, and columns for v and t"
    expect(isinstance(epigraph, Epigraph), claim, f"epigraph gave a {type(epigraph).__name__}")
    (rows, columns), entries = epigraph.matrix.shape, sum(cone.size for cone in epigraph.cones)
    detail = f"the matrix is {rows} by {columns}, for {entries} entries and size {size}"
    expect(rows == entries and columns > size, claim, detail)


def _least_bound(epigraph: Epigraph, v: Vector) -> float:
    """The least t that the cone data allow for v; NaN if there is none."""
    matrix, size = scipy.sparse.csc_array(epigraph.matrix), len(v)
    cost = np.eye(1, matrix.shape[1] - size)[0]
    answer = solve_cones(None, cost, -matrix[:, size:], matrix[:, :size] @ v, epigraph.cones)
    return math.nan if answer is None else float(answer[0][0])


def _check_definite(norm: Norm, epigraph: Epigraph, size: int) -> None:
    """Samples would miss a null space, so look for the shortest v on a plane that meets it."""
    matrix = scipy.sparse.csc_array(epigraph.matrix)
    normal = np.random.default_rng(1).standard_normal(size)
    plane = np.append(normal, np.zeros(matrix.shape[1] - size))
    answer = solve_cones(
        None,
        np.eye(1, matrix.shape[1], size)[0],
        scipy.sparse.vstack([scipy.sparse.csc_array(plane[None]), -matrix]),
        np.eye(1, matrix.shape[0] + 1)[0],
        (Cone("zero", 1), *epigraph.cones),
    )
    if answer is not None:
        v = answer[0][:size]
        # Each entry is measured in its own unit, so that unequal weights pass.
        parts = sum(norm(v * (np.arange(size) == i)) for i in range(size))
        detail = f"|v| is {norm(v):.3g} at v = {np.array2string(v, threshold=12)}"
        expect(norm(v) > _ROUNDING * parts, "0 < |v| < inf", detail)
